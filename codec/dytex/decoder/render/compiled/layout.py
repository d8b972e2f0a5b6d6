"""Laying out where a model moves, and where each of its regions shows, for the fused kernel."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import LEVELS
from dytex.decoder.numerics.arrays import Sparse
from dytex.decoder.render.compiled.codelet_tables import inputs_for
from dytex.decoder.render.compiled.records import HOLDS, REGIONS, Layout

#: It has the types of a layout.
NO_LAYOUT = Layout(
    owners=np.zeros((0, 0), np.uint8),
    shown=np.zeros((0, 0), np.uint8),
    needed=np.zeros((0, 0), np.uint8),
    kept=np.zeros((0, 0, 0), np.int64),
    shares=np.zeros((0, 0), np.float32),
    firsts=np.zeros((0, 0), np.int64),
    hinges=np.zeros((0, 4), np.float32),
    knees=np.zeros(0, np.float32),
    bounds=np.zeros(0, np.float32),
)


def layout_of(model: Model, core: Sparse, regions: int, showing: Array | None) -> Layout:
    """Return the layout, for states of so many `regions`: 1, or all of the model's.

    `showing` tells for each step whether anything but the mean can show in it.
    """
    owners, height, width, block = model.moving(), model.height, model.width, core.block
    shares, hinges, bounds = np.zeros((0, 2)), np.zeros((0, 4)), np.zeros(2)
    if regions > 1:
        assert model.regions is not None
        shares = model.regions.shares(height, width)
        owners = owners * np.packbits(shares[:-1] > 0, axis=0, bitorder="little")[0]
        shares = shares[:, owners & owners - 1 > 0].T
        hinges = np.pad(model.regions.hinges(), [(0, 0), (0, 4 - model.colour.depth)])
        bounds = np.add(model.regions.bounds, 0.5)
    marks = _by_step(np.where(owners, owners, np.uint8(HOLDS)), block)
    shown = np.bitwise_or.reduce(marks, axis=2)
    if showing is not None:
        shown[:, :-1] *= showing[(np.arange(height) + block // 2) // block]
    seams = np.count_nonzero(marks & marks - 1, axis=2)
    bands = np.bitwise_or.reduce(_by_step(shown.T & REGIONS, block), axis=2).T
    needed = np.ascontiguousarray(bands[:, :-1] | bands[:, 1:])
    ever = np.bitwise_or.reduce(needed, axis=0)[:, None] >> np.arange(regions) & 1
    kept = np.pad(ever[..., None] * _widths(core).max(axis=0)[:, None], [(0, 1), (0, 0), (0, 0)])
    return Layout(
        np.ascontiguousarray(owners),
        shown,
        needed,
        kept.cumsum().reshape(kept.shape) - kept,
        np.array(shares, np.float32, order="C"),
        seams.cumsum().reshape(seams.shape) - seams,
        np.array(hinges, np.float32),
        LEVELS + np.float32(0.5),
        np.array(bounds, np.float32),
    )


def room_needed(layout: Layout, core: Sparse, panels: list[tuple[int, int]]) -> tuple[int, int]:
    """Return the most columns that any of the `panels` has in `carry`, and in a row of `band`."""
    widths = _widths(core)
    inputs = inputs_for(np.maximum(widths, np.roll(widths, 1, axis=0))).sum(axis=2)
    inputs *= np.unpackbits(layout.needed[:-1, :, None], axis=2).sum(axis=2, dtype=np.int64)
    blocks = [(max(first - 1, 0), stop) for first, stop in panels]
    return (
        max(int(layout.kept[stop, 0, 0] - layout.kept[first, 0, 0]) for first, stop in blocks),
        # A block that shows only in the next band is written past the others, and never read.
        max(int(inputs[:, first:stop].sum(axis=1).max()) for first, stop in blocks) + core.block,
    )


def _widths(core: Sparse) -> Array:
    """Return the columns of each block [down, across, channel], and of an empty row and column."""
    channels, height = core.shape[1:3]
    widths = core.extents[..., 1].max(axis=0).reshape(channels, height // core.block, -1)
    return np.pad(widths.transpose(1, 2, 0).astype(np.int64), [(0, 1), (0, 1), (0, 0)])


def _by_step(values: Array, block: int) -> Array:
    """Split each row of `values` into steps. There is one more, with nothing in it."""
    padding = block // 2, -values.shape[1] % block + 3 * block // 2
    return np.pad(values, [(0, 0), padding]).reshape(len(values), -1, block)
