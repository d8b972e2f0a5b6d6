"""Leaving out things that pass once, such as a bird. Noise would smear them along their way."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.fit.job import Job
from dytex.fit.texture.outliers import Outliers, median_of, others
from dytex.read.clip import Clip

#: More than so many are what the scene is about, as rain is, and then none is left out.
_MOST_THINGS = 8
#: Each must be this share of all that ever stands out within so many cells of its way.
_ALONE, _NEAR = 0.5, 3
#: Its way has this many times its own radius, unlike that of a flare or a gust.
_TRAVEL = 3


def without_passing(job: Job, found: Outliers) -> Clip:
    """Return the job's clip without the things that pass once. With none, that is the same clip."""
    clip = job.clip
    if not (found.sizes.any() and (covered := _things(found.sizes)).any()):
        return clip
    rows, columns = (
        np.minimum(np.arange(whole) // found.side, cells - 1)
        for whole, cells in zip((clip.height, clip.width), covered.shape[1:], strict=True)
    )

    def frames() -> Iterator[Array]:
        for number, frame in enumerate(clip):
            if not covered[number].any():
                yield frame
                continue
            places = np.flatnonzero(covered[number][rows][:, columns])
            three = (clip[n] for n in (number, *others(number, found.lag, len(clip))))
            pixels = frame.reshape(-1, clip.depth).copy()
            pixels[places] = median_of(*(each.reshape(pixels.shape)[places] for each in three))
            yield pixels.reshape(frame.shape)

    return clip.remade(frames(), len(clip), job.workspace)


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
