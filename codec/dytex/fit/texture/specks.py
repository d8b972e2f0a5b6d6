"""Holding still the specks that creep over a texture: stars in a time-lapse, or ducks on water.

Their mean is a faint trail, and noise would make all of that trail flicker. They are kept as they
are in the middle of the clip instead, so that they end up sharp in the still picture.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import ndimage, sparse

from dytex.common.hints import Array
from dytex.measure.cells import cell_means, extended
from dytex.measure.looks import STILL_VARIANCE
from dytex.measure.survey import TILE
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace

#: A speck is smaller than this share of the frame's size, and than at least so many pixels.
_SIZE, _SMALLEST = 1 / 45, 7
#: It stays where it is for so many frames. Trails are looked for at so many moments.
_STAY, _MOMENTS = 4, 16
#: It is on its trail at this share of them, unlike a chance glint, and stays for this share of the
#: times that it is seen, unlike spray.
_LASTING = 0.4
#: It stands out by this many times the median of the fine change around it, and these levels more.
_OUTSTANDING, _FAINTEST = 6.0, 3.0
#: Within a trail, fine change is kept up to this many times that median.
_USUAL = 3.0


def with_specks_held(clip: Clip, workspace: Workspace) -> Clip:
    """Return `clip` with its specks held still. With none, that is the same clip."""
    side = max(int(_SIZE * np.sqrt(clip.height * clip.width)) | 1, _SMALLEST)
    if len(clip) < 8 * _STAY or min(clip.height, clip.width) < 4 * side:
        return clip
    middle = clip[len(clip) // 2]
    trails, usual = _trails(clip, side)
    # Where the picture is as good as still, a speck that stayed would be a blemish.
    lively = cell_means(clip.variance, TILE) >= STILL_VARIANCE
    trails &= np.kron(lively, np.ones((TILE, TILE), bool))[: clip.height, : clip.width]
    if not trails.any():
        return clip
    places, (near, means) = np.flatnonzero(trails), _surroundings(trails, side)
    most, held = _USUAL * usual.ravel()[places, None] + 1, middle.reshape(-1, clip.depth)
    own, others = (held[where].astype(np.float32) for where in (places, near))

    def frames() -> Iterator[Array]:
        for frame in clip:
            pixels = frame.reshape(held.shape).copy()
            smooth = own + means @ (pixels.take(near, axis=0) - others)
            fine = pixels.take(places, axis=0) - smooth
            fine *= np.square(fine) @ np.ones((clip.depth, 1), np.float32) < clip.depth * most**2
            pixels[places] = np.rint(smooth + fine).clip(0, 255)
            yield pixels.reshape(frame.shape)

    return clip.remade(frames(), len(clip), workspace)


def _surroundings(trails: Array, side: int) -> tuple[Array, sparse.csr_array]:
    """Return some pixels beside the `trails`, and the matrix of their mean around each of those."""
    offsets = np.linspace(-side, side, 7).astype(int)
    y, x = (
        np.clip(at[:, None] + own.ravel(), 0, whole - 1)
        for at, own, whole in zip(
            np.nonzero(trails), np.meshgrid(offsets, offsets), trails.shape, strict=True
        )
    )
    weights = ~trails[y, x] / (1.0 + np.add.outer(offsets**2, offsets**2).ravel())
    weights /= weights.sum(axis=1, keepdims=True) + 1e-9
    rows = np.nonzero(weights)
    near, columns = np.unique((y * trails.shape[1] + x)[rows], return_inverse=True)
    entries = weights[rows].astype(np.float32), (rows[0], columns)
    return near, sparse.csr_array(entries, (len(weights), len(near)))


def _trails(clip: Clip, side: int) -> tuple[Array, Array]:
    """Return maps of where specks ever are, and of the median fine change around each pixel."""
    weights = np.full(clip.depth, 1 / clip.depth, np.float32)
    mean = clip.mean @ weights
    down, across = (n // side for n in mean.shape)
    contrasts, changes, samples = [], [], []
    # The middle frame is one of the moments.
    for number in [len(clip) // 2, *np.linspace(0, len(clip) - _STAY, _MOMENTS).astype(int)]:
        now, then = (clip[n] @ weights for n in (number, number + _STAY - 1))
        contrasts.append(_speck_contrast(now, mean, side // 2).astype(np.int16))
        changes.append(np.abs(now - then).astype(np.uint8))
        change = now - mean
        fine = np.abs(change - ndimage.uniform_filter(change, side))[: down * side, : across * side]
        cells = fine.reshape(down, side, across, side)[:, 1::3, :, 1::3]
        samples.append(cells.transpose(0, 2, 1, 3).reshape(down, across, -1))
    medians = np.median(np.concatenate(samples, axis=2), axis=2)
    usual = extended(np.kron(medians, np.ones((side, side), np.float32)), mean.shape)
    seen = [contrast > _OUTSTANDING * usual + _FAINTEST for contrast in contrasts]
    labels, count = ndimage.label(ndimage.maximum_filter(np.any(seen, axis=0), 2 * side // 3 | 1))
    found, staying = (
        np.array([np.bincount(labels[each], minlength=count + 1) for each in own])
        for own in (
            seen,
            [s & (d < c // 2) for s, c, d in zip(seen, contrasts, changes, strict=True)],
        )
    )
    lasts = (staying > 0).mean(axis=0) >= _LASTING
    return np.asarray(lasts & (staying.sum(axis=0) > _LASTING * found.sum(axis=0)))[labels], usual


def _speck_contrast(picture: Array, mean: Array, radius: int) -> Array:
    """Return by how much each pixel is brighter, or darker, than a whole ring around it.

    An edge or a line has none. Nor has a speck that never moves: it must differ from the mean too.
    """
    height, width = picture.shape
    angles = np.arange(8) * np.pi / 4
    ring = np.rint(radius * (1 + np.array([np.sin(angles), np.cos(angles)]))).astype(int).T

    def contrasts(plane: Array) -> tuple[Array, Array]:
        padded = np.pad(plane, radius, "edge")
        around = [padded[y : y + height, x : x + width] for y, x in ring]
        return plane - reduce(np.maximum, around), reduce(np.minimum, around) - plane

    own, moved = contrasts(picture), contrasts(picture - mean)
    return np.asarray(np.maximum(*(np.minimum(a, 2 * b) for a, b in zip(own, moved, strict=True))))
