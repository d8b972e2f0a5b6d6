"""Maps with one value for each square of a picture. Squares at the far edges may be partial."""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array


def pooled(plane: Array, size: int, combine: np.ufunc) -> Array:
    """Return `combine`, such as `np.maximum`, over each square of `size` values a side."""
    for axis in (0, 1):
        plane = combine.reduceat(plane, np.arange(0, plane.shape[axis], size), axis)
    return plane


def cell_means(plane: Array, size: int) -> Array:
    """Return the mean of each square of `size` values a side."""
    down, across = (np.minimum(n - np.arange(0, n, size), size) for n in plane.shape)
    return np.asarray(pooled(plane, size, np.add) / np.outer(down, across))


def extended(cells: Array, shape: tuple[int, ...]) -> Array:
    """Return a map padded to `shape` by repeating its last row and column."""
    return np.pad(
        cells, [(0, n - size) for n, size in zip(shape, cells.shape, strict=True)], "edge"
    )


def over_reach(cells: Array, cell: int, block: int) -> Array:
    """Return for each lapped block the largest value of the cells that its window weighs most.

    Those are its own cells and the ones just outside it.
    """
    return pooled(ndimage.maximum_filter(cells, 3, mode="nearest"), block // cell, np.maximum)
