"""The fused kernel: one upright panel of sixteen frames, from a sparse core to finished pixels.

Each SIMD lane is a frame. The core's non-zeros are then read once for sixteen frames, and every
step up to the last is the scalar algorithm on vectors. A panel is narrow enough for the working
set to stay in cache. Groups of states that are zero in all sixteen frames are skipped, and so are
the arithmetic of high frequencies and of regions that are still.

A *step* is the square of pixels centred on a block's top left corner, which that block and three
earlier ones overlap.
"""

from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, kernel
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.render.codelets import FEWEST, inverse_dct
from dytex.decoder.render.simd import (
    LANES,
    copy_bytes,
    floor,
    greater,
    lesser,
    load,
    pack_pixels,
    pack_samples,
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
    #: The lower halves of the blocks above.
    carry: Array
    #: Packed pixels [row, column] of sixteen columns, and room for those that cross an edge.
    tile: Array
    spill: Array
    #: How many rows of `across` [side, channel] are not zero.
    rows: Array


class _Spot(NamedTuple):
    """A column of a step: the kind of boundary, where it is, its place in `carry` and `tile`."""

    kind: int
    top: int
    x: int
    place: int
    column: int


@kernel
def render_panel(
    source: Source, picture: Picture, target: Target, steps: tuple[int, int], scratch: Scratch
) -> None:
    """Render a range of `steps` in every row of steps."""
    first, stop = steps
    block, rows, carry = picture.block, scratch.rows, scratch.carry
    height, width, planes = picture.mean.shape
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
                    place = (side * planes + channel) * block * (block + 1)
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
                for n in range(planes * half * block):
                    store(carry, (bx - first) * planes * half * block + n, splat(0.0))
            for begin in range(edge, min(edge + block, width), LANES):
                x0, x1 = max(begin, 0), min(begin + LANES, width)
                # Rows of the mean and of sixteen frames are too many streams for the hardware.
                for y in range(y0, y1):
                    for line in range(planes):
                        at = 4 * planes * (y * width + x1) + 64 * line + 63
                        prefetch(np.intp(picture.mean.ctypes.data) + at)
                for x in range(x0, x1):
                    for y in range(y0, y1):
                        prefetch(target.addresses[x - begin] + (y * width + x1) * target.depth - 1)
                    last = by == blocks_down - 1
                    _expand_column(picture, kind_across, side, x - edge - half, last, scratch)
                    place = (x - edge + (bx - first) * block) * planes * half
                    spot = _Spot(kind_down, top, x, place, x - begin)
                    if planes == 3:
                        _colour_column(picture, spot, scratch)
                    else:
                        _translucent_column(picture, target, spot, scratch)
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
    planes = len(picture.matrix)
    for channel in range(planes):
        rows_here, rows_left = scratch.rows[side, channel], scratch.rows[1 - side, channel]
        count = max(rows_here, rows_left)
        if count == 0:
            for row in range(block):
                store(down, channel * block + row, splat(0.0))
            continue
        at_here = ((side * planes + channel) * block + distance) * (block + 1)
        at_left = (((1 - side) * planes + channel) * block + block - 1 - distance) * (block + 1)
        inputs = _inputs_for(count)
        for row in range(inputs):
            total = splat(0.0)
            if row < rows_here:
                total = from_here * load(across, at_here + row)
            if row < rows_left:
                total = total + from_left * load(across, at_left + row)
            store(down, planes * block + row, total)
        inverse_dct(block, inputs, last, down, planes * block, down, channel * block, 1)


@inner_kernel
def _unfolding(picture: Picture, spot: _Spot, n: int, lower: int) -> tuple[int, Any, Any, Any]:
    """Return the row `n` above the boundary, or if `lower` below it, in the step and in the frame,
    and the weights there of the block above and of this one."""
    half, windows, kind = picture.block // 2, picture.windows, spot.kind
    if lower:
        row, above, here = half + n, -windows[kind, 1, n], windows[kind, 2, n]
    else:
        row, above, here = half - 1 - n, windows[kind, 0, n], windows[kind, 3, n]
    y = np.uint64(min(max(spot.top + row, 0), len(picture.mean) - 1))
    moving = picture.moving[y, np.uint64(spot.x)]
    return row, y, splat(above * moving), splat(here * moving)


@inner_kernel
def _colour_column(picture: Picture, spot: _Spot, scratch: Scratch) -> None:
    """Unfold a column against the block above, add colour and mean, and pack it into `tile`."""
    block, matrix, mean = picture.block, picture.matrix, picture.mean
    down, carry, x = scratch.down, scratch.carry, np.uint64(spot.x)
    red = splat(matrix[0, 0]), splat(matrix[0, 1]), splat(matrix[0, 2])
    green = splat(matrix[1, 0]), splat(matrix[1, 1]), splat(matrix[1, 2])
    blue = splat(matrix[2, 0]), splat(matrix[2, 1]), splat(matrix[2, 2])
    for n in range(block // 2):
        at = spot.place + 3 * n
        a0, a1, a2 = load(carry, at), load(carry, at + 1), load(carry, at + 2)
        b0, b1, b2 = load(down, n), load(down, block + n), load(down, 2 * block + n)
        for channel in range(3):
            store(carry, at + channel, load(down, (channel + 1) * block - 1 - n))
        for lower in range(2):
            row, y, a, b = _unfolding(picture, spot, n, lower)
            c0, c1, c2 = a * a0 + b * b0, a * a1 + b * b1, a * a2 + b * b2
            pixels = pack_pixels(
                splat(mean[y, x, 0]) + red[0] * c0 + red[1] * c1 + red[2] * c2,
                splat(mean[y, x, 1]) + green[0] * c0 + green[1] * c1 + green[2] * c2,
                splat(mean[y, x, 2]) + blue[0] * c0 + blue[1] * c1 + blue[2] * c2,
            )
            store(scratch.tile, row * (LANES + 1) + spot.column, pixels)


@inner_kernel
def _translucent_column(picture: Picture, target: Target, spot: _Spot, scratch: Scratch) -> None:
    """Do as `_colour_column` does for four samples, and finish them as `finishing.finish` does."""
    block, down, carry, x = picture.block, scratch.down, scratch.carry, np.uint64(spot.x)
    full = splat(255.0)
    for n in range(block // 2):
        at = spot.place + 4 * n
        for lower in range(2):
            row, y, a, b = _unfolding(picture, spot, n, lower)
            channels = (
                a * load(carry, at) + b * load(down, n),
                a * load(carry, at + 1) + b * load(down, block + n),
                a * load(carry, at + 2) + b * load(down, 2 * block + n),
                a * load(carry, at + 3) + b * load(down, 3 * block + n),
            )
            alpha = _sample(picture, y, x, 3, channels, full)
            most = full if target.additive else alpha
            red = _sample(picture, y, x, 0, channels, most)
            green = _sample(picture, y, x, 1, channels, most)
            blue = _sample(picture, y, x, 2, channels, most)
            if target.straight:
                red, green, blue, alpha = floor(red), floor(green), floor(blue), floor(alpha)
                if target.additive:
                    alpha = greater(greater(alpha, red), greater(green, blue))
                scale, half = full / greater(alpha, splat(1.0)), splat(0.5)
                red, green, blue = red * scale + half, green * scale + half, blue * scale + half
            pixels = pack_samples(red, green, blue, alpha)
            store(scratch.tile, row * (LANES + 1) + spot.column, pixels)
        for channel in range(4):
            store(carry, at + channel, load(down, (channel + 1) * block - 1 - n))


@inner_kernel
def _sample(picture: Picture, y: Any, x: Any, sample: int, channels: Any, most: Any) -> Any:
    """Return one of a pixel's four samples, from 0 to `most`."""
    value = splat(picture.mean[y, x, sample])
    value = value + splat(picture.matrix[sample, 0]) * channels[0]
    value = value + splat(picture.matrix[sample, 1]) * channels[1]
    value = value + splat(picture.matrix[sample, 2]) * channels[2]
    value = value + splat(picture.matrix[sample, 3]) * channels[3]
    return lesser(greater(value, splat(0.0)), most)
