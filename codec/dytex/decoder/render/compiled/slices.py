"""A sparse core sorted by coefficient, which is quicker when most of its states are at work."""

import numpy as np

from dytex.decoder.numerics.arrays import Sparse
from dytex.decoder.render.compiled import calls
from dytex.decoder.render.compiled.records import WIDE, Slices

#: A state is stored as the place of its vector in units of eight bytes, in sixteen bits.
MOST_STATES = 8192
NO_SLICES = Slices(
    np.zeros((0, 4), np.int64),
    np.zeros((0, WIDE + 1), np.uint16),
    np.zeros(0, np.uint16),
    np.zeros(0, np.float32),
)


def slices_of(core: Sparse) -> Slices:
    """Sort each run's coefficients by their number of terms, and interleave those of a slice.

    Shorter ones are filled up with zeros. A coefficient that a slice lacks is the one past a block.
    """
    runs = np.zeros((core.extents.shape[1] + 1, 4), np.int64)
    runs[:-1, 2:] = core.extents.max(axis=0)
    arrays = core.starts, core.index, core.levels, core.block**2
    room = np.zeros((2, 4, max(core.block**2, core.shape[0]) + WIDE), np.int64)
    calls.sort_slices(*arrays, NO_SLICES._replace(runs=runs), room[0])
    heads, entries = np.empty((runs[-1, 0], WIDE + 1), np.uint16), runs[-1, 1]
    slices = Slices(runs, heads, np.zeros(entries, np.uint16), np.zeros(entries, np.float32))
    calls.sort_slices(*arrays, slices, room[1])
    return slices
