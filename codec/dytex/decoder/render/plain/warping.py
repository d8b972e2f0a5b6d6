"""Warping finished pictures and mixing them, as array code: the plain twin of the kernels."""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.sides import Sides
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.numerics.splines import catmull_rom, node_weights
from dytex.decoder.render.plain.finishing import Blend, finish

#: This many pixels are sampled at once, which keeps them in the cache.
_AT_ONCE = 1 << 14


def displacements(nodes: Array, height: int, width: int) -> Array:
    """Return how far [x or y, row, column] from each pixel the `nodes` of a grid point."""
    return np.asarray(
        node_weights(nodes.shape[1], height) @ nodes @ node_weights(nodes.shape[2], width).T
    )


def warped(picture: Array, shifts: Array) -> Array:
    """Return the float32 picture in which each pixel shows what lies `shifts` away from it."""
    height, width, depth = picture.shape
    planes = np.pad(picture.transpose(2, 0, 1), [(0, 0), (1, 2), (1, 2)], "edge").reshape(depth, -1)
    result, moved = picture.astype(np.float32), np.flatnonzero(shifts.any(axis=0))
    for some in np.split(moved, range(_AT_ONCE, len(moved), _AT_ONCE)):
        places = np.divmod(some, width)[::-1] + shifts.reshape(2, -1)[:, some]
        places = places.clip(0, [[width - 1], [height - 1]])
        left, top = whole = places.astype(np.intp)
        across, down = map(catmull_rom, (places - whole).astype(np.float32))
        corners, total = top * (width + 3) + left, np.zeros((depth, len(some)), np.float32)
        for i in range(4):
            taps = (planes.take(corners + (i * (width + 3) + j), axis=1) for j in range(4))
            total += down[i] * sum(map(np.multiply, across, taps))
        result.reshape(-1, depth)[some] = total.clip(0, 255).T
    return result


class PlainWarper:
    """A `Warper` for NumPy."""

    def __init__(self, model: Model, xp: Any) -> None:
        self._moving, self._is_additive = model.moving(), model.is_additive
        self._solid = dense(model.solid.mask) > 0 if model.solid else None

    def mix(self, pictures: list[Array], sides: Sides, frame: Array, straight: bool) -> None:
        colours = np.float32(0.5) + pictures[0] * np.float32(not sides)
        for picture, (weight, _, nodes) in zip(pictures, sides, strict=False):
            shifts = displacements(nodes, *picture.shape[:2]) * self._moving
            colours += weight * warped(picture, shifts)
        if self._solid is not None:
            colours[self._solid, 3] = 255
        finish(colours, frame, Blend(self._is_additive, straight), np)
