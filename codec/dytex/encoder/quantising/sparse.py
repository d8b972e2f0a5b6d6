"""Quantising and tallying a core's large coefficients. The rule is that of `deadzone`."""

from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, inner_kernel, kernel
from dytex.common.threads import spread
from dytex.decoder.container.context import MAX_MAGNITUDE
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.numerics.arrays import GROUP, Runs, Sparse
from dytex.decoder.transforms.lapped import Blocks
from dytex.encoder.quantising.deadzone import MARKS, RELUCTANCE, THRESHOLDS, BlockSteps
from dytex.fit.lapped.sparse import Group, LargeCoefficients

#: A block's marks have a margin of one state, and of two frequencies.
_STATES = GROUP + 2


class _Rule(NamedTuple):
    """1 / step for each [block, channel]; each block's dead zone and boost; each state's pace."""

    scales: Array
    deadzone: Array
    boost: Array
    paces: Array


class _Kept(NamedTuple):
    """The levels that are not zero, in the runs of `Group`. Unused room takes no memory."""

    starts: Array
    places: Array
    levels: Array


def _by_group(values: Array) -> Array:
    """Return a value for each state as float32 [group, member], with zeros after the last."""
    return np.pad(values, (0, -len(values) % GROUP)).astype(np.float32).reshape(-1, GROUP)


def quantise_sparse(
    large: LargeCoefficients, steps: BlockSteps, paces: Array, period: int, threads: int
) -> Layer:
    """Return the lapped layer of the `large` coefficients, whose states have these `paces`."""
    block, (_, channels, height, width) = large.block, large.shape
    grid = height // block, width // block

    def each(values: Array | float) -> Array:
        return np.broadcast_to(values, grid).astype(np.float32).ravel()

    scales = 1 / np.outer(each(steps.each()), steps.channels or np.ones(channels))
    rule = scales.astype(np.float32), each(steps.deadzone)
    boost = each(0 if steps.boost is None else steps.boost)
    paces = _by_group(paces)
    starts = np.zeros((len(paces), scales.size + 1), np.int64)
    extents = np.zeros((len(paces), scales.size, 2), np.uint8)

    def group(n: int) -> tuple[Array, Array]:
        most = len(large.groups[n].places) + 1
        kept = _Kept(
            np.zeros_like(starts[n]), np.empty(most, np.uint16), np.empty(most, np.float32)
        )
        _decide(large.groups[n], _Rule(*rule, boost, paces[n]), block, kept)
        count = kept.starts[-1]
        runs = Runs(starts[n], extents[n], np.empty(count, np.uint16), np.empty(count, np.float32))
        _arrange(kept, channels, block, runs)
        return runs.places, runs.levels

    index, levels = map(
        np.concatenate, zip(*spread(group, range(len(paces)), threads), strict=True)
    )
    starts += (np.cumsum(starts[:, -1]) - starts[:, -1])[:, None]
    core = Sparse(large.shape, block, period, steps.unit, starts, extents, index, levels)
    core = core.graded(steps.grades) if steps.grades.any() else core
    return Layer(Blocks(block, even=True), (Part(core),))


def tally_sparse(large: LargeCoefficients, weights: Array, first_bin: int, counts: Array) -> None:
    """Add each state's weight to `counts` [block, size], as `allocation` does for a dense core."""
    weights = _by_group(weights)
    for coefficients, own in zip(large.groups, weights, strict=True):
        values = np.repeat(
            coefficients.units, np.diff(ends := coefficients.starts[:: large.shape[1]])
        )
        values *= coefficients.levels
        _tally(ends, coefficients.places, values.view(np.uint32), own, first_bin, counts)


def run_energies(core: Sparse, weights: Array) -> Array:
    """Return each run's sum of squares over all groups, where a state counts by its weight."""
    weights = _by_group(weights)
    sums = np.zeros(core.extents.shape[1])
    for starts, own in zip(core.starts, weights, strict=True):
        _add_squares(starts, core.index, core.levels, own, sums)
    return sums * core.step**2


@kernel
def _add_squares(starts: Array, places: Array, levels: Array, weights: Array, sums: Array) -> None:
    for run in range(len(sums)):
        for n in range(Index(starts[run]), Index(starts[run + 1])):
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
def _decide(coefficients: Group, rule: _Rule, block: int, kept: _Kept) -> None:
    """Choose each coefficient's level from the marks of its neighbours in its block."""
    (starts, index, levels, units), (scales, deadzones, boosts, paces) = coefficients, rule
    channels, shift = scales.shape[1], 8 + (block >= 32) + (block >= 64)
    down, across = _STATES, _STATES * (block + 4)
    plane = across * (block + 4)
    marks, gains = np.zeros(channels * plane, np.uint8), np.empty(GROUP, np.float32)
    places = np.empty(channels * block * block * GROUP + 1, np.uint64)
    sizes, numbers = np.empty(len(places), np.float32), np.empty_like(places)
    ends, done = np.zeros(channels + 1, np.uint64), 0
    for number in range(len(units)):
        count, deadzone = 0, deadzones[number]
        for channel in range(channels):
            run, scale = number * channels + channel, units[number] * scales[number, channel]
            for member in range(GROUP):
                gains[member] = scale * (np.float32(1) + boosts[number] * paces[member])
            for n in range(Index(starts[run]), Index(starts[run + 1])):
                size = abs(np.float32(levels[n])) * gains[Index(index[n] & 15)]
                sizes[Index(count)], numbers[Index(count)] = size, n
                count += size > np.float32(0.5)
            ends[channel + 1], corner = count, channel * plane + 2 * (across + down) + 1
            for i in range(ends[channel], ends[channel + 1]):
                place = np.int64(index[numbers[i]])
                row, column = place >> 4 & (block - 1), place >> shift
                places[i] = corner + column * across + row * down + (place & 15)
                marks[places[i]] = np.uint8(sizes[i] > MARKS[0]) + np.uint8(sizes[i] > MARKS[1])
        for channel in range(channels):
            other = (-plane if channel else plane) * (channels > 1)
            for i in range(ends[channel], ends[channel + 1]):
                size, n = sizes[i], numbers[i]
                level = min(int(size + 0.5 - deadzone * RELUCTANCE), MAX_MAGNITUDE)
                if size < 1.3:
                    busy = _busy(marks, np.int64(places[i]), down, across, other)
                    level = int(size > 0.5 + deadzone * (THRESHOLDS[Index(busy)] - 0.5))
                kept.places[Index(done)] = index[n]
                kept.levels[Index(done)] = level * (1 - 2 * (levels[n] < 0))
                done += level > 0
            kept.starts[number * channels + channel + 1] = done
        for i in range(ends[channels]):
            marks[places[i]] = 0


@inner_kernel
def _busy(marks: Array, at: Any, down: int, across: int, other: int) -> Any:
    """Return the weighted marks around a place. Another channel's is `other` away, if not 0."""

    def pair(place: Any, step: int) -> Any:
        return np.int64(marks[Index(place - step)]) + np.int64(marks[Index(place + step)])

    busy = 2 * (pair(at, 1) + pair(at, across - down) + pair(at, across + down))
    for step in (down, across):
        busy += 3 * pair(at, step) + pair(at, 2 * step) + pair(at - step, 1) + pair(at + step, 1)
    return busy + 2 * np.int64(marks[Index(at + other)]) * (other != 0)


@kernel
def _arrange(kept: _Kept, channels: int, block: int, runs: Runs) -> None:
    """Put what is `kept` into `runs`, in which a channel's blocks come together."""
    blocks, count, shift = len(runs.extents) // channels, 0, 8 + (block >= 32) + (block >= 64)
    for run in range(len(runs.extents)):
        own, rows, columns = run % blocks * channels + run // blocks, 0, 0
        for n in range(Index(kept.starts[own]), Index(kept.starts[own + 1])):
            place = int(kept.places[n])
            runs.places[Index(count)], runs.levels[Index(count)] = place, kept.levels[n]
            rows = max(rows, (place >> 4 & (block - 1)) + 1)
            columns, count = (place >> shift) + 1, count + 1
        runs.starts[run + 1], runs.extents[run, 0], runs.extents[run, 1] = count, rows, columns
