"""What the kernel that warps is handed.

It works on *tiles*: up to `TILE` rows of a *group* of sixteen neighbouring pixels.
"""

from typing import NamedTuple

from dytex.common.hints import Array

GROUP = TILE = 16
#: A place's fraction has so many bits. Weights are worked out with one less.
FRACTION_BITS = 16
ONE = 1 << FRACTION_BITS
#: The planes have this many more rows and columns than a picture; their first ones are before it.
MORE_ROWS, MORE_COLUMNS = 4, 16
#: So many vectors of shorts say how a group is sampled from its windows.
TAPS = 11


class Frame(NamedTuple):
    """A bit for each pixel that is `moving` [row, group], and its column's place, in fractions."""

    moving: Array
    columns: Array


class Knots(NamedTuple):
    """The `node_taps` of the rows, and for each group the `nodes` [first, stop] that it depends on.

    `across` has the weights of those, in fractions: a vector for each group and node in turn.
    """

    firsts: Array
    down: Array
    nodes: Array
    across: Array


class Room(NamedTuple):
    """A thread's working memory: the picture's `planes`, and four rows of nodes `spread` across.

    The planes are a ring, whose first rows are repeated after it. Only that part takes memory.
    """

    planes: Array
    #: Vectors [group, row of nodes, axis], and whether each [group, row of nodes] displaces any.
    spread: Array
    displaces: Array
    #: For each row of a tile: where its pixels look [axis, pixel], its `TAPS`, and its samples.
    places: Array
    taps: Array
    sums: Array
    #: Rows of a tile that are not finished: [row, bits of the pixels that wait, both windows].
    waiting: Array
    #: Room for a group that crosses the picture's edge.
    spill: Array
