"""Small, brief events: rain rings, sparks, a drop that runs down a pane.

While one lasts, its place both changes quickly and looks unlike its usual self. Noise spreads the
same energy evenly over time, which the measures of means cannot see. Both signs are needed: a
source whose own codec skips blocks changes unevenly too, but looks no more unusual when it does.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array

#: Pictures are halved down to at most so many pixels, so that a ring has a size in any frame.
_PIXELS = 100_000
#: What is finer than the first number of pixels is pooled in cells of the second.
_FINE, CELL = 5, 8
#: Cells count if they change by this share of what the liveliest do.
_LIVELY = 0.15
#: Grey levels that are added to a cell's RMS, and the unevenness that is too slight to see.
_FLOOR, _SLIGHT = 1.0, 0.1
#: The leeway of a bent still with a sketch beside it, which may lose true events.
_BESIDE_A_SKETCH = 1.5

Pair = tuple[Array, Array]


def events_leeway(is_bent: bool, has_sketch: bool) -> float:
    """Return how many times the usual room a file has.

    An outline that swings by counts as an event too, but a still that `is_bent` has not lost it.
    """
    return (_BESIDE_A_SKETCH if has_sketch else np.inf) if is_bent else 1.0


def shrunk(luma: Array) -> Array:
    """Return the picture in which events are looked for."""
    while luma.size > _PIXELS and min(luma.shape) >= 2 * CELL:
        down, across = (n // 2 * 2 for n in luma.shape)
        rows = luma[:down:2, :across] + luma[1:down:2, :across]
        luma = (rows[:, ::2] + rows[:, 1::2]) / 4
    return luma


class Events:
    """Learns where to look from the source's pairs of `shrunk` pictures, a few frames apart."""

    def __init__(self, source: Iterable[Pair]) -> None:
        changes = (
            np.sqrt(np.mean([fine_levels(b - a).ravel() ** 2 for a, b in source], axis=0)) + 1e-6
        )
        weights = changes * (changes > _LIVELY * np.quantile(changes, 0.99))
        self._weights = weights / weights.sum()

    def of(self, pairs: Sequence[Pair]) -> float:
        """Return by how much the logarithms of both signs vary together over time."""
        mean = sum(first for first, _ in pairs) / len(pairs)
        changing = self._swings(np.array([fine_levels(b - a).ravel() for a, b in pairs]))
        unusual = self._swings(np.array([fine_levels(a - mean).ravel() for a, _ in pairs]))
        together = float((changing * unusual).mean(axis=0) @ self._weights)
        return float(np.sqrt(max(together, 0) + _SLIGHT**2))

    def _swings(self, levels: Array) -> Array:
        """What all cells do at once, as in a gust or a repeated frame, is no event."""
        overall = levels @ self._weights + 1e-6
        logarithms = np.log(levels * (overall.mean() / overall)[:, None] + _FLOOR)
        return np.asarray(logarithms - logarithms.mean(axis=0))


def fine_levels(picture: Array) -> Array:
    """Return the RMS of the fine part of a `picture` in each whole cell."""
    down, across = (n // CELL for n in picture.shape)
    fine = (picture - ndimage.uniform_filter(picture, _FINE))[: down * CELL, : across * CELL]
    rows = np.square(fine).reshape(down, CELL, -1).sum(axis=1)
    return np.asarray(np.sqrt(rows.reshape(down, across, CELL).sum(axis=2)) / CELL)
