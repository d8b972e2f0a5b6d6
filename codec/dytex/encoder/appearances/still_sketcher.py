"""A still that is to be bent, and the coarse recording of any glow beside what sways."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.decoder.model.layers import Layer
from dytex.decoder.numerics.arrays import Cosine
from dytex.decoder.transforms.lapped import Blocks
from dytex.encoder.assembling.rate import COARSEST_STEP
from dytex.encoder.options import Options
from dytex.encoder.quantising.colours import choose_colour
from dytex.encoder.quantising.deadzone import BlockSteps, sparse_layer
from dytex.encoder.quantising.quantise import quantised_layers
from dytex.encoder.quantising.still import Care, Manner, MeanCoder
from dytex.fit.job import Appearance, Job
from dytex.fit.lapped.analysis import LappedAnalysis, Sample, TimeBasis
from dytex.fit.shape.bends import SEGMENT
from dytex.measure.looks import STILL_VARIANCE, tolerances

#: The steps of the still and of the glow, in grey levels.
_STILL_STEP, _GLOW_STEP = 19.0, 2 * COARSEST_STEP
_BLOCK, _DEADZONE, _LENIENCE = 32, 0.6, 3.0
#: The share of the allowed blemish that the still may have. The rest is for the warp.
_BLEMISH = 0.7
#: Samples that are within the first number of full or none are coded the second further out.
_CLIPPED, _FURTHER = 1.5, 5.0


class StillSketcher:
    """Codes the clip that is `unbent`, for the clip of `job`. If it is shorter, it only stands."""

    def __init__(self, job: Job, unbent: Job, options: Options) -> None:
        self._frames, self._unbent, source = len(job.clip), unbent, job.source
        self._colour = colour = choose_colour(job.clip, options.color, "lapped", True)
        self._canvases = [canvas[0] for canvas in colour.split(_overdriven(unbent.clip.mean)[None])]
        self._step, manner = _STILL_STEP * np.sqrt(len(unbent.clip)), Manner(_LENIENCE)
        self._coder = MeanCoder(
            self._canvases, colour, unbent.clip, self._step, options.flat_grades, manner
        )
        allowed = np.square(_BLEMISH * tolerances(source.mean))
        self._allowed = np.where(source.variance < STILL_VARIANCE, allowed, np.inf)
        self._glow_step = _GLOW_STEP
        self._last: tuple[float, Appearance] | None = None

    @cached_property
    def _analysis(self) -> LappedAnalysis:
        sample, basis = Sample(self._unbent, self._colour), TimeBasis(SEGMENT, False)
        return LappedAnalysis(self._unbent, self._colour, sample, basis, _GLOW_STEP, _BLOCK)

    def _layers(self, knob: float) -> tuple[Layer, ...]:
        if len(self._unbent.clip) == self._frames:
            return quantised_layers(self._analysis, knob * self._glow_step, None)
        none, steps = (np.zeros(0, np.int32),) * 2, BlockSteps.uniform(1.0)
        shapes = (
            (self._frames, *Blocks(_BLOCK).core_shapes(own.shape)[0]) for own in self._canvases
        )
        return tuple(
            sparse_layer([none] * (shape[0] * shape[1]), shape, _BLOCK, 1, steps)
            for shape in shapes
        )

    def spare(self, excess: Array) -> None:
        """From now on, leave less error in the tiles whose blemish is an `excess` of the aim."""
        self._allowed = self._allowed / np.clip(excess, 1, 1.5) ** 4
        self._glow_step, self._last = self._glow_step / 2, None

    def at(self, knob: float) -> Appearance:
        """Return the appearance with a `knob` times the usual steps."""
        if not (self._last and self._last[0] == knob):
            care = Care(tiles=max(knob, 1) ** 2 * self._allowed, deadzone=_DEADZONE)
            mean, states = self._coder.at(knob * self._step, care), Cosine(self._frames, SEGMENT)
            self._last = knob, Appearance(self._colour, mean, self._layers(knob), states)
        return self._last[1]


def _overdriven(picture: Array) -> Array:
    """Return `picture` with its clipped areas beyond their limit, where ripples cannot show."""
    signs = (picture > 255 - _CLIPPED).astype(np.float32) - (picture < _CLIPPED)
    soft = ndimage.uniform_filter(signs, (5, 5, 1))
    return np.asarray(picture + _FURTHER * signs * np.clip(2 * signs * soft - 1, 0, 1))
