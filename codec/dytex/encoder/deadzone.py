"""Rate-distortion quantising of cores: a value is rounded up only if that is worth its bits.

A non-zero costs few bits among other non-zeros and many bits alone, where it also makes its
neighbours' zeros dearer. So the threshold for rounding up falls as the neighbourhood gets busier.
"""

import numpy as np

from dytex.container.context import MAX_MAGNITUDE
from dytex.hints import Array
from dytex.jit import kernel
from dytex.model.arrays import Plane
from dytex.threads import spread

#: The squared error, in steps, that a bit is worth.
_PRICE = 0.2
#: The mean magnitude around a value, for every weighted count that `_decide` can make.
_NEARBY = (np.arange(77) + 0.25) / 40
_BITS_OF_A_ONE = np.log2(1 + 1 / _NEARBY) - 0.5
#: The smallest magnitude, in steps, that becomes 1.
_THRESHOLDS = np.maximum(0.5 + _PRICE / 2 * _BITS_OF_A_ONE, 0.56).astype(np.float32)
#: Added to larger magnitudes before they are rounded down.
_ROUNDING = 0.42


def quantise(core: Array, step: float, threads: int = 1) -> tuple[list[Plane], float]:
    """Return the planes of `core` (states, channels, height, width) and their squared error."""
    states, channels, height, width = core.shape
    keys = [(state, channel) for state in range(states) for channel in range(channels)]
    marks = np.zeros((states + 2, channels, height + 4, width + 4), np.uint8)
    scale = np.float32(1 / step)

    def guess(key: tuple[int, int]) -> tuple[Array, float]:
        return _candidates(core[key], scale, marks[key[0] + 1, key[1]])

    candidates = dict(zip(keys, spread(guess, keys, threads), strict=True))

    def decide(key: tuple[int, int]) -> tuple[Plane, float]:
        positions, small = candidates.pop(key)
        levels = np.empty(len(positions), np.int32)
        error = small + _decide(core[key], scale, positions, marks, key[0] + 1, key[1], levels)
        return (positions[levels != 0], levels[levels != 0]), error

    decided = spread(decide, keys, threads)
    return [plane for plane, _ in decided], sum(error for _, error in decided) * step**2


@kernel
def _candidates(plane: Array, scale: np.float32, marks: Array) -> tuple[Array, float]:
    """Mark a first guess. Return the positions that might be non-zero, and the others' error."""
    height, width = plane.shape
    positions = np.empty(height * width + 1, np.int32)
    errors = np.zeros(width, np.float32)
    count = 0
    for y in range(height):
        row, marked, large = plane[y], marks[y + 2, 2:], 0
        for x in range(width):
            size = abs(row[x]) * scale
            marked[x] = np.uint8(size > np.float32(0.7)) + np.uint8(size > np.float32(1.6))
            errors[x] += size * size if size <= np.float32(0.5) else np.float32(0)
            large += size > np.float32(0.5)
        for x in range(width if large else 0):
            positions[count] = y * width + x
            count += abs(row[x]) * scale > np.float32(0.5)
    return positions[:count].copy(), errors.astype(np.float64).sum()


@kernel
def _decide(
    plane: Array, scale: np.float32, positions: Array, marks: Array, state: int, channel: int,
    levels: Array,
) -> float:  # fmt: skip
    """Choose the level at each position from its neighbours' marks; return the squared error."""
    width, channels = plane.shape[1], marks.shape[1]
    values, stride = plane.reshape(-1), width + 4
    own = marks[state, channel].reshape(-1)
    before, after = marks[state - 1, channel].reshape(-1), marks[state + 1, channel].reshape(-1)
    other = marks[state, channel - 1 if channel else min(1, channels - 1)].reshape(-1)
    error, y = 0.0, 0
    for n in range(len(positions)):
        while positions[n] >= (y + 1) * width:
            y += 1
        size = abs(values[positions[n]]) * scale
        level = min(int(size + _ROUNDING), MAX_MAGNITUDE)
        if size < 1.3:
            at = positions[n] + 4 * y + 2 * stride + 2
            busy = 3 * (own[at - 1] + own[at + 1] + own[at - stride] + own[at + stride])
            busy += 2 * (own[at - stride - 1] + own[at - stride + 1])
            busy += 2 * (own[at + stride - 1] + own[at + stride + 1])
            busy += own[at - 2] + own[at + 2] + own[at - 2 * stride] + own[at + 2 * stride]
            busy += 2 * (before[at] + after[at]) + (2 * other[at] if channels > 1 else 0)
            for near in (at - 1, at + 1, at - stride, at + stride):
                busy += before[near] + after[near]
            level = int(size > _THRESHOLDS[busy])
        error += (size - level) ** 2
        levels[n] = level if values[positions[n]] > 0 else -level
    return error
