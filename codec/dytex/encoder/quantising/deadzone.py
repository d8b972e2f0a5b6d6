"""Rate-distortion quantising of cores: a value is rounded up only if that is worth its bits.

A non-zero costs few bits among other non-zeros and many bits alone, where it also makes its
neighbours' zeros dearer. So the threshold for rounding up falls as the neighbourhood gets busier.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.common.threads import spread
from dytex.decoder.container.context import MAX_MAGNITUDE
from dytex.decoder.container.context_fast import arrange_group
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.numerics.arrays import Plane, Sparse
from dytex.decoder.transforms.lapped import Blocks

#: The squared error, in steps, that a bit is worth.
_PRICE = 0.2
#: The mean magnitude around a value, for every weighted count that `_decide` can make.
_NEARBY = (np.arange(77) + 0.25) / 40
_BITS_OF_A_ONE = np.log2(1 + 1 / _NEARBY) - 0.5
#: The smallest magnitude, in steps, that becomes 1.
THRESHOLDS = np.maximum(0.5 + _PRICE / 2 * _BITS_OF_A_ONE, 0.56).astype(np.float32)
#: By how much of a step the rounding of larger magnitudes leans towards zero.
RELUCTANCE = 0.08
#: A neighbour counts once above the first of these magnitudes, and twice above the second.
MARKS = np.float32(0.7), np.float32(1.6)


def short(value: float) -> float:
    """Return `value` with few enough digits to sit well in a header."""
    return float(f"{value:.5g}")


@dataclass(frozen=True, eq=False)
class BlockSteps:
    """How to quantise each block: with the step `unit` · 2^(grade / 4), and with some dead zone.

    At a `deadzone` of 1 a value is rounded up only if that is worth its bits; at 0 it goes to the
    nearest level. With `boost`, values are first multiplied by 1 + boost · their state's pace.
    With `channels`, each channel's step is so many times as large, and its colour must be too.
    """

    unit: float
    block: int
    grades: Array
    deadzone: Array
    boost: Array | None = None
    channels: tuple[float, ...] | None = None

    @classmethod
    def of(
        cls, step: float, block: int, finer: Array, deadzone: Array | None = None
    ) -> "BlockSteps":
        """Return steps that are each `finer` than `step` by some grades."""
        deadzone = np.ones(finer.shape) if deadzone is None else deadzone
        grades = (finer.max() - finer).astype(np.uint8)
        return cls(
            short(step * 2 ** (-finer.max() / 4)), block, grades, deadzone.astype(np.float32)
        )

    @classmethod
    def uniform(cls, step: float) -> "BlockSteps":
        """Return one step for a plane of any size."""
        return cls(step, 1 << 31, np.zeros((1, 1), np.uint8), np.ones((1, 1), np.float32))

    def each(self) -> Array:
        """Return the step of each block."""
        return np.asarray(self.unit * 2 ** (self.grades / 4), np.float32)

    def scaled(self, factor: float) -> "BlockSteps":
        return replace(self, unit=short(self.unit * factor))


class _Rule(NamedTuple):
    """`BlockSteps` for the kernels: 1 / step [row of blocks, column], and deadzone [block]."""

    shift: int
    scales: Array
    deadzone: Array


def quantise(
    core: Array, steps: BlockSteps, threads: int = 1, paces: Array | None = None
) -> tuple[list[Plane], float]:
    """Return the planes of `core` (states, channels, height, width) and their squared error.

    The error is in squared steps.
    """
    states, channels, height, width = core.shape
    keys = [(state, channel) for state in range(states) for channel in range(channels)]
    marks = np.zeros((states + 2, channels, height + 4, width + 4), np.uint8)

    def rule_for(state: int, channel: int) -> _Rule:
        gains = 1 if steps.boost is None or paces is None else 1 + steps.boost * paces[state]
        each = steps.each() * (steps.channels[channel] if steps.channels else 1)
        scales = (gains / each).astype(np.float32).repeat(min(steps.block, width), axis=1)
        return _Rule(steps.block.bit_length() - 1, scales, steps.deadzone)

    rules = {key: rule_for(*key) for key in keys}

    def guess(key: tuple[int, int]) -> tuple[Array, float]:
        return _first_guess(core[key], rules[key], marks[key[0] + 1, key[1]])

    guesses = dict(zip(keys, spread(guess, keys, threads), strict=True))

    def decide(key: tuple[int, int]) -> tuple[Plane, float]:
        positions, small = guesses.pop(key)
        levels = np.empty(len(positions), np.int32)
        error = small + _decide(core[key], rules[key], positions, marks, key[0] + 1, key[1], levels)
        return (positions[levels != 0], levels[levels != 0]), error

    decided = spread(decide, keys, threads)
    return [plane for plane, _ in decided], sum(error for _, error in decided)


def sparse_layer(
    planes: list[Plane], shape: tuple[int, ...], block: int, period: int, steps: BlockSteps
) -> Layer:
    """Return the lapped layer of what `quantise` gave. The list of `planes` is emptied."""
    count = sum(len(levels) for _, levels in planes)
    planes.reverse()
    drained = (planes.pop() for _ in range(len(planes)))
    core = Sparse.from_planes(shape, block, period, steps.unit, drained, count, arrange_group)
    if steps.grades.any():
        core = core.graded(steps.grades)
    return Layer(Blocks(block, even=True), (Part(core),))


@kernel
def _first_guess(plane: Array, rule: _Rule, marks: Array) -> tuple[Array, float]:
    """Mark a first guess. Return the positions that might be non-zero, and the others' error."""
    height, width = plane.shape
    shift, scales, _ = rule
    positions = np.empty(height * width + 1, np.int32)
    errors = np.zeros(width, np.float32)
    count = 0
    for y in range(height):
        row, scale, marked, large = plane[y], scales[y >> shift], marks[y + 2, 2:], 0
        for x in range(width):
            size = abs(row[x]) * scale[x]
            marked[x] = np.uint8(size > MARKS[0]) + np.uint8(size > MARKS[1])
            errors[x] += size * size if size <= np.float32(0.5) else np.float32(0)
            large += size > np.float32(0.5)
        for x in range(width if large else 0):
            positions[count] = y * width + x
            count += abs(row[x]) * scale[x] > np.float32(0.5)
    return positions[:count].copy(), errors.astype(np.float64).sum()


@kernel
def _decide(
    plane: Array,
    rule: _Rule,
    positions: Array,
    marks: Array,
    state: int,
    channel: int,
    levels: Array,
) -> float:
    """Choose the level at each position from its neighbours' marks; return the squared error."""
    width, channels = plane.shape[1], marks.shape[1]
    shift, scales, deadzones = rule
    values, stride = plane.reshape(-1), width + 4
    here = marks[state, channel].reshape(-1)
    before, after = marks[state - 1, channel].reshape(-1), marks[state + 1, channel].reshape(-1)
    other = marks[state, channel - 1 if channel else min(1, channels - 1)].reshape(-1)
    error, y = 0.0, 0
    for n in range(len(positions)):
        while positions[n] >= (y + 1) * width:
            y += 1
        x = positions[n] - y * width
        size = abs(values[positions[n]]) * scales[y >> shift, x]
        deadzone = deadzones[y >> shift, x >> shift]
        level = min(int(size + 0.5 - deadzone * RELUCTANCE), MAX_MAGNITUDE)
        if size < 1.3:
            at = positions[n] + 4 * y + 2 * stride + 2
            busy = 3 * (here[at - 1] + here[at + 1] + here[at - stride] + here[at + stride])
            busy += 2 * (here[at - stride - 1] + here[at - stride + 1])
            busy += 2 * (here[at + stride - 1] + here[at + stride + 1])
            busy += here[at - 2] + here[at + 2] + here[at - 2 * stride] + here[at + 2 * stride]
            busy += 2 * (before[at] + after[at]) + (2 * other[at] if channels > 1 else 0)
            for near in (at - 1, at + 1, at - stride, at + stride):
                busy += before[near] + after[near]
            level = int(size > 0.5 + deadzone * (THRESHOLDS[busy] - 0.5))
        error += (size - level) ** 2
        levels[n] = level if values[positions[n]] > 0 else -level
    return error
