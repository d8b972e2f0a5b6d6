"""Which blocks of a picture have anything in them."""

import numpy as np

from dytex.common.hints import Array


def any_within(marks: Array, corners: list[Array], side: int, cell: int, reach: int) -> Array:
    """Tell for each square at `corners` whether a marked item touches it.

    Item n starts `reach` before pixel n · `cell`, and ends before pixel (n + 1) · `cell`.
    """
    for axis, starts in enumerate(corners):
        count = marks.shape[axis]
        sums = np.insert(np.cumsum(marks, axis), 0, 0, axis)
        first, stop = (
            np.clip(n, 0, count) for n in (starts // cell, (starts + side - 1 + reach) // cell + 1)
        )
        marks = sums.take(stop, axis) > sums.take(first, axis)
    return marks
