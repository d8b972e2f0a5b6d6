"""Leaving out things that pass once, such as a bird. Noise would smear them along their way.

At a pixel that such a thing crosses, one frame stands out from an earlier and a later one. The
median of the three is then the scene without it. Fog that only thickens never stands out.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.fit.job import Job
from dytex.measure.backdrop import over
from dytex.measure.flaws import halved
from dytex.read.clip import Clip

#: Things are looked for in frames that are halved down to so many pixels, and so many in all.
_PIXELS, _ALL_PIXELS = 100_000, 1 << 25
_CELL = 4
#: The frames that are compared are this share of the clip apart, within these bounds.
_LAG, _LAGS = 1 / 12, (3, 16)
#: A thing stands out by this many times the usual change at its place, and these grey levels more.
_OUTSTANDING, _FAINTEST = 4.0, 7.0
#: More than so many are what the scene is about, as rain is, and then none is left out.
_MOST_THINGS = 8
#: Each must be this share of all that ever stands out within so many cells of its way.
_ALONE, _NEAR = 0.5, 3
#: Its way has this many times its own radius, unlike that of a flare or a gust.
_TRAVEL = 3


def without_passing(job: Job) -> Clip:
    """Return the job's clip without the things that pass once. With none, that is the same clip."""
    clip = job.clip
    lag = int(np.clip(_LAG * len(clip), *_LAGS))
    if len(clip) < 4 * lag:
        return clip
    greys, scale = _greys(job)
    if not greys.size or not (covered := _things(_outstanding(greys, lag))).any():
        return clip
    side = _CELL * scale
    rows, columns = (
        np.minimum(np.arange(whole) // side, cells - 1)
        for whole, cells in zip((clip.height, clip.width), covered.shape[1:], strict=True)
    )

    def frames() -> Iterator[Array]:
        for number, frame in enumerate(clip):
            if not covered[number].any():
                yield frame
                continue
            places = np.flatnonzero(covered[number][rows][:, columns])
            three = (clip[n] for n in (number, *_others(number, lag, len(clip))))
            pixels = frame.reshape(-1, clip.depth).copy()
            pixels[places] = _median(*(each.reshape(pixels.shape)[places] for each in three))
            yield pixels.reshape(frame.shape)

    return clip.remade(frames(), len(clip), job.workspace)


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


def _others(number: int, lag: int, count: int) -> tuple[int, int]:
    before, after = number - lag, number + lag
    return before if before >= 0 else after + lag, after if after < count else before - lag


def _median(a: Array, b: Array, c: Array) -> Array:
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
            cells(grey, _median(grey, *greys[list(_others(n, lag, len(greys)))]), np.maximum)
            for n, grey in enumerate(greys)
        ]
    )
    return np.asarray(found * (found > _OUTSTANDING * usual + _FAINTEST))


def _things(outstanding: Array) -> Array:
    """Return the cells [frame, down, across] that things which pass once cover, with a margin."""
    labels, count = ndimage.label(ndimage.maximum_filter(outstanding > 0, (5, 3, 3)))
    frames, rows, columns = places = np.nonzero(outstanding)
    owners, sizes = labels[places], np.square(outstanding[places], dtype=np.float32)
    totals, chosen = np.bincount(owners, sizes, count + 1), np.zeros(count + 1, bool)
    for label in 1 + np.argsort(-totals[1:], kind="stable")[: 3 * _MOST_THINGS]:
        own, way = owners == label, np.zeros(labels.shape[1:], bool)
        way[rows[own], columns[own]] = True
        near = ndimage.maximum_filter(way, 2 * _NEAR + 1)[rows, columns]
        if totals[label] >= _ALONE * sizes[near].sum():
            chosen[label] = _travels(frames[own], rows[own] + 1j * columns[own], sizes[own])
    return np.asarray(chosen[labels] & (chosen.sum() <= _MOST_THINGS))


def _travels(frames: Array, places: Array, weights: Array) -> bool:
    """Tell whether a thing, seen at complex `places`, spreads much further in all than in a frame.

    Medians are used, since other things that it touched on its way are counted with it.
    """

    def median(values: Array, own: Array) -> float:
        order = np.argsort(values)
        return float(values[order][np.searchsorted(np.cumsum(own[order]), own.sum() / 2)])

    def radii(some: Array) -> Array:
        at, own = places[some], weights[some]
        return np.asarray(np.abs(at - complex(median(at.real, own), median(at.imag, own))))

    each = np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames)) + 1)
    size = median(np.concatenate([radii(some) for some in each]), weights)
    return median(radii(np.arange(len(frames))), weights) >= _TRAVEL * max(size, 0.5)
