"""Finding where something shows briefly that is not usual there: a bird, a spark or a drop.

At a pixel that such a thing crosses, one frame stands out from an earlier and a later one. The
median of the three is then the scene without it. Fog that only thickens never stands out.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.fit.job import Job
from dytex.measure.backdrop import over
from dytex.measure.flaws import halved

#: Things are looked for in frames that are halved down to so many pixels, and so many in all.
_PIXELS, _ALL_PIXELS = 100_000, 1 << 25
_CELL = 4
#: The frames that are compared are this share of the clip apart, within these bounds.
_LAG, _LAGS = 1 / 12, (3, 16)
#: A thing stands out by this many times the usual change at its place, and these grey levels more.
_OUTSTANDING, _FAINTEST = 4.0, 7.0


class Outliers(NamedTuple):
    """By how many grey levels each cell [frame, down, across] stands out, or 0 if it is as usual.

    A cell has `side` pixels a side, and is compared with the frames a `lag` away.
    """

    sizes: Array
    side: int
    lag: int


def find_outliers(job: Job) -> Outliers:
    lag = int(np.clip(_LAG * len(job.clip), *_LAGS))
    greys, scale = _greys(job)
    if len(greys) < 4 * lag or not greys.size:
        return Outliers(np.zeros((len(greys), 1, 1), np.int16), _CELL * scale, lag)
    return Outliers(_outstanding(greys, lag), _CELL * scale, lag)


def _greys(job: Job) -> tuple[Array, int]:
    """Return small grey frames of whole cells, and how many pixels each of theirs is a side."""
    clip, halvings = job.clip, 1
    while clip.height * clip.width >> 2 * halvings > min(_PIXELS, _ALL_PIXELS / len(clip)):
        halvings += 1
    height, width = ((n >> halvings) // _CELL * _CELL for n in (clip.height, clip.width))
    greys = np.empty((len(clip), height, width), np.uint8)
    for grey, frame in zip(greys if greys.size else (), clip, strict=False):
        small = over(frame, job.backdrops[0])
        for _ in range(halvings):
            small = halved(small)
        red, green, blue = np.moveaxis(small[:height, :width], 2, 0)
        grey[:] = (np.add(red, green, dtype=np.uint16) + green + blue) >> 2
    return greys, 1 << halvings


def others(number: int, lag: int, count: int) -> tuple[int, int]:
    """Return the numbers of the two frames that one is compared with."""
    before, after = number - lag, number + lag
    return before if before >= 0 else after + lag, after if after < count else before - lag


def median_of(a: Array, b: Array, c: Array) -> Array:
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)))


def _outstanding(greys: Array, lag: int) -> Array:
    """Return by how much each cell [frame, down, across] stands out, or 0 if that is usual."""

    def cells(a: Array, b: Array, combine: np.ufunc) -> Array:
        sizes = np.subtract(np.maximum(a, b), np.minimum(a, b), dtype=np.int16)
        rows = combine.reduce([sizes[n::_CELL] for n in range(_CELL)])
        return np.asarray(combine.reduce([rows[:, n::_CELL] for n in range(_CELL)]))

    starts = np.unique(np.linspace(0, len(greys) - 1 - lag, 24).astype(int))
    changes = [cells(greys[n], greys[n + lag], np.add) / _CELL**2 for n in starts]
    usual = ndimage.maximum_filter(np.quantile(changes, 0.7, axis=0), 3)
    found = np.array(
        [
            cells(grey, median_of(grey, *greys[list(others(n, lag, len(greys)))]), np.maximum)
            for n, grey in enumerate(greys)
        ]
    )
    return np.asarray(found * (found > _OUTSTANDING * usual + _FAINTEST))
