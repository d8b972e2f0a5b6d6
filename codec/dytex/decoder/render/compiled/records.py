"""What the fused kernel is handed, as records of arrays and numbers."""

from typing import NamedTuple

from dytex.common.hints import Array
from dytex.decoder.render.compiled.wave_records import Canvas, DriveVectors, Tables

#: Settings of tone and detail are kept for nodes this far apart, in one vector for each.
NODE = 4
#: Their lanes. A curve is SLOPE · v plus a hinge for each knot. TINTS and BENDS have
#: what the curve, and its square, add to each sample of a pixel.
STRENGTH, GAIN, GLINTS, SLOPE, HINGES, TINTS, BENDS = 0, 1, 2, 3, 4, 8, 12
#: Flags of a step: blocks of detail reach into it; their detail shows; its curves are not straight.
REACHED, DETAILED, CURVED = 1, 2, 4
#: In `Layout.shown`, the bits of the regions, and the flag that some pixels are held.
REGIONS, HOLDS = 15, 16
#: How many vectors apart the lines of two channels are: the largest block, and some more so that
#: they use different sets of the cache.
LINE = 75
#: How far apart the lines of two regions are.
REGION = 8 * LINE
#: A slice is so many coefficients, whose sums advance together.
WIDE = 4
#: How many inputs the versions of a codelet read, and the column of their table that tells it.
LENGTHS, INPUTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64), 2


class Slices(NamedTuple):
    """A sparse core sorted by coefficient. `slices_of` says how."""

    #: For each run: its first slice, its first entry, and its rows and columns.
    runs: Array
    #: For each slice: the places of its coefficients in the block, then how many terms each has.
    heads: Array
    states: Array
    levels: Array


class Core(NamedTuple):
    """The arrays of a `Sparse` core, and how states drive it."""

    starts: Array
    extents: Array
    places: Array
    levels: Array
    #: The same core sorted by coefficient, or `NO_SLICES`.
    slices: Slices
    #: The first of its states among the model's, and their number.
    first: int
    order: int
    step: float
    centre: Array
    #: While all weights are smaller than this, every sample fits in a 32-bit integer.
    tame_weight: float


class Source(NamedTuple):
    """A core whose weights are in the `Scratch`."""

    core: Core
    regions: int
    #: A bit for each region that is to use the slices.
    sliced: int
    #: Whether all weights are below `Core.tame_weight`.
    is_tame: bool


class Picture(NamedTuple):
    """What all frames of a model share."""

    block: int
    channels: int
    #: `Blocks.folds` for the rows and for the columns, over the `taper` that the transforms apply.
    #: At an inner boundary, one of each pair is then 1.
    down: Array
    across: Array
    #: Square, with a row for each sample of a pixel; columns past `channels` are zero.
    matrix: Array
    mean: Array
    #: What `block_codelets` gives.
    codelets: Array


class Layout(NamedTuple):
    """Which regions show where, as a bit for each. Without regions, all is the first."""

    #: For each pixel. None shows where it is held.
    owners: Array
    #: For each [row of pixels, step], with `HOLDS`.
    shown: Array
    #: For each [band, column of blocks]: the regions whose block shows in that band.
    needed: Array
    #: For each [column of blocks, region, channel], how many columns of `carry` come before it.
    kept: Array
    #: `Regions.shares` of the pixels with several owners, and the first in each [row, step].
    shares: Array
    firsts: Array
    #: `Regions.hinges` for four samples. Then their levels and `Regions.bounds`, both with the
    #: half that the mean has.
    hinges: Array
    knees: Array
    bounds: Array


class Target(NamedTuple):
    """The address of each lane's frame and of a frame of the mean, and what a pixel is."""

    addresses: Array
    still: int
    depth: int
    additive: bool
    straight: bool


class Scratch(NamedTuple):
    """One thread's working memory, in vectors but for the arrays of integers."""

    #: The states [region, state], and the weights that they give the core's.
    states: Array
    weights: Array
    #: For each region, the groups that are at work, followed by −1.
    groups: Array
    #: `regions.unlikeness`.
    unlikeness: Array
    #: A block's coefficients [column, row]. They are all zeros between blocks.
    sums: Array
    #: One transformed column, and then a column of zeros.
    column: Array
    #: The lower halves of the blocks above: [block, region, channel, column, row].
    carry: Array
    #: For each row of pixels of a band, the horizontal frequencies of all its blocks.
    band: Array
    #: For each [region, block, channel]: the codelet for its part of a row of `band` or 0, where
    #: that part is, and how many columns it has in `carry`.
    plan: Array
    #: A row of two blocks side by side, fully transformed: [region, side, channel, `LINE`].
    lines: Array
    #: Whether each of those lines is other than zero.
    filled: Array
    #: Where regions blend, how far the level is above each knee of the palette.
    rises: Array
    #: A row of a step as packed pixels, and room for those that cross an edge.
    tile: Array
    spill: Array
    #: The address of each lane's part of `spill`.
    spilled: Array


class Spot(NamedTuple):
    """A row of a step."""

    y: int
    #: The step's first column, and the range of its columns that are in the picture.
    x: int
    first: int
    stop: int
    #: Where `lines` has the first region's blocks to the left and to the right.
    left: int
    right: int


class ToneDetail(NamedTuple):
    """What a model with tone or detail needs besides."""

    #: The vector of each node [down, across, lane], and the flags of each step.
    nodes: Array
    flags: Array
    tables: Tables
    vectors: DriveVectors
    canvas: Canvas
    #: One thread's room for the settings of each pixel in a row of a step.
    settings: Array
