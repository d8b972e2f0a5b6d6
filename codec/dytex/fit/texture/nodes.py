"""From measurements over the picture to the nodes of a `Grid` that takes few bytes."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.grid import LARGEST, Grid
from dytex.measure.cells import cell_means


def around_nodes(cells: Array) -> Array:
    """Return for each corner of a map (down, across, …) the mean of the cells that meet there."""
    padded = np.pad(cells, [(1, 1), (1, 1)] + [(0, 0)] * (cells.ndim - 2), "edge")
    pairs = padded[1:] + padded[:-1]
    return np.asarray((pairs[:, 1:] + pairs[:, :-1]) / 4)


def node_means(plane: Array, cell: int) -> Array:
    """Return the means of a `plane` of pixels around nodes that are `cell` apart."""
    return around_nodes(cell_means(plane, cell))


def sticky_grid(values: Array, step: float, cell: int, slack: float = 0.75) -> Grid:
    """Return a grid near `values` (planes, down, across), which is zero where they are.

    A level is kept along a row until it is `slack` steps off, since only changes cost bits.
    """
    wanted = np.clip(values, step - LARGEST, LARGEST - step) / step
    levels = np.rint(wanted)
    for x in range(1, levels.shape[-1]):
        near = (np.abs(levels[..., x - 1] - wanted[..., x]) < slack) & (wanted[..., x] != 0)
        levels[..., x] = np.where(near, levels[..., x - 1], levels[..., x])
    return Grid.of(levels, step, cell)
