"""Telling shapes, which must be recorded, from texture, which noise can stand in for.

Filtered noise has normally distributed slopes. The outline of a flag or a flame does not: at one
pixel, the slope is about zero most of the time and steep while the edge goes by. Drops are as
sparse, but have no large body behind their edges.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.colour import halve
from dytex.fit.job import Job
from dytex.fit.principal import leading
from dytex.measure.cells import cell_means, extended
from dytex.measure.looks import STILL_VARIANCE, moving_tiles
from dytex.measure.survey import TILE
from dytex.read.clip import Clip

_FRAMES = 24
#: Edges are averaged over about this many tiles each way, so that a thing is judged as a whole.
_REACH = 3
#: Motion is recorded where one of three signs reaches its limit, and around that while it has this
#: share of it. There are limits for a first and for a more careful way. The signs are sparse edges
#: with a body behind them, in grey levels; steep slopes of such a body, likewise; and the share of
#: the motion in colours other than the principal one, since detail has one colour at each place.
_LIMITS, _AROUND = ((0.75, 19.0, 0.25), (0.4, 13.0, 0.08)), 0.4
#: A variance that is added to the motion's, so that a camera's colour noise does not count.
_PALE = 25.0
#: Synthesis is worth its arrays if texture would take this share of a recording's bits.
_FAIR_SHARE = 0.2


def _edges(job: Job) -> tuple[Array, Array, Array]:
    """Return each tile's roughness, how sparse its slopes are, and the share of large motion."""
    clip = job.clip
    numbers = clip.spaced(_FRAMES)

    def sums(share: list[Array]) -> list[Array]:
        """Return the sums of sizes and of squares: of fine slopes, soft slopes, and the blur."""
        totals: list[Any] = [0] * 6
        for frame in share:
            planes = np.ascontiguousarray((frame - clip.mean).transpose(2, 0, 1))
            soft = _soften(halve(planes))
            parts = _slopes(planes.mean(axis=0)[None]), _slopes(soft), _soften(halve(soft))[None]
            for n, part in enumerate(parts):
                totals[2 * n] += np.abs(part, out=part) / len(numbers)
                totals[2 * n + 1] += part * part / len(numbers)
        return totals

    shares = [[clip[n] for n in half] for half in np.array_split(numbers, 2)]
    means = [a + b for a, b in zip(*spread(sums, shares, job.threads), strict=True)]

    def tiles(maps: Array, level: int) -> Array:
        return cell_means(maps.mean(axis=(0, 1)), TILE >> level)

    # By how much the mean slope falls short of that of noise with the same power.
    fine, soft = (tiles(np.sqrt(2 / np.pi * means[2 * n + 1]) - means[2 * n], n) for n in (0, 1))
    large = np.minimum(tiles(means[5], 2) / (cell_means(clip.variance, TILE) + 1), 1)
    return np.sqrt(tiles(means[3], 1)), np.maximum(fine, soft), large


def _stray_colours(clip: Clip) -> Array:
    """Return each tile's variance along colours other than the whole clip's principal one."""
    numbers = clip.spaced(_FRAMES)
    moving = np.array([clip[n][::4, ::4] - clip.mean[::4, ::4] for n in numbers])
    rows = moving.reshape(-1, clip.depth)
    others = leading(rows.T @ rows)[1][:, 1:].astype(np.float32)
    return cell_means(np.square(moving @ others).sum(axis=3).mean(axis=0) / clip.depth, TILE // 4)


def _soften(planes: Array) -> Array:
    return np.asarray(ndimage.gaussian_filter(planes, (0, 0.7, 0.7), truncate=3))


def _slopes(planes: Array) -> Array:
    padded = np.pad(planes, [(0, 0), (1, 1), (1, 1)], "edge")
    return np.array(
        [padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1], padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2]]
    )


@dataclass(frozen=True, eq=False)
class Areas:
    """Maps of tiles, partial ones too: where shapes move or are near, and other moving ones."""

    shaped: Array
    textured: Array
    #: The RMS difference between points of the blurred motion that are four pixels apart.
    roughness: Array


def find_areas(job: Job) -> Iterator[Areas]:
    """Yield the ways to divide the picture that leave enough texture, the most first."""
    weights, source = cell_means(job.clip.variance, TILE) + 1, job.source
    roughness, sparseness, large = _edges(job)
    lively = _lively(job)
    bits = extended(np.log2(1 + np.square(source.change / 8)), weights.shape)
    totals, *sums = (
        ndimage.gaussian_filter(sign, _REACH)
        for sign in (
            weights,
            weights * sparseness * large**2,
            weights * roughness * large**0.5,
            _stray_colours(job.clip),
        )
    )
    signs = np.array(sums) / [totals, totals, totals + _PALE]
    for limits in _LIMITS:
        scores = (signs.T / limits).T.max(axis=0)
        shaped = ndimage.binary_propagation(scores > 1, mask=scores > _AROUND)
        if bits[lively & ~shaped].sum() > _FAIR_SHARE * bits.sum():
            yield Areas(shaped, lively & ~shaped, roughness)


def all_of_both(job: Job) -> Areas:
    """Return the areas in which all that moves is recorded, and gets detail too."""
    lively = _lively(job)
    return Areas(lively, lively, np.zeros(lively.shape))


def all_of_texture(job: Job) -> Areas:
    """Return the areas in which all that moves is texture."""
    lively = _lively(job)
    return Areas(np.zeros_like(lively), lively, np.zeros(lively.shape))


def _lively(job: Job) -> Array:
    # The variance also tells of the alpha, and of partial tiles.
    varying = cell_means(job.clip.variance, TILE) >= STILL_VARIANCE
    return np.asarray(extended(moving_tiles(job.source), varying.shape) | varying)
