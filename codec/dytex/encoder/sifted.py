"""Quantising and tallying a sifted core. The rule is that of `deadzone`, block by block."""

from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.common.threads import spread
from dytex.decoder.container.context import MAX_MAGNITUDE
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.numerics.arrays import GROUP, Runs, Sparse
from dytex.decoder.transforms.lapped import Blocks
from dytex.encoder.deadzone import MARKS, RELUCTANCE, THRESHOLDS, BlockSteps
from dytex.fit.sifting import Candidates, Sifted

#: A block's marks have a margin of one state, and of two frequencies.
_STATES = GROUP + 2


class _Rule(NamedTuple):
    """1 / step for each [block, channel]; each block's dead zone and boost; each state's pace."""

    scales: Array
    deadzone: Array
    boost: Array
    paces: Array


def quantise_sifted(
    sifted: Sifted, steps: BlockSteps, paces: Array, period: int, threads: int
) -> Layer:
    """Return the lapped layer of `sifted`, whose states have these `paces`."""
    block, (_, channels, height, width) = sifted.block, sifted.shape
    grid = height // block, width // block

    def each(values: Array | float) -> Array:
        return np.broadcast_to(values, grid).astype(np.float32).ravel()

    scales = 1 / np.outer(each(steps.each()), steps.channels or np.ones(channels))
    rule = scales.astype(np.float32), each(steps.deadzone)
    boost = each(0 if steps.boost is None else steps.boost)
    paces = np.pad(paces, (0, -len(paces) % GROUP)).astype(np.float32).reshape(-1, GROUP)
    starts = np.zeros((len(paces), scales.size + 1), np.int64)
    extents = np.zeros((len(paces), scales.size, 2), np.uint8)

    def group(n: int) -> tuple[Array, Array]:
        candidates = sifted.groups[n]
        levels = np.empty(len(candidates.places), np.int32)
        _decide(candidates, _Rule(*rule, boost, paces[n]), block, levels)
        count = np.count_nonzero(levels)
        runs = Runs(starts[n], extents[n], np.empty(count, np.uint16), np.empty(count, np.float32))
        _arrange(candidates, levels, block, runs)
        return runs.places, runs.levels

    index, levels = map(
        np.concatenate, zip(*spread(group, range(len(paces)), threads), strict=True)
    )
    starts += (np.cumsum(starts[:, -1]) - starts[:, -1])[:, None]
    core = Sparse(sifted.shape, block, period, steps.unit, starts, extents, index, levels)
    core = core.graded(steps.grades) if steps.grades.any() else core
    return Layer(Blocks(block, even=True), (Part(core),))


def tally_sifted(sifted: Sifted, weights: Array, first_bin: int, counts: Array) -> None:
    """Add each state's weight to `counts` [block, size], as `allocation` does for a dense core."""
    weights = np.pad(weights, (0, -len(weights) % GROUP)).astype(np.float32).reshape(-1, GROUP)
    for candidates, own in zip(sifted.groups, weights, strict=True):
        values = np.repeat(candidates.units, np.diff(ends := candidates.starts[:: sifted.shape[1]]))
        values *= candidates.levels
        _tally(ends, candidates.places, values.view(np.uint32), own, first_bin, counts)


def run_energies(core: Sparse, weights: Array) -> Array:
    """Return each run's sum of squares over all groups, where a state counts by its weight."""
    weights = np.pad(weights, (0, -len(weights) % GROUP)).astype(np.float32).reshape(-1, GROUP)
    sums = np.zeros(core.extents.shape[1])
    for starts, own in zip(core.starts, weights, strict=True):
        _add_squares(starts, core.index, core.levels, own, sums)
    return sums * core.step**2


@kernel
def _add_squares(starts: Array, places: Array, levels: Array, weights: Array, sums: Array) -> None:
    for run in range(len(sums)):
        for n in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            sums[run] += weights[places[n] & 15] * levels[n] * levels[n]


@kernel
def _tally(
    ends: Array, places: Array, bits: Array, weights: Array, first_bin: int, counts: Array
) -> None:
    for block in range(len(counts)):
        for n in range(ends[block], ends[block + 1]):
            size = np.int64(bits[n] >> 21 & 1023) - first_bin
            if size >= 0:
                counts[block, min(size, counts.shape[1] - 1)] += weights[places[n] & 15]


@kernel
def _decide(candidates: Candidates, rule: _Rule, block: int, chosen: Array) -> None:
    """Choose each candidate's level from the marks of its neighbours in its block."""
    (starts, index, levels, units), (scales, deadzones, boosts, paces) = candidates, rule
    channels, shift = scales.shape[1], 8 + (block >= 32) + (block >= 64)
    down, across = _STATES, _STATES * (block + 4)
    plane = across * (block + 4)
    marks = np.zeros(channels * plane, np.uint8)
    places = np.empty(channels * block * block * GROUP, np.int64)
    sizes, numbers = np.empty(len(places), np.float32), np.empty_like(places)
    for number in range(len(units)):
        count, deadzone = 0, deadzones[number]
        for channel in range(channels):
            run, scale = number * channels + channel, units[number] * scales[number, channel]
            corner = channel * plane + 2 * (across + down) + 1
            for n in range(starts[run], starts[run + 1]):
                place = np.int64(index[n])
                member, row, column = place & 15, place >> 4 & (block - 1), place >> shift
                gain = scale * (np.float32(1) + boosts[number] * paces[member])
                sizes[count], numbers[count], chosen[n] = abs(np.float32(levels[n])) * gain, n, 0
                places[count] = corner + column * across + row * down + member
                count += sizes[count] > 0.5
        for i in range(count):
            marks[places[i]] = np.uint8(sizes[i] > MARKS[0]) + np.uint8(sizes[i] > MARKS[1])
        for i in range(count):
            size, at = sizes[i], places[i]
            level = min(int(size + 0.5 - deadzone * RELUCTANCE), MAX_MAGNITUDE)
            if size < 1.3:
                busy = 2 * (marks[at - 1] + marks[at + 1])
                for step in (down, across):
                    busy += 3 * (marks[at - step] + marks[at + step])
                    busy += marks[at - 2 * step] + marks[at + 2 * step]
                    busy += marks[at - step - 1] + marks[at - step + 1]
                    busy += marks[at + step - 1] + marks[at + step + 1]
                for step in (across - down, across + down):
                    busy += 2 * (marks[at - step] + marks[at + step])
                if channels > 1:
                    busy += 2 * marks[at - plane if at >= plane else at + plane]
                level = int(size > 0.5 + deadzone * (THRESHOLDS[busy] - 0.5))
            chosen[numbers[i]] = level if levels[numbers[i]] > 0 else -level
        for i in range(count):
            marks[places[i]] = 0


@kernel
def _arrange(candidates: Candidates, chosen: Array, block: int, runs: Runs) -> None:
    """Put the levels that are not zero into `runs`, in which a channel's blocks come together."""
    blocks, count, shift = len(candidates.units), 0, 8 + (block >= 32) + (block >= 64)
    channels = len(runs.extents) // blocks
    for run in range(len(runs.extents)):
        own, rows, columns = run % blocks * channels + run // blocks, 0, 0
        for n in range(candidates.starts[own], candidates.starts[own + 1]):
            if chosen[n]:
                place = int(candidates.places[n])
                runs.places[count], runs.levels[count] = place, chosen[n]
                rows = max(rows, (place >> 4 & (block - 1)) + 1)
                columns, count = (place >> shift) + 1, count + 1
        runs.starts[run + 1], runs.extents[run, 0], runs.extents[run, 1] = count, rows, columns
