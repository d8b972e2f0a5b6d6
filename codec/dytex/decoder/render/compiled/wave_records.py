"""What the kernels of synthesised detail are handed."""

from typing import NamedTuple

from dytex.common.hints import Array
from dytex.decoder.model.detail import WAVES

#: Where things are in `Canvas.work`: four squares with transformed rows, as [column, row] with a
#: row to spare; four inputs; and two outputs.
COLUMN = WAVES + 1
SQUARE = WAVES * COLUMN
SOURCES = 4 * SQUARE
RESULTS = SOURCES + 4 * WAVES
WORK = RESULTS + 2 * WAVES


class Tables(NamedTuple):
    """A `Detail`, laid out for the kernels."""

    #: For each [down, across]: the class or −1 to skip it, the velocity, and the two `picks`.
    blocks: Array
    #: For each class, how many waves down and across are shown.
    extents: Array
    #: For each [class, 2 · (16 · down + across) + side]; `pools` is the timescale's first noise.
    amplitudes: Array
    turns: Array
    pools: Array
    window: Array
    height: int
    codelets: Array


class DriveVectors(NamedTuple):
    """The vectors of all drives: [drive, timescale, noise, part], and [drive, turn, part]."""

    noises: Array
    phasors: Array


class Canvas(NamedTuple):
    """One thread's field, in vectors [column, row], and its room to work in.

    The rows are a ring of a power of two, and one more that is not used. `made` counts the blocks
    that were added in each column of blocks.
    """

    field: Array
    rows: int
    made: Array
    work: Array
