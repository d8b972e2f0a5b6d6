"""A coarse recording of soft motion, over a still that is fine wherever that motion shows it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.grid import Grid, between, node_shape
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.tone import SLOPES, Tone
from dytex.encoder.appearances.sketcher import HELD_STEP, in_colour
from dytex.encoder.options import Options
from dytex.encoder.quantising.colours import choose_colour
from dytex.encoder.quantising.deadzone import BlockSteps
from dytex.encoder.quantising.quantise import quantised_layers
from dytex.encoder.quantising.still import Care, Manner, MeanCoder, held_cells
from dytex.fit.job import Appearance, Job
from dytex.fit.lapped.analysis import LONGEST_WHOLE, LappedAnalysis, Sample, choose_time_basis
from dytex.fit.texture.areas import all_of_texture
from dytex.fit.texture.clamp import floored
from dytex.fit.texture.latent import FIRST_ALONE, latent_of
from dytex.fit.texture.scales import ScaleAnalysis
from dytex.fit.texture.tone import fit_tone
from dytex.measure.cells import cell_means, extended, pooled
from dytex.measure.haze import CELL
from dytex.measure.looks import STILL_VARIANCE

#: Smaller blocks take more bytes, and larger ones ring as a faint plaid.
_BLOCK = 32
#: The share of the clip over which its ends fade in and out. A slow clip is far from its mean at
#: both, and with a short ramp the whole picture would flicker between them.
_RAMP = 1 / 4
#: Under the motion, a cell of the still may have this mean squared error, and lose this share of
#: the energy that it has within so many pixels. That keeps twigs sharp and slopes smooth.
_FAINT_ERROR, _FINE_SHARE, _FINE = 1.8, 0.4, 5
#: A cell with a star may have this share of that. One pixel has so many times its mean energy,
#: and these grey levels more.
_OF_A_SPECK, _PEAK, _FAINTEST = 0.4, 10.0, 4.0
_DEADZONE, _LENIENCE = 0.6, 3.0
#: The nodes of a gain that only sets the pace are this far apart.
_GAIN_CELL, _GAIN_STEP = 32, 1 / 128


@dataclass(frozen=True, eq=False)
class SoftSteps:
    """The steps of the motion and of the still, in grey levels, and the still's bounds.

    Attributes:
        lenience: How many times the usual error the still may have under the motion.
        tiles: The mean squared error that it may have in each whole tile.
    """

    motion: float
    still: float
    lenience: float
    tiles: Array

    def scaled(self, knob: float) -> "SoftSteps":
        """Return coarser or finer ones. The still follows more slowly, since it shows always."""
        loose = max(knob, 1) ** 2
        return SoftSteps(
            knob * self.motion, knob**0.6 * self.still, loose * self.lenience, loose * self.tiles
        )


class SoftSketcher:
    """Makes sketches of a clip with steps near the `first`.

    If it `is_curved`, the motion passes through tone curves. If it `is_parted`, each of its scales
    has a noise of its own.
    """

    def __init__(
        self, job: Job, options: Options, first: SoftSteps, is_curved: bool, is_parted: bool
    ) -> None:
        clip = job.clip
        self._colour = colour = choose_colour(clip, options.color, "lapped", True)
        size, latent, space, still = (clip.height, clip.width), job, colour, clip.mean
        self._tone = _straight_tone(size, colour.channels)
        if is_curved:
            areas = all_of_texture(job)
            toned = fit_tone(job, colour, areas, keeps_mean=True)
            latent = replace(job, clip=latent_of(job, toned, colour, areas.shaped), part_of=None)
            self._tone, still = floored(toned.tone, clip, colour, toned.still), toned.still
            space = colour if toned.colourful else FIRST_ALONE
        gains = cell_means(between(self._tone.gains(), self._tone.gain.cell, size), _BLOCK)
        self._gains = np.maximum(gains, gains.max() / 8 + 1e-3)
        sample, step = Sample(latent, space), first.motion / float(self._gains.max())
        starts: tuple[int, ...] = ()
        if is_parted and len(clip) <= LONGEST_WHOLE:
            scales = ScaleAnalysis(latent, space, sample, step, _BLOCK)
            self._analysis: LappedAnalysis = scales
            starts = scales.starts
        else:
            basis = choose_time_basis(latent, sample, step)
            self._analysis = LappedAnalysis(latent, space, sample, basis, step, _BLOCK)
        self.dynamics = Shift(int(_RAMP * len(clip)), starts)
        self._held, self._root = held_cells(job, _BLOCK, HELD_STEP), np.sqrt(len(clip))
        fine = np.square(still - ndimage.uniform_filter(still, (_FINE, _FINE, 1))).mean(axis=2)
        level = cell_means(fine, CELL)
        is_speck = pooled(fine, CELL, np.maximum) > _PEAK * level + _FAINTEST**2
        allowed = (_FAINT_ERROR + _FINE_SHARE * level) * np.where(is_speck, _OF_A_SPECK, 1)
        self._allowed = np.where(cell_means(clip.variance, CELL) > STILL_VARIANCE, allowed, np.inf)
        canvases = [canvas[0] for canvas in colour.split(still[None])]
        manner = Manner(_LENIENCE, 16 if np.median(fine) > 0.1 else 64)
        self._coder = MeanCoder(
            canvases, colour, clip, first.still * self._root, options.flat_grades, manner
        )

    def still(self, steps: SoftSteps) -> tuple[Layer, ...]:
        care = Care(cells=steps.lenience * self._allowed, tiles=steps.tiles, deadzone=_DEADZONE)
        return self._coder.at(steps.still * self._root, care)

    def at(self, steps: SoftSteps) -> Appearance:
        analysis, each = self._analysis, steps.motion / self._gains
        grades = np.round(4 * np.log2(each.max() / each)).astype(int)
        blocks = BlockSteps.of(each.max() / analysis.colour.canvas_gains()[0], _BLOCK, grades)
        layers = quantised_layers(analysis, float(each.min()), blocks)
        return Appearance(
            self._colour,
            self.still(steps),
            in_colour(layers, analysis.colour, self._colour),
            analysis.states,
            held=self._held,
            tone=self._tone,
        )


def _straight_tone(size: tuple[int, int], channels: int) -> Tone:
    curves = np.zeros((SLOPES + 2 * (channels - 1), *node_shape(*size, 64)), int)
    curves[:SLOPES] = 1
    gain = np.full((1, *node_shape(*size, _GAIN_CELL)), round(1 / _GAIN_STEP))
    return Tone(Grid.of(gain, _GAIN_STEP, _GAIN_CELL), Grid.of(curves, 1, 64))


def amplified(tone: Tone, factors: Array) -> Tone:
    """Return `tone` with its gain multiplied by `factors` at about the places of its nodes."""
    gains = tone.gains() * extended(factors, tone.gains().shape)
    return replace(tone, gain=tone.gain.near(np.sqrt(gains)[None]))
