"""Whether frames are new: how far from every recorded one, and whether their motion comes again.

Both are measured on thumbnails, so that grain on a recorded frame does not make it new.
"""

from collections.abc import Sequence

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, lean_kernel
from dytex.measure.survey import samples_of

#: Frames are new with at least this `novelty`, and at most this `repeat`.
LEAST_NOVELTY, MOST_REPEAT = 0.35, 0.2
#: Novelty is measured against at most this many recorded frames, the first.
MOST_RECORDED = 8192
#: A thumbnail has at least so many pixels a side, if the frame has: for `novelty`, for `repeat`.
_SIDE, _REPEAT_SIDE = 32, 24
#: Of a very long and narrow frame, it has no more than about this many along it.
_LONGEST = 256
#: `repeat` looks at so many frames. A stretch of the second count has been seen if it correlates
#: this well with an earlier one.
_FRAMES, _STRETCH, _ALIKE = 600, 25, 0.9
_POINTS_AT_ONCE = 256


def is_new(novelty: float, repeat: float) -> bool:
    return novelty >= LEAST_NOVELTY and repeat <= MOST_REPEAT


def thumbnail(frame: Array, side: int = _SIDE) -> Array:
    """Return the means of squares of a uint8 RGB `frame`, as one row."""
    least = max(min(frame.shape[:2]) // side, 1)
    down, across = (max(least, n // _LONGEST) for n in frame.shape[:2])
    sums = np.zeros((frame.shape[0] // down, frame.shape[1] // across, 3), np.float32)
    columns = np.empty(3 * frame.shape[1], np.uint16 if down <= 257 else np.uint32)
    _add_squares(samples_of(frame), down, across, columns, sums)
    return sums.ravel() / np.float32(down * across)


class Thumbnails:
    """Collects those of consecutive frames of synthesis."""

    def __init__(self) -> None:
        self._colours, self._greens = list[Array](), list[Array]()

    def add(self, frame: Array) -> None:
        self._colours.append(thumbnail(frame))
        if len(self._greens) < _FRAMES:
            self._greens.append(thumbnail(frame, _REPEAT_SIDE)[1::3].copy())

    def finish(self, recorded: Sequence[Array]) -> tuple[float, float]:
        """Return their `novelty` beside the `recorded` thumbnails, and their `repeat`."""
        return novelty(np.array(recorded), np.array(self._colours)), repeat(np.array(self._greens))


def novelty(recorded: Array, synthetic: Array) -> float:
    """Return the mean distance to the nearest `recorded` thumbnail, over that of another take.

    Another take is stood for by the recorded frames that are a quarter of the clip away or more.
    """
    centre, numbers = recorded.mean(axis=0), np.arange(len(recorded))
    known = recorded.astype(np.float64) - centre
    powers = np.square(known).sum(axis=1)

    def nearest(points: Array, apart: int) -> float:
        least = []
        for at in range(0, len(points), _POINTS_AT_ONCE):
            some = points[at : at + _POINTS_AT_ONCE].astype(np.float64) - centre
            squares = np.square(some).sum(axis=1)[:, None] + powers - 2 * some @ known.T
            squares[np.abs(at + np.arange(len(some))[:, None] - numbers) < apart] = np.inf
            least.append(squares.min(axis=1))
        return float(np.sqrt(np.maximum(np.concatenate(least), 0)).mean())

    return nearest(synthetic, 0) / (nearest(recorded, max(len(recorded) // 4, 1)) + 1e-3)


def repeat(points: Array) -> float:
    """Return the share of the later half's stretches whose motion was seen before; 1 for a loop."""
    steps = points[2:] - points[:-2]
    if (count := len(steps) - _STRETCH + 1) <= _STRETCH:
        return 0.0
    products = steps @ steps.T
    matches = np.zeros((count, count), np.float32)
    for n in range(_STRETCH):
        matches += products[n : n + count, n : n + count]
    sizes = np.sqrt(np.diag(matches)) + 1e-6
    seen = np.tril(matches > _ALIKE * np.outer(sizes, sizes), -_STRETCH)
    return float(seen[count // 2 :].any(axis=1).mean())


@lean_kernel
def _add_squares(rows: Array, down: int, across: int, columns: Array, sums: Array) -> None:
    for y in range(len(sums)):
        for n in range(Index(len(columns))):
            columns[n] = 0
        for own in range(y * down, (y + 1) * down):
            row = rows[own]
            for n in range(Index(len(columns))):
                columns[n] += row[n]
        for x in range(sums.shape[1]):
            red = green = blue = Index(0)
            for n in range(Index(3 * x * across), Index(3 * (x + 1) * across), Index(3)):
                red, green = red + columns[n], green + columns[n + Index(1)]
                blue += columns[n + Index(2)]
            sums[y, x, 0], sums[y, x, 1], sums[y, x, 2] = red, green, blue
