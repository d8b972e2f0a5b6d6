"""Passing from one stretch of states to another without a cut or a dissolve.

A plain cross-fade shows both pictures at once, and at lower contrast. Here the motion is split
in two. What changes slowly, and so has no moving edges to double, fades over many frames; what
changes fast is handed over in a few. Each is scaled so that its energy stays the same throughout.
"""

import numpy as np

from dytex.hints import Array


def bands(stretch: Array) -> tuple[Array, Array]:
    """Split the middle half of `stretch` (…, 4 · reach, n) into its slow and its fast motion."""
    reach = stretch.shape[-2] // 4
    distance = np.abs(np.arange(reach, 3 * reach)[:, None] - np.arange(4 * reach))
    triangle = (np.maximum(reach - distance, 0) / reach**2).astype(np.float32)
    slow = triangle @ stretch
    return slow, stretch[..., reach : 3 * reach, :] - slow


def fade(before: Array, after: Array, progress: Array, match: float) -> Array:
    """Mix rows by `progress` from 0 to 1, keeping the energy of rows that correlate by `match`."""
    b = np.sin(np.pi / 2 * np.clip(progress, 0, 1))[:, None] ** 2
    a = 1 - b
    norm = np.sqrt(a * a + b * b + 2 * a * b * match)
    return np.asarray((a / norm).astype(np.float32) * before + (b / norm).astype(np.float32) * after)


def cross(before: Array, after: Array, fast_reach: int, matches: tuple[float, float]) -> Array:
    """Return the 2 · reach states that lead from the middle of one stretch to that of another.

    Both stretches are 4 · reach states with the centre of all states removed.
    """
    reach = len(before) // 4
    offsets = np.arange(-reach, reach) + 0.5
    slow, fast = (
        fade(a, b, 0.5 + offsets / max(2 * width, 1), match)
        for a, b, width, match in zip(
            bands(before), bands(after), (reach, fast_reach), matches, strict=True
        )
    )
    return np.asarray(slow + fast)


def correlations(before: Array, after: Array) -> tuple[float, float]:
    """Return how well the slow, and the fast, motion of two stretches match, from 0 to 1."""
    reach = len(before) // 4
    middle = slice(reach - (reach + 1) // 2, reach + (reach + 1) // 2)
    slow, fast = (
        2 * (a[middle] * b[middle]).sum() / ((a[middle] ** 2 + b[middle] ** 2).sum() + 1e-30)
        for a, b in zip(bands(before), bands(after), strict=True)
    )
    return float(np.clip(slow, 0, 1)), float(np.clip(fast, 0, 1))
