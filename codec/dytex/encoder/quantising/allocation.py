"""Where the bits go: the step of each block, from how much of its motion that would keep.

Every block has a *refinement*. At 0 it is quantised for the least error a bit. The first three
boost the fast motion that is kept, to make up for that which is too fine to be; no other way buys
as much motion for a bit. The next three narrow the dead zone, until all values go to the nearest
level, which keeps the energy of faint motion. Each further one makes the step a grade finer.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.common.threads import spread
from dytex.decoder.numerics.arrays import Sparse
from dytex.encoder.quantising.deadzone import BlockSteps
from dytex.encoder.quantising.sparse import run_energies, tally_sparse
from dytex.fit.lapped.analysis import LappedAnalysis
from dytex.fit.texture.outliers import Outliers
from dytex.measure.cells import cell_means, extended, over_reach, pooled
from dytex.measure.haze import CELL
from dytex.measure.looks import moving_tiles
from dytex.measure.survey import TILE, Survey

#: So many refinements narrow the dead zone from 1 to 0, each by about a grade.
_NARROWING = 3
#: A block's step is at most this many grades (quarter octaves) finer than the common one.
_MOST_FINER = 16
#: So many raise the boost of the fastest motion to two thirds. More would save bytes, but trade
#: fine motion for ever stronger coarse motion.
_BOOSTING = 3
#: The pace of the states that carry most of the change from frame to frame.
_USUAL_PACE = 0.7
HIGHEST_REFINEMENT = _NARROWING + _MOST_FINER
_REFINEMENTS = np.arange(0, HIGHEST_REFINEMENT + _BOOSTING + 0.1, 0.125)
#: This share of the moving tiles is not refined beyond the others, or beyond this.
_DEAREST, _DEAR_REFINEMENT = 0.04, 8
#: Magnitudes are tallied by a float's exponent and first two bits, from 1 to 2²⁰.
_BINS, _FIRST_BIN = 80, 127 << 2
_MAGNITUDES = (
    ((np.arange(8 * _BINS, dtype=np.uint32) + 8 * _FIRST_BIN) << 18).view(np.float32).reshape(-1, 8)
)
#: Haze grows about as this power of the step.
HAZE_POWER = 0.7
#: Sparks need not keep more than this share of their tile's squared change.
_SPARK_SHARE = 0.7
#: They are looked after in tiles that hardly move, if those are at most this share of all. More
#: weigh enough in the means.
_RARE = 0.1
#: With less than this share of their change they are lost. They then get so many of the
#: `_REFINEMENTS` more than gives it back, since a smudge would have that change too.
_LOST, _SHARPER = 0.3, 40
#: What rounding to whole grey levels adds to a squared difference between frames.
_ROUNDING = 1 / 6


@dataclass(frozen=True, eq=False)
class Demand:
    """The least change of each tile, their least RMS, and the least refinement of all blocks."""

    changes: Array
    motion: float
    lowest: float


def _settings(refinements: Array, finer: Array | int, lowest: float) -> tuple[Array, Array, Array]:
    """Return by how many grades the step is finer, the dead zone, and the boost.

    The step is at least `finer` grades finer, and the rounding as eager as on `lowest`.
    """
    grades = np.maximum(np.ceil(refinements - _NARROWING - _BOOSTING), finer)
    eager = np.maximum(refinements - _BOOSTING, min(lowest, _NARROWING)) - grades
    deadzone = np.clip(1 - eager / _NARROWING, 0, 1)
    boost = 2 ** (np.clip(refinements - grades, 0, _BOOSTING) / 4) - 1
    return grades.astype(int), deadzone, boost


def _first_to_reach(values: Array, wanted: Array) -> Array:
    """Return the first place along the last axis with at least `wanted`, or else with the most."""
    return np.asarray(
        (values >= np.minimum(wanted, values.max(axis=-1))[..., None]).argmax(axis=-1)
    )


class Allocation:
    """Predicts each tile's change from frame to frame at every refinement, and chooses one.

    The prediction is corrected by what the last choice was measured to give. Between measurements,
    it may be corrected by the core that the choice gave, which is far quicker to get.
    """

    def __init__(self, analysis: LappedAnalysis, source: Survey, step: float) -> None:
        self._block, self._source = analysis.block, source
        self._grid = tuple(n // self._block for n in analysis.shapes[0][2:])
        self._gain = analysis.colour.canvas_gains()[0]
        tiles = self._block // TILE
        self._padded = tiles * self._grid[0], tiles * self._grid[1]
        down, across = np.indices(source.change.shape) // tiles
        self._blocks = down * self._grid[1] + across
        # A tile gets the share of its block's change that it has in the source.
        power = np.square(source.change) + 1e-6
        shares = power / cell_means(extended(power, self._padded), tiles)[down, across]
        self._scales = shares / (3 * self._block**2 * (len(analysis.job.clip) - 1))
        self._speeds = np.square(2 * analysis.paces)
        self._tally = _tally(analysis, self._speeds, step / self._gain)
        self._offsets = np.full(power.shape, _ROUNDING)
        self._predicted = np.zeros(power.shape)
        #: What the last core that was counted holds, and what its replay has besides.
        self._counted, self._uncounted = np.zeros(power.shape), self._offsets
        self._coarsest = np.full(self._grid, np.inf)
        self._sparks = np.zeros(power.shape)
        self._common, self._steps = 0.0, np.zeros(self._grid)

    def choose(self, step: float, demand: Demand) -> tuple[BlockSteps, bool]:
        """Return the settings for the common `step`, and whether motion lifted all blocks."""
        # Once the dead zone is gone, the common step shrinks, and so by less than whole grades.
        step *= 2 ** (min(_NARROWING - demand.lowest, 0) / 4)
        self._common = step
        finer = np.clip(np.ceil(4 * np.log2(np.maximum(step / self._coarsest, 1))), 0, _MOST_FINER)
        kept = (
            self._kept(step, finer.ravel(), demand.lowest)[self._blocks] * self._scales[..., None]
        )
        powers = kept + self._offsets[..., None]
        needed = _first_to_reach(powers, np.square(demand.changes))
        # The dearest tiles hold little but noise, and the bound leaves room for a few.
        if demand.changes.any():
            dear = np.quantile(needed[demand.changes > 0], 1 - _DEAREST, method="higher")
            needed = np.minimum(needed, max(dear, np.searchsorted(_REFINEMENTS, _DEAR_REFINEMENT)))
        is_lost = np.take_along_axis(kept, needed[..., None], 2)[..., 0] < _LOST * self._sparks
        sharp = np.minimum(_first_to_reach(kept, self._sparks) + _SHARPER, len(_REFINEMENTS) - 1)
        needed = self._per_block(needed, np.maximum)
        # No block is lifted to more motion than it has in the source.
        full = self._per_block(_first_to_reach(powers, np.square(self._source.change)), np.minimum)
        lifted = np.maximum(
            needed[..., None], np.minimum(full[..., None], np.arange(len(_REFINEMENTS)))
        )
        at_tiles = lifted.reshape(-1, len(_REFINEMENTS))[self._blocks]
        totals = np.take_along_axis(powers, at_tiles, 2).mean(axis=(0, 1))
        floor = int(_first_to_reach(totals, np.array(demand.motion**2)))
        # Sparks come on top of that, so that they take no motion from the other blocks.
        chosen = np.maximum(lifted[..., floor], self._per_block(sharp * is_lost, np.maximum))
        at_tiles = chosen.ravel()[self._blocks]
        self._predicted = np.take_along_axis(kept, at_tiles[..., None], 2)[..., 0]
        grades, deadzone, boost = _settings(_REFINEMENTS[chosen], finer, demand.lowest)
        self._steps = step * 2 ** (-grades / 4)
        steps = BlockSteps.of(step / self._gain, self._block, grades, deadzone)
        return replace(steps, boost=boost), floor > 0

    def _per_block(self, tiles: Array, combine: np.ufunc) -> Array:
        return pooled(extended(tiles, self._padded), self._block // TILE, combine)

    def _kept(self, step: float, finer: Array, lowest: float) -> Array:
        """Return the squared change [block, refinement] that is left after quantising."""
        kept = np.empty((len(finer), len(_REFINEMENTS)), np.float32)
        for least in np.unique(finer):
            grades, deadzone, boost = (
                setting[:, None, None] for setting in _settings(_REFINEMENTS, least, lowest)
            )
            steps = step * 2 ** (-grades / 4)
            sizes = _MAGNITUDES * self._gain * (1 + _USUAL_PACE * boost) / steps
            levels = np.floor(sizes + 0.5) * (sizes > 2 ** (deadzone * _NARROWING / 4) / 2)
            kept[finer == least] = self._tally[finer == least] @ np.square(levels * steps).mean(2).T
        return kept

    def correct(self, replay: Survey) -> None:
        """Take note of how much the tiles really change with the last choice."""
        self._offsets = np.square(replay.change) - self._predicted
        self._uncounted = np.square(replay.change) - self._counted

    def count(self, core: Sparse, channels: tuple[float, ...] | None) -> None:
        """Take note of the `core` that the last choice has given, with these `channels`' steps."""
        squares = np.square(channels or np.ones(core.shape[1]))
        kept = squares @ run_energies(core, self._speeds).reshape(len(squares), -1)
        self._counted = self._gain**2 * kept[self._blocks] * self._scales
        self._offsets = self._counted + self._uncounted - self._predicted

    def keep(self, outliers: Outliers) -> None:
        """From now on, keep in each tile at least the change that its sparks or drops make."""
        powers = np.square(outliers.sizes, dtype=np.float32).mean(axis=0)
        places = np.argwhere(powers > 0)
        tiles = np.minimum((places + 0.5) * outliers.side // TILE, np.array(self._sparks.shape) - 1)
        share = min(outliers.side / TILE, 1) ** 2
        np.add.at(self._sparks, tuple(tiles.astype(int).T), share * powers[tuple(places.T)])
        self._sparks = np.minimum(self._sparks, _SPARK_SHARE * np.square(self._source.change))
        self._sparks *= ~moving_tiles(self._source)
        self._sparks *= (self._sparks > 0).mean() <= _RARE

    def clean(self, haze: Array) -> float:
        """Make the step finer around the cells whose `haze` is above 1.

        Returns the share of the blocks that this changes by much.
        """
        excess = over_reach(haze, CELL, self._block)
        over = (excess > 1) & (self._steps > 1.1 * self._common * 2 ** (-_MOST_FINER / 4))
        self._coarsest[over] = self._steps[over] / excess[over] ** (1 / HAZE_POWER)
        return float((over & (excess > 1.15)).mean())


def _tally(analysis: LappedAnalysis, speeds: Array, step: float) -> Array:
    """Count the first canvas's coefficients [block, size], each by how fast its state changes."""
    job, block = analysis.job, analysis.block
    down, across = (n // block for n in analysis.shapes[0][2:])
    counts, first = np.zeros((down, across, _BINS), np.float32), 0
    if analysis.is_sparse:
        tally_sparse(analysis.sparse(step), speeds, _FIRST_BIN, counts.reshape(-1, _BINS))
        return counts.reshape(-1, _BINS)
    for cores in analysis.pieces():
        bits, weights = cores[0].view(np.uint32), speeds[first : first + len(cores[0])]

        def count_row(row: int, bits: Array = bits, weights: Array = weights) -> None:
            for state, weight in zip(bits, weights, strict=True):
                _count(state, row, block, weight, counts[row])

        spread(count_row, range(down), job.threads)
        first += len(weights)
        del cores, bits, count_row
    return counts.reshape(-1, _BINS)


@kernel
def _count(bits: Array, row: int, block: int, weight: np.float32, counts: Array) -> None:
    """Add `weight` to `counts` [block, size] for each value in a row of blocks of one state."""
    # Four sets of counts, so that a run of like values does not wait on one of them.
    tallies: Any = np.zeros((4, _BINS + 1), np.int32)
    for across in range(len(counts)):
        for channel in range(len(bits)):
            for y in range(row * block, (row + 1) * block):
                for x in range(np.uint64(across * block), np.uint64((across + 1) * block)):
                    size: Any = (
                        np.int64(bits[channel, np.uint64(y), x] >> 21 & 1023) - _FIRST_BIN + 1
                    )
                    tallies[x & np.uint64(3), np.uint64(min(max(size, 0), _BINS))] += 1
        for n in range(1, _BINS + 1):
            counts[across, n - 1] += weight * (
                tallies[0, n] + tallies[1, n] + tallies[2, n] + tallies[3, n]
            )
        tallies[:] = 0
