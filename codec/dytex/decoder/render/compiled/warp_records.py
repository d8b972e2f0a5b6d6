"""What the kernel that warps is handed."""

from typing import NamedTuple

from dytex.common.hints import Array

#: So many pixels are sampled at once.
GROUP = 16
#: A place's fraction has so many bits. Weights are worked out with one less.
FRACTION_BITS = 16
#: The planes have this many more rows and columns than a picture; their first ones are before it.
MORE_ROWS, MORE_COLUMNS = 4, 16
ONE = 1 << FRACTION_BITS


class Frame(NamedTuple):
    """What is `moving` in a picture, and the `spans` [row, first or stop] of that.

    `columns` are their own places, in fractions.
    """

    moving: Array
    spans: Array
    columns: Array


class Knots(NamedTuple):
    """The `node_taps` of the rows, and of the columns as [tap, column].

    `starts` has the first column that depends on four nodes, for each first one and one more.
    """

    firsts: Array
    down: Array
    starts: Array
    across: Array


class Room(NamedTuple):
    """A thread's working memory: the picture's `planes`, and four rows of nodes `spread` across.

    The planes are a ring, whose first rows are repeated after it. Only that part takes memory.
    For one row of pixels, `places` and `row` are the lists that `sample` reads and writes. Both
    have room for a last `GROUP` that is not whole.
    """

    planes: Array
    spread: Array
    spans: Array
    places: Array
    row: Array
