"""Laying out where a model moves, and where each of its regions shows, for the fused kernel."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import LEVELS
from dytex.decoder.render.records import HOLDS, REGIONS, Layout

#: It has the types of a layout.
NO_LAYOUT = Layout(
    owners=np.zeros((0, 0), np.uint8),
    shown=np.zeros((0, 0), np.uint8),
    needed=np.zeros((0, 0), np.uint8),
    shares=np.zeros((0, 0), np.float32),
    firsts=np.zeros((0, 0), np.int64),
    hinges=np.zeros((0, 4), np.float32),
    knees=np.zeros(0, np.float32),
    bounds=np.zeros(0, np.float32),
)


def layout_of(model: Model, block: int, regional: bool, showing: Array | None) -> Layout:
    """Return the layout, in which the regions have a state each if it is `regional`.

    `showing` tells for each step whether anything but the mean can show in it.
    """
    owners, height, width = model.moving(), model.height, model.width
    shares, hinges, bounds = np.zeros((0, 2)), np.zeros((0, 4)), np.zeros(2)
    if regional:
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
    return Layout(
        np.ascontiguousarray(owners),
        shown,
        np.ascontiguousarray(bands[:, :-1] | bands[:, 1:]),
        np.array(shares, np.float32, order="C"),
        seams.cumsum().reshape(seams.shape) - seams,
        np.array(hinges, np.float32),
        LEVELS + np.float32(0.5),
        np.array(bounds, np.float32),
    )


def _by_step(values: Array, block: int) -> Array:
    """Split each row of `values` into steps. There is one more, with nothing in it."""
    padding = block // 2, -values.shape[1] % block + 3 * block // 2
    return np.pad(values, [(0, 0), padding]).reshape(len(values), -1, block)
