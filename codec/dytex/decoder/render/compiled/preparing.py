"""Making the records of the fused kernel that last as long as a renderer."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import LEVELS
from dytex.decoder.numerics.arrays import GROUP, Sparse
from dytex.decoder.numerics.cosine import taper
from dytex.decoder.render.compiled.codelet_tables import blank_table
from dytex.decoder.render.compiled.lanes import LANES, aligned
from dytex.decoder.render.compiled.records import REGION, Core, Picture, Scratch
from dytex.decoder.render.compiled.slices import NO_SLICES
from dytex.decoder.render.plain.painting import Operations, backdrop
from dytex.decoder.transforms.lapped import Blocks


def picture_of(model: Model, transform: Blocks, operations: Operations) -> Picture:
    """Return the picture, whose codelets are yet to be filled in."""
    block, channels, depth = transform.block, model.colour.channels, model.colour.depth
    matrix = np.zeros((depth, depth), np.float32)
    matrix[:, :channels] = model.colour.matrix
    down, across = (_over_taper(transform.folds(n), block) for n in (model.height, model.width))
    mean = backdrop(model, operations)
    return Picture(block, channels, down, across, matrix, mean, blank_table(block))


def _over_taper(folds: Array, block: int) -> Array:
    return np.asarray(folds / np.resize(np.roll(taper(block), block // 2), len(folds))[:, None])


def core_of(model: Model, core: Sparse, picture: Picture) -> Core:
    """Return the core, without slices."""
    arrays = core.starts, core.extents, core.index, core.levels
    span = int(model.layers[0].parts[0].first), int(core.shape[0])
    centre, tame_weight = np.array(model.centre, np.float32), _tame_weight(core, picture)
    return Core(*arrays, NO_SLICES, *span, float(core.step), centre, tame_weight)


def _tame_weight(core: Sparse, picture: Picture) -> float:
    sums = np.zeros(core.extents.shape[1])
    for starts in core.starts:
        sizes, (used,) = np.abs(core.levels[starts[0] : starts[-1]]), np.diff(starts).nonzero()
        sums[used] += np.add.reduceat(sizes, starts[used] - starts[0])
    # In each channel four blocks overlap, and no basis picture exceeds a quarter.
    reach = float(sums.max() * np.abs(picture.matrix).sum(axis=1).max())
    return (2**30 - float(max(picture.mean.max(), -picture.mean.min()))) / (reach + 1)


def scratch_for(
    model: Model, core: Core, picture: Picture, columns: int, room: tuple[int, int]
) -> Scratch:
    """Return working memory for panels of up to so many `columns`, with their `room_needed`."""
    block, groups, spill = picture.block, len(core.starts), aligned(LANES)
    regions = model.walks
    return Scratch(
        states=aligned(regions * model.order),
        weights=aligned(regions * groups * GROUP),
        groups=np.zeros((regions, groups), np.int64),
        unlikeness=aligned(1),
        sums=aligned(block * block + 1),
        column=aligned(2 * block),
        carry=aligned(room[0] * block // 2),
        # An odd length spreads the rows over the sets of the cache.
        band=aligned(block * (room[1] | 1)).reshape(block, -1, LANES),
        # A panel needs one block more than it has steps.
        plan=np.zeros((regions, columns // block + 1, picture.channels, 3), np.int64),
        lines=aligned(regions * REGION),
        filled=np.zeros(2 * regions, np.int64),
        rises=aligned(len(LEVELS)),
        tile=aligned(block + LANES),
        spill=spill,
        spilled=np.arange(LANES, dtype=np.intp) * 4 * LANES + spill.ctypes.data,
    )
