"""What the fused kernel is handed, as records of arrays and numbers."""

from typing import NamedTuple

from dytex.common.hints import Array
from dytex.decoder.render.waves import Canvas, Sound, Tables

#: Settings of tone and detail are kept for nodes this far apart, in one vector for each.
NODE = 4
#: Their lanes. A curve is SLOPE · v plus a hinge for each knot. TINTS and BENDS have
#: what the curve, and its square, add to each sample of a pixel.
STRENGTH, GAIN, GLINTS, SLOPE, HINGES, TINTS, BENDS = 0, 1, 2, 3, 4, 8, 12
#: Flags of a step: blocks of detail reach into it; their detail shows; its curves are not straight;
#: its gain is zero, as is that of the step below, which needs nothing from it.
REACHED, DETAILED, CURVED, FROZEN = 1, 2, 4, 8


class Source(NamedTuple):
    """The arrays of a `Sparse` core, its groups that are at work, and a vector for each state."""

    starts: Array
    extents: Array
    places: Array
    levels: Array
    groups: Array
    weights: Array


class Picture(NamedTuple):
    """What all frames of a model share."""

    block: int
    channels: int
    #: For each kind of boundary (see `steps.kind_of`), the own and the mirror weights of the block
    #: before it, then those of the block after it.
    windows: Array
    #: Square, with a row for each sample of a pixel; columns past `channels` are zero.
    matrix: Array
    mean: Array
    #: 0 at the pixels that are held, and 1 elsewhere.
    moving: Array


class Target(NamedTuple):
    """The address of each lane's frame and of a frame of the mean, and what a pixel is."""

    addresses: Array
    still: int
    depth: int
    additive: bool
    straight: bool


class Scratch(NamedTuple):
    """One thread's working memory, in vectors but for `rows`."""

    #: A block's coefficients. They are all zeros between blocks.
    sums: Array
    #: Two blocks side by side, with their rows transformed: [side, channel, column, row].
    across: Array
    #: One column of each channel, fully transformed, and the input of that.
    down: Array
    #: The lower halves of the blocks above, [channel, column, row], and how far apart channels are.
    carry: Array
    apart: int
    #: Packed pixels [row, column] of sixteen columns, and room for those that cross an edge.
    tile: Array
    spill: Array
    #: The address of each lane's part of `spill`.
    spilled: Array
    #: How many rows of `across` [side, channel] are not zero.
    rows: Array


class Spot(NamedTuple):
    """A column of a step: the kind of boundary, where it is, its place in `carry` and `tile`.

    With shading, it also has its place in the field, the step's flags, and the channels at work.
    """

    kind: int
    top: int
    x: int
    place: int
    column: int
    field: int
    flags: int
    planes: int


class Shading(NamedTuple):
    """What a model with tone or detail needs besides."""

    #: The vector of each node [down, across, lane], and the flags of each step.
    nodes: Array
    flags: Array
    tables: Tables
    sound: Sound
    canvas: Canvas
    #: One thread's room for the settings of each row of a column.
    settings: Array
