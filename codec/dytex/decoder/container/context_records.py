"""What the kernels of the `context` coding are handed."""

from typing import NamedTuple

import numpy as np

from dytex.common.heap import untouched
from dytex.common.hints import Array
from dytex.decoder.container.context import History

#: Rows of the work array: the nodes of a pass and their parents, contexts and values, and which of
#: them are not zero; then, for this tier and the one above, those as row · 65536 + column.
SPOTS, NODES, PARENTS, CONTEXTS, VALUES, HITS, FOUND = range(7)


class Tree(NamedTuple):
    """What a walk through a plane works on: the arrays of `History`, and scratch space."""

    #: The rows and columns of tier 2.
    top: tuple[int, int]
    origins: Array
    strides: Array
    values: Array
    on_parent: Array
    #: Only the part that is used takes memory.
    work: Array
    #: Room for the offset and the weight of each tap.
    taps: Array


def tree_of(history: History) -> Tree:
    height, width = history.geometry.padded
    work = untouched((FOUND + 2, height * width), np.uint32)
    taps = np.empty((len(history.on_parent), 2), np.int64)
    layout = history.geometry.grid(2), history.origins, history.strides
    return Tree(*layout, history.values, history.on_parent, work, taps)


class Coded(NamedTuple):
    """The coded data, how much of it is `used`, and the tables that decode it."""

    lanes: Array
    words: Array
    bits: Array
    used: Array
    symbol_of_slot: Array
    frequencies: Array
    firsts: Array
