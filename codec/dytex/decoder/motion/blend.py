"""Passing from one stretch of states to another without a cut or a dissolve.

A plain cross-fade shows both pictures at once, and at lower contrast. Here the motion is split
in two. What changes slowly, and so has no moving edges to double, fades over many frames; what
changes fast is handed over in a few. Each is scaled so that its energy stays the same throughout.
"""

from functools import lru_cache

import numpy as np

from dytex.common.hints import Array


def mirrored(numbers: Array, frames: int) -> Array:
    """Return frame `numbers`, with those outside 0 … `frames` − 1 mirrored back in."""
    numbers = numbers % (2 * frames)
    return np.asarray(np.minimum(numbers, 2 * frames - 1 - numbers))


def around(frame: int, reach: int, frames: int) -> Array:
    """Return the stretch of 8 · `reach` frame numbers about the start of `frame`, `mirrored`."""
    return mirrored(np.arange(frame - 4 * reach, frame + 4 * reach), frames)


@lru_cache(maxsize=8)
def _smoothing(reach: int) -> Array:
    distance = np.abs(np.arange(3 * reach, 5 * reach)[:, None] - np.arange(8 * reach))
    return np.asarray(np.maximum(3 * reach - distance, 0) / (3 * reach) ** 2, np.float32)


def bands(stretch: Array) -> tuple[Array, Array]:
    """Split the middle quarter of a stretch of states into its slow and its fast motion."""
    reach = len(stretch) // 8
    slow = _smoothing(reach) @ stretch
    return slow, stretch[3 * reach : 5 * reach] - slow


def shares(progress: Array, match: float | Array) -> tuple[Array, Array]:
    """Return columns that mix rows by `progress` from 0 to 1.

    They keep the energy of rows that correlate by `match`.
    """
    b = np.sin(np.pi / 2 * np.clip(progress, 0, 1))[:, None] ** 2
    a = 1 - b
    norm = np.sqrt(a * a + b * b + 2 * a * b * match)
    return (a / norm).astype(np.float32), (b / norm).astype(np.float32)


@lru_cache(maxsize=512)
def _handing_over(reach: int, width: int, match: float) -> tuple[Array, Array]:
    return shares(0.5 + (np.arange(-reach, reach) + 0.5) / max(2 * width, 1), match)


def cross(before: Array, after: Array, fast_reach: int, matches: tuple[float, float]) -> Array:
    """Return the 2 · reach states that lead from the middle of one stretch to that of another.

    Both stretches are states `around` a frame, with the centre of all states removed.
    """
    reach, leaving, coming = len(before) // 8, bands(before), bands(after)
    slow, fast = map(_handing_over, (reach, reach), (reach, fast_reach), matches)
    return np.asarray(
        (slow[0] * leaving[0] + slow[1] * coming[0]) + (fast[0] * leaving[1] + fast[1] * coming[1])
    )


def correlations(before: Array, after: Array) -> tuple[float, float]:
    """Return how well the slow, and the fast, motion of two stretches match, from 0 to 1."""
    reach = len(before) // 8
    middle = slice(reach - (reach + 1) // 2, reach + (reach + 1) // 2)
    slow, fast = (
        2 * (a[middle] * b[middle]).sum() / ((a[middle] ** 2 + b[middle] ** 2).sum() + 1e-30)
        for a, b in zip(bands(before), bands(after), strict=True)
    )
    return float(np.clip(slow, 0, 1)), float(np.clip(fast, 0, 1))


def with_neighbours(before: Array, crossing: Array, after: Array) -> Array:
    """Return what `cross` made of two stretches, with the states just before and after it."""
    reach = len(crossing) // 2
    return np.concatenate([before[3 * reach - 1][None], crossing, after[5 * reach][None]])
