"""The fused kernel: one upright panel of sixteen frames, from a sparse core to finished pixels.

Each SIMD lane is a frame. The core's non-zeros are then read once for sixteen frames, and every
step up to the last is the scalar algorithm on vectors. A panel is narrow enough for the working
set to stay in cache. Groups of states that are zero in all sixteen frames are skipped, and so are
the arithmetic of high frequencies and of regions that are still.

A *step* is the square of pixels centred on a block's top left corner, which that block and three
earlier ones overlap.
"""

from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, kernel
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.render.codelets import FEWEST, inverse_dct
from dytex.decoder.render.simd import (
    LANES,
    copy_bytes,
    load,
    pack_pixels,
    prefetch,
    scatter_pixels,
    splat,
    store,
)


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
    #: For each kind of boundary (see `_kind`), the own and the mirror weights of the block before
    #: it, then those of the block after it.
    windows: Array
    matrix: Array
    mean: Array
    #: 0 at the pixels that are held, and 1 elsewhere.
    moving: Array


class Target(NamedTuple):
    """The address of each lane's frame and of a frame of the mean, and the bytes of a pixel."""

    addresses: Array
    still: int
    depth: int


class Scratch(NamedTuple):
    """One thread's working memory, in vectors but for `rows`."""

    #: A block's coefficients. They are all zeros between blocks.
    sums: Array
    #: Two blocks side by side, with their rows transformed: [side, channel, column, row].
    across: Array
    #: One column of each channel, fully transformed, and the input of that.
    down: Array
    #: The lower halves of the blocks above.
    carry: Array
    #: Packed pixels [row, column] of sixteen columns, and room for those that cross an edge.
    tile: Array
    spill: Array
    #: How many rows of `across` [side, channel] are not zero.
    rows: Array


@kernel
def render_panel(
    source: Source, picture: Picture, target: Target, steps: tuple[int, int], scratch: Scratch
) -> None:
    """Render a range of `steps` in every row of steps."""
    first, stop = steps
    block, rows, carry = picture.block, scratch.rows, scratch.carry
    height, width, _ = picture.mean.shape
    half = block // 2
    blocks_down, blocks_across = -(-height // block), -(-width // block)
    carried = np.zeros(stop - first, np.bool_)
    spilled = np.arange(LANES) * 4 * LANES + np.intp(scratch.spill.ctypes.data)
    for by in range(blocks_down + 1):
        top = by * block - half
        y0, y1 = max(top, 0), min(top + block, height)
        rows[:] = 0
        for bx in range(max(first - 1, 0), stop):
            side = bx % 2
            for channel in range(picture.channels):
                rows[side, channel] = 0
                if by < blocks_down and bx < blocks_across:
                    run = (channel * blocks_down + by) * blocks_across + bx
                    place = (side * 3 + channel) * block * (block + 1)
                    last = bx == blocks_across - 1
                    rows[side, channel] = _expand_block(source, run, block, last, scratch, place)
            if bx < first:
                continue
            moving, was_moving = rows.any(), carried[bx - first]
            carried[bx - first] = moving
            edge = bx * block - half
            if not (moving or was_moving):
                _copy_still(target, width, (y0, y1), (max(edge, 0), min(edge + block, width)))
                continue
            kind_across, kind_down = _kind(bx, blocks_across), _kind(by, blocks_down)
            if not was_moving:
                for n in range(3 * half * block):
                    store(carry, (bx - first) * 3 * half * block + n, splat(0.0))
            for begin in range(edge, min(edge + block, width), LANES):
                x0, x1 = max(begin, 0), min(begin + LANES, width)
                # Rows of the mean and of sixteen frames are too many streams for the hardware.
                for y in range(y0, y1):
                    for line in range(3):
                        at = 12 * (y * width + x1) + 64 * line + 63
                        prefetch(np.intp(picture.mean.ctypes.data) + at)
                for x in range(x0, x1):
                    for y in range(y0, y1):
                        prefetch(target.addresses[x - begin] + (y * width + x1) * target.depth - 1)
                    last = by == blocks_down - 1
                    _expand_column(picture, kind_across, side, x - edge - half, last, scratch)
                    place = (x - edge + (bx - first) * block) * 3 * half
                    _colour_column(picture, kind_down, (top, x), place, x - begin, scratch)
                for y in range(y0, y1 if x0 < x1 else y0):
                    at, line = (y * width + x0) * target.depth, (y - top) * (LANES + 1)
                    if x1 - x0 == LANES:
                        scatter_pixels(scratch.tile, line, target.addresses, at, target.depth)
                        continue
                    scatter_pixels(scratch.tile, line, spilled, 0, target.depth)
                    for lane in range(LANES):
                        start = spilled[lane] + (x0 - begin) * target.depth
                        copy_bytes(target.addresses[lane] + at, start, (x1 - x0) * target.depth)


@inner_kernel
def _kind(boundary: int, blocks: int) -> int:
    """Return 0 for an inner boundary, 1 for a plain end, 2 for the start, 3 for the last inner."""
    if boundary == blocks or blocks == 1:
        return 1
    return 2 if boundary == 0 else 3 if boundary == blocks - 1 else 0


@inner_kernel
def _inputs_for(count: int) -> int:
    inputs = FEWEST
    while inputs < count:
        inputs *= 2
    return inputs


@inner_kernel
def _copy_still(
    target: Target, width: int, rows: tuple[int, int], columns: tuple[int, int]
) -> None:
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
    inputs = _inputs_for(columns)
    for row in range(rows):
        inverse_dct(block, inputs, last, sums, row * block, scratch.across, place + row, block + 1)
        for column in range(columns):
            store(sums, row * block + column, splat(0.0))
    return rows


@inner_kernel
def _expand_column(
    picture: Picture, kind: int, side: int, offset: int, last: bool, scratch: Scratch
) -> None:
    """Unfold the column `offset` from a block boundary, and transform it into `down`."""
    block, windows, across, down = picture.block, picture.windows, scratch.across, scratch.down
    distance = offset if offset >= 0 else -1 - offset
    from_here = splat(windows[kind, 2 if offset >= 0 else 3, distance])
    from_left = splat(-windows[kind, 1, distance] if offset >= 0 else windows[kind, 0, distance])
    for channel in range(3):
        rows_here, rows_left = scratch.rows[side, channel], scratch.rows[1 - side, channel]
        count = max(rows_here, rows_left)
        if count == 0:
            for row in range(block):
                store(down, channel * block + row, splat(0.0))
            continue
        at_here = ((side * 3 + channel) * block + distance) * (block + 1)
        at_left = (((1 - side) * 3 + channel) * block + block - 1 - distance) * (block + 1)
        inputs = _inputs_for(count)
        for row in range(inputs):
            total = splat(0.0)
            if row < rows_here:
                total = from_here * load(across, at_here + row)
            if row < rows_left:
                total = total + from_left * load(across, at_left + row)
            store(down, 3 * block + row, total)
        inverse_dct(block, inputs, last, down, 3 * block, down, channel * block, 1)


@inner_kernel
def _colour_column(
    picture: Picture, kind: int, corner: tuple[int, int], place: int, column: int, scratch: Scratch
) -> None:
    """Unfold a column against the block above, add colour and mean, and pack it into `tile`."""
    block, _, windows, matrix, mean, moving = picture
    down, carry = scratch.down, scratch.carry
    half, bottom, x = block // 2, mean.shape[0] - 1, np.uint64(corner[1])
    red = splat(matrix[0, 0]), splat(matrix[0, 1]), splat(matrix[0, 2])
    green = splat(matrix[1, 0]), splat(matrix[1, 1]), splat(matrix[1, 2])
    blue = splat(matrix[2, 0]), splat(matrix[2, 1]), splat(matrix[2, 2])
    for n in range(half):
        at = place + 3 * n
        a0, a1, a2 = load(carry, at), load(carry, at + 1), load(carry, at + 2)
        b0, b1, b2 = load(down, n), load(down, block + n), load(down, 2 * block + n)
        for channel in range(3):
            store(carry, at + channel, load(down, (channel + 1) * block - 1 - n))
        for lower in range(2):
            if lower:
                row, above, here = half + n, -windows[kind, 1, n], windows[kind, 2, n]
            else:
                row, above, here = half - 1 - n, windows[kind, 0, n], windows[kind, 3, n]
            y = np.uint64(min(max(corner[0] + row, 0), bottom))
            a, b = splat(above * moving[y, x]), splat(here * moving[y, x])
            c0, c1, c2 = a * a0 + b * b0, a * a1 + b * b1, a * a2 + b * b2
            pixels = pack_pixels(
                splat(mean[y, x, 0]) + red[0] * c0 + red[1] * c1 + red[2] * c2,
                splat(mean[y, x, 1]) + green[0] * c0 + green[1] * c1 + green[2] * c2,
                splat(mean[y, x, 2]) + blue[0] * c0 + blue[1] * c1 + blue[2] * c2,
            )
            store(scratch.tile, row * (LANES + 1) + column, pixels)
