"""The still picture: coding the mean so that flat areas stay flat, and holding what never moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.decoder.container.context import MAX_MAGNITUDE
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.held import Held
from dytex.decoder.model.layers import Layer
from dytex.decoder.numerics.arrays import Plane, Quantised
from dytex.decoder.numerics.cosine import Lapped
from dytex.encoder.quantising.deadzone import BlockSteps, quantise, short, sparse_layer
from dytex.fit.job import Job
from dytex.fit.lapped.analysis import best_block, block_transform
from dytex.measure.cells import cell_means, extended, over_reach, pooled
from dytex.measure.haze import CELL
from dytex.measure.survey import TILE
from dytex.read.clip import Clip

#: A cell of the mean is flat if its grain (see `haze`) is below this, and its variance over time.
_FLAT_GRAIN, _FLAT_VARIANCE = 0.5, 16.0
#: The mean squared error allowed in a flat cell, and how much each unit of its grain and of its
#: variance over time adds. Below about one grey level, a band cannot be told from rounding.
_FLAT_ERROR, _ERROR_A_GRAIN, _ERROR_A_VARIANCE = 0.5, 4.0, 0.25
#: At steps above this a smooth slope is lost whole, so the error tells nothing of the right step.
_COARSEST_FLAT = 96.0
_ROUNDS = 6
#: A block that is more grades finer than this is flat, and has no texture to round eagerly for.
_FLAT_GRADES = 3
#: The side of the squares that are held. Smaller ones follow an outline better, and cost more.
_HELD_CELL = 4
#: A pixel is held if its variance over time is below (step / this)², and at most `_MOST_HELD`.
_STEP_A_LEVEL, _MOST_HELD = 80.0, 4.0
#: Motion with more variance than this rings visibly into the area around it.
_RINGS = 25.0
#: Fewer cells than this are not worth the bytes of a mask.
_FEWEST_HELD = 32


class Manner(NamedTuple):
    """How many times the usual error flat cells may have, and the block size if it is given."""

    lenience: float = 1.0
    block: int | None = None


_CAREFUL = Manner()


@dataclass(frozen=True, eq=False)
class Care:
    """How the mean is coded, beyond its step. Maps have mean squared errors.

    Attributes:
        coarsest: No block has a larger step, in grey levels.
        hidden: By how much each flat cell may exceed its usual error.
        cells, tiles: Further bounds, for cells and for whole tiles.
        deadzone, channels: As in `BlockSteps`; the first is for blocks with no finer step.
    """

    coarsest: float = np.inf
    hidden: Array | None = None
    cells: Array | None = None
    tiles: Array | None = None
    deadzone: float = 1.0
    channels: tuple[float, ...] | None = None


PLAIN = Care()


class MeanCoder:
    """Codes the mean in lapped blocks. It shows in every frame, so its step is √frames finer.

    Blocks with flat cells get finer steps still, by at most `most_finer` grades. `manner` may
    loosen that, and fix the size of the blocks.
    """

    def __init__(
        self,
        canvases: Sequence[Array],
        colour: Colour,
        clip: Clip,
        step: float,
        most_finer: int,
        manner: Manner = _CAREFUL,
    ) -> None:
        self._root = np.sqrt(len(clip))
        variance = cell_means(clip.variance, CELL)
        self._canvases = [
            _Canvas(canvas, gain, step / self._root, variance, most_finer, manner)
            for canvas, gain in zip(canvases, colour.canvas_gains(), strict=True)
        ]

    def weighted(self) -> list[tuple[Array, float]]:
        """Return the cores in the units of the common step, each counting once."""
        return [
            (canvas.core * np.float32(canvas.gain * self._root), 1.0) for canvas in self._canvases
        ]

    def at(self, step: float, care: Care = PLAIN) -> tuple[Layer, ...]:
        """Return the layers for the common `step`."""
        own = min(step / self._root, care.coarsest)
        return tuple(canvas.at(own, care) for canvas in self._canvases)


class _Canvas:
    """One canvas of the mean. Steps and errors are in grey levels of RGB."""

    def __init__(
        self,
        canvas: Array,
        gain: float,
        step: float,
        variance: Array,
        most_finer: int,
        manner: Manner,
    ) -> None:
        self._canvas, self.gain, self._most_finer = canvas, gain, most_finer
        self._cells = variance.shape
        self._block = manner.block or best_block([canvas], np.ones(1), step / gain)
        self.core = block_transform(canvas, self._block)[None]
        self._finest = 1.01 * gain * float(np.abs(self.core).max()) / MAX_MAGNITUDE
        slopes = (np.diff(canvas, axis=a, append=canvas.take([-1], a)) for a in (1, 2))
        grain = sum(self._mean_squares(slope) for slope in slopes) / 4
        variance = self._fitted(variance, 0.0)
        flat = (grain < _FLAT_GRAIN) & (variance < _FLAT_VARIANCE)
        allowed = (
            manner.lenience * _FLAT_ERROR + _ERROR_A_GRAIN * grain + _ERROR_A_VARIANCE * variance
        )
        self._allowed = np.where(flat, allowed, np.inf)

    def _mean_squares(self, channels: Array) -> Array:
        return cell_means(np.square(channels).sum(axis=0), CELL) * self.gain**2 / 3

    def _fitted(self, cells: Array | None, otherwise: float) -> Array:
        """Return a map of the frame's cells, if those are this canvas's cells."""
        shape = tuple(-(-n // CELL) for n in self._canvas.shape[1:])
        return cells if cells is not None and cells.shape == shape else np.full(shape, otherwise)

    def at(self, step: float, care: Care) -> Layer:
        allowed, tiles = self._allowed + self._fitted(care.hidden, 0.0), care.tiles
        allowed = np.minimum(allowed, self._fitted(care.cells, np.inf))
        step = max(step, self._finest)
        most = min(self._most_finer, int(4 * np.log2(step / max(self._finest, 1e-3))))
        first = np.ceil(4 * np.log2(max(step / _COARSEST_FLAT, 1)))
        finer = np.zeros([n // self._block for n in self.core.shape[2:]], int)
        for remaining in reversed(range(_ROUNDS)):
            deadzone = np.where(finer > _FLAT_GRADES, 1, care.deadzone)
            steps = BlockSteps.of(short(step / self.gain), self._block, finer, deadzone)
            steps = replace(steps, channels=care.channels)
            planes = quantise(self.core, steps)[0]
            if not remaining or (np.isinf(allowed).all() and tiles is None):
                break
            errors = self._errors(planes, steps)
            excess = over_reach(errors / allowed, CELL, self._block)
            if tiles is not None and errors.shape == self._cells:
                ratios = cell_means(errors, TILE // CELL)[: len(tiles), : tiles.shape[1]] / tiles
                each = self._block // TILE
                ratios = extended(ratios, tuple(each * n for n in excess.shape))
                excess = np.maximum(excess, pooled(ratios, each, np.maximum))
            # The squared error goes about as the step, while most coefficients are zero.
            more = np.clip(np.ceil(3 * np.log2(np.maximum(excess, 1))), 0, 12)
            wanted = np.where(more, np.maximum(finer + more, first), finer)
            if np.array_equal(wanted := np.minimum(wanted, max(most, 0)).astype(int), finer):
                break
            finer = wanted
        return sparse_layer(planes, self.core.shape, self._block, 1, steps)

    def _errors(self, planes: list[Plane], steps: BlockSteps) -> Array:
        values = np.zeros_like(self.core[0])
        for channel, (positions, levels) in zip(values, planes, strict=True):
            channel.ravel()[positions] = levels
        values *= steps.each().repeat(self._block, axis=0).repeat(self._block, axis=1)
        values *= np.array(steps.channels or 1, np.float32).reshape(-1, 1, 1)
        _, height, width = self._canvas.shape
        decoded = Lapped(self._block, even=True).inverse(values)[:, :height, :width]
        return self._mean_squares(decoded - self._canvas)


def held_cells(job: Job, block: int, step: float) -> Held | None:
    """Return the still cells that ringing could reach from strong motion, if there are any."""
    clip = job.clip
    variance = pooled(clip.variance, _HELD_CELL, np.maximum)
    still = variance < (0 if job.has_left_out else min((step / _STEP_A_LEVEL) ** 2, _MOST_HELD))
    # Specks would cost bytes and show as a pattern, so only patches count.
    patches = ndimage.maximum_filter(ndimage.minimum_filter(still, 3), 3)
    held = patches & ndimage.maximum_filter(variance > _RINGS, 4 * block // _HELD_CELL + 1)
    if clip.frozen is not None:
        held |= pooled(clip.frozen, _HELD_CELL, np.minimum)
    elif np.count_nonzero(held) < _FEWEST_HELD:
        return None
    return Held(Quantised(held.astype(np.int8), 1.0), _HELD_CELL)
