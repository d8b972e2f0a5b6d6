"""What the fused kernels share: from the core to columns, and from packed pixels to the frames."""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.render.codelets import inputs_for, inverse_dct, inverse_dct_across
from dytex.decoder.render.records import Picture, Scratch, Source, Target
from dytex.decoder.render.simd import (
    LANES,
    copy_bytes,
    load,
    prefetch,
    scatter_pixels,
    splat,
    store,
)


@inner_kernel
def at_work(rows: Array, fewest: int) -> int:
    """Return how many channels two blocks need: none, the `fewest` for the first alone, or all."""
    for channel in range(rows.shape[1] - 1, -1, -1):
        if rows[0, channel] or rows[1, channel]:
            return int(rows.shape[1]) if channel else fewest
    return 0


@inner_kernel
def kind_of(boundary: int, blocks: int) -> int:
    """Return 0 for an inner boundary, 1 for a plain end, 2 for the start, 3 for the last inner."""
    if boundary == blocks or blocks == 1:
        return 1
    return 2 if boundary == 0 else 3 if boundary == blocks - 1 else 0


@inner_kernel
def copy_still(target: Target, width: int, rows: tuple[int, int], columns: tuple[int, int]) -> None:
    count = max(columns[1] - columns[0], 0) * target.depth
    for lane in range(LANES):
        for y in range(rows[0], rows[1]):
            at = (y * width + columns[0]) * target.depth
            copy_bytes(target.addresses[lane] + at, target.still + at, count)


@inner_kernel
def _expand_block(
    source: Source, run: int, block: int, last: bool, scratch: Scratch, place: int
) -> int:
    """Contract one block with the states, and transform its rows into `across` at `place`.

    Returns how many rows are not zero.
    """
    starts, extents, places, levels, groups, weights = source
    sums, rows, columns = scratch.sums, 0, 0
    for group in groups:
        rows, columns = max(rows, extents[group, run, 0]), max(columns, extents[group, run, 1])
        for entry in range(np.uint64(starts[group, run]), np.uint64(starts[group, run + 1])):
            at, member = places[entry] >> 4, places[entry] & 15
            term = splat(levels[entry]) * load(weights, group * GROUP + member)
            store(sums, at, load(sums, at) + term)
    inputs = inputs_for(columns)
    for row in range(rows):
        inverse_dct_across(block, inputs, last, sums, row * block, scratch.across, place + row)
        for column in range(columns):
            store(sums, row * block + column, splat(0.0))
    return rows


@inner_kernel
def expand_column(
    picture: Picture, kind: int, side: int, offset: int, last: bool, busy: int, scratch: Scratch
) -> None:
    """Unfold the column `offset` from a block boundary, and transform it into `down`."""
    block, windows, across, down = picture.block, picture.windows, scratch.across, scratch.down
    distance = offset if offset >= 0 else -1 - offset
    from_here = splat(windows[kind, 2 if offset >= 0 else 3, distance])
    from_left = splat(-windows[kind, 1, distance] if offset >= 0 else windows[kind, 0, distance])
    planes = len(picture.matrix)
    for channel in range(busy):
        rows_here, rows_left = scratch.rows[side, channel], scratch.rows[1 - side, channel]
        count = max(rows_here, rows_left)
        if count == 0:
            for row in range(block):
                store(down, channel * block + row, splat(0.0))
            continue
        at_here = ((side * planes + channel) * block + distance) * (block + 1)
        at_left = (((1 - side) * planes + channel) * block + block - 1 - distance) * (block + 1)
        inputs = inputs_for(count)
        for row in range(inputs):
            total = splat(0.0)
            if row < rows_here:
                total = from_here * load(across, at_here + row)
            if row < rows_left:
                total = total + from_left * load(across, at_left + row)
            store(down, planes * block + row, total)
        inverse_dct(block, inputs, last, down, planes * block, down, channel * block)


@inner_kernel
def expand_blocks(
    source: Source, picture: Picture, step: tuple[int, int], wanted: bool, scratch: Scratch
) -> None:
    """Put the block of a `step` beside the one before it, or an empty one if it is not `wanted`."""
    (by, bx), block, (height, width, planes) = step, picture.block, picture.mean.shape
    blocks_down, blocks_across, side = -(-height // block), -(-width // block), bx % 2
    for channel in range(picture.channels):
        scratch.rows[side, channel] = 0
        if bx == 0:
            scratch.rows[1, channel] = 0
        if wanted and by < blocks_down and bx < blocks_across:
            run = (channel * blocks_down + by) * blocks_across + bx
            place, last = (side * planes + channel) * block * (block + 1), bx == blocks_across - 1
            scratch.rows[side, channel] = _expand_block(source, run, block, last, scratch, place)


@inner_kernel
def clear_carry(scratch: Scratch, block: int, step: int, channels: tuple[int, int]) -> None:
    """Zero what the row above left for a panel's `step`, in a range of `channels`."""
    size = block * block // 2
    for channel in range(channels[0], channels[1]):
        for n in range(step * size, (step + 1) * size):
            store(scratch.carry, channel * scratch.apart + n, splat(0.0))


@inner_kernel
def fetch_mean(picture: Picture, rows: tuple[int, int], x: int) -> None:
    """Ask for sixteen columns from `x` on. So many rows are too many streams for the hardware."""
    _, width, planes = picture.mean.shape
    for y in range(rows[0], rows[1]):
        for line in range(planes):
            at = 4 * planes * (y * width + x) + 64 * line + 63
            prefetch(np.intp(picture.mean.ctypes.data) + at)


@inner_kernel
def fetch_frames(target: Target, lane: int, width: int, rows: tuple[int, int], x: int) -> None:
    """Ask for the pixels of one lane's frame that end before column `x`."""
    for y in range(rows[0], rows[1]):
        prefetch(target.addresses[lane] + (y * width + x) * target.depth - 1)


@inner_kernel
def flush(
    scratch: Scratch,
    target: Target,
    width: int,
    corner: tuple[int, int],
    rows: tuple[int, int],
    columns: tuple[int, int],
) -> None:
    """Write some `rows` and `columns` of the frames from the tile, which starts at `corner`."""
    (top, left), (x0, x1) = corner, columns
    for y in range(rows[0], rows[1] if x0 < x1 else 0):
        at, line = (y * width + x0) * target.depth, (y - top) * (LANES + 1)
        whole = x1 - x0 == LANES
        addresses = target.addresses if whole else scratch.spilled
        scatter_pixels(scratch.tile, line, addresses, at if whole else 0, target.depth)
        for lane in range(0 if whole else LANES):
            start = scratch.spilled[lane] + (x0 - left) * target.depth
            copy_bytes(target.addresses[lane] + at, start, (x1 - x0) * target.depth)
