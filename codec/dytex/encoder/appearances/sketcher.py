"""A coarse recording of a clip, in the latent of its tone curves, and the still under it."""

from dataclasses import dataclass, replace

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.container import codings
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.numerics.arrays import Sparse
from dytex.encoder.quantising.allocation import HAZE_POWER
from dytex.encoder.quantising.deadzone import BlockSteps
from dytex.encoder.quantising.quantise import quantised_layers
from dytex.encoder.quantising.still import Care, Manner, MeanCoder, held_cells
from dytex.fit.job import Appearance, Job
from dytex.fit.lapped.analysis import LappedAnalysis, Sample, choose_time_basis
from dytex.fit.texture.areas import Areas
from dytex.fit.texture.latent import FIRST_ALONE, latent_of
from dytex.fit.texture.tone import FAINT, SPREAD, fit_tone
from dytex.measure.cells import cell_means, extended, over_reach, pooled
from dytex.measure.haze import CELL
from dytex.measure.survey import TILE

#: Flat cells of the still may have this many times the error that a default file allows them.
_LENIENCE = 3.0
#: Against haze, the step of shapes shrinks by at most this factor.
_CLEANEST = 8
#: Cells are held as in a default file with this step.
HELD_STEP = 80.0
#: Smaller blocks take more bytes for motion this coarse, and larger ones play more slowly.
_BLOCK = 32
#: Smooth motion, such as steam, hides less error. Where its roughness is less than the first share
#: of its RMS, the step shrinks with it, down to the second share.
_ROUGH, _SMOOTHEST = 0.45, 0.3


@dataclass(frozen=True, eq=False)
class Steps:
    """How coarse a sketch is. All but `texture` are in grey levels.

    Attributes:
        texture: The step of rough texture, in standard deviations of its motion.
        shapes, still: The steps of the motion of shapes, and of the still picture.
        deadzone: That of the still; see `BlockSteps`.
        allowed: The mean squared error that the still may have in each whole tile.
        flat_grades: By how many grades its step may shrink in flat areas.
        shape_deadzone: That of shapes, whose faint motion may have no detail to stand in for it.
    """

    texture: float
    shapes: float
    still: float
    deadzone: float
    allowed: Array
    flat_grades: int
    shape_deadzone: float

    def scaled(self, knob: float) -> "Steps":
        """Return coarser or finer ones. The still follows more slowly, since it shows always."""
        return replace(
            self,
            texture=knob * self.texture,
            shapes=knob * self.shapes,
            still=knob**0.6 * self.still,
            allowed=max(knob, 1) ** 2 * self.allowed,
        )


class Sketcher:
    """Makes sketches of a clip with steps near the `first`."""

    def __init__(self, job: Job, colour: Colour, areas: Areas, first: Steps) -> None:
        toned = fit_tone(job, colour, areas)
        if colour.layout != "full":
            toned = replace(toned, colourful=True)
        self._tone, self._colour = toned.tone, colour
        latent = replace(job, clip=latent_of(job, toned, colour, areas.shaped), part_of=None)
        space = colour if toned.colourful else FIRST_ALONE
        step = first.shapes if areas.shaped.any() else first.texture * SPREAD
        sample = Sample(latent, space)
        basis = choose_time_basis(latent, sample, step)
        self._analysis = analysis = LappedAnalysis(latent, space, sample, basis, step, _BLOCK)
        tiles = tuple(n // TILE for n in analysis.shapes[0][2:])
        self._shaped = pooled(extended(areas.shaped, tiles), analysis.block // TILE, np.maximum)
        rough, level = (
            np.sqrt(cell_means(extended(squares, tiles), _BLOCK // TILE))
            for squares in (areas.roughness**2, cell_means(job.clip.variance, TILE))
        )
        # Faint motion is not amplified in the latent, and gets the full step.
        self._shares = np.clip(
            np.maximum(rough / (level + 1e-3) / _ROUGH, 1 - level / FAINT), _SMOOTHEST, 1
        )
        self._cleaner = np.ones(self._shaped.shape)
        self._held = held_cells(job, analysis.block, HELD_STEP)
        canvases, self._root = (
            [c[0] for c in colour.split(toned.still[None])],
            np.sqrt(len(job.clip)),
        )

        # Which block suits the still depends on its flat areas, which no estimate sees.
        def tried(block: int) -> tuple[int, MeanCoder, tuple[Layer, ...]]:
            manner = Manner(_LENIENCE, block)
            coder = MeanCoder(
                canvases, colour, job.clip, first.still * self._root, first.flat_grades, manner
            )
            layers = self._coded(coder, first)
            return (
                sum(codings.coded_size(layer.parts[0].core) for layer in layers),
                coder,
                layers,
            )

        _, self._coder, layers = min(spread(tried, (16, 32), job.threads), key=lambda one: one[0])
        self._still = first, layers

    def _coded(self, coder: MeanCoder, steps: Steps) -> tuple[Layer, ...]:
        return coder.at(
            steps.still * self._root, Care(tiles=steps.allowed, deadzone=steps.deadzone)
        )

    def clean(self, haze: Array) -> None:
        """From now on, give shapes finer steps around the cells whose `haze` is above 1."""
        excess = extended(over_reach(haze, CELL, _BLOCK), self._shaped.shape)
        self._cleaner = np.clip(excess ** (1 / HAZE_POWER), 1, _CLEANEST)

    def still(self, steps: Steps) -> tuple[Layer, ...]:
        if steps is not self._still[0]:
            self._still = steps, self._coded(self._coder, steps)
        return self._still[1]

    def at(self, steps: Steps) -> Appearance:
        """Return the sketch, which has no detail yet."""
        analysis = self._analysis
        each = np.where(
            self._shaped, steps.shapes / self._cleaner, steps.texture * SPREAD * self._shares
        )
        blocks = BlockSteps.of(
            each.max() / analysis.colour.canvas_gains()[0],
            analysis.block,
            np.round(4 * np.log2(each.max() / each)).astype(int),
            np.where(self._shaped, steps.shape_deadzone, 1),
        )
        layers = quantised_layers(analysis, float(each.min()), blocks)
        return Appearance(
            self._colour,
            self.still(steps),
            in_colour(layers, analysis.colour, self._colour),
            analysis.states,
            held=self._held,
            tone=self._tone,
        )


def in_colour(layers: tuple[Layer, ...], space: Colour, colour: Colour) -> tuple[Layer, ...]:
    """Return the `layers` of a latent in some `space`, with all the channels of `colour`."""
    if space is not FIRST_ALONE:
        return layers
    core = layers[0].parts[0].core
    assert isinstance(core, Sparse)
    return (replace(layers[0], parts=(Part(core.widened(colour.channels)),)),)
