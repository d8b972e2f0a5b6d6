"""The fused kernel: one upright panel of sixteen frames, from a sparse core to finished pixels.

Each SIMD lane is a frame. The core's non-zeros are then read once for sixteen frames, and every
step up to the last is the scalar algorithm on vectors. A panel is narrow enough for the working
set to stay in cache. Groups of states that are zero in all sixteen frames are skipped, and so are
the arithmetic of high frequencies and of regions that are still.

A *step* is the square of pixels centred on a block's top left corner, which that block and three
earlier ones overlap.
"""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, kernel
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.render.codelets import inputs_for, inverse_dct, inverse_dct_across
from dytex.decoder.render.columns import colour_column, settle, shaded_column, translucent_column
from dytex.decoder.render.records import (
    DETAILED,
    FROZEN,
    REACHED,
    Picture,
    Scratch,
    Shading,
    Source,
    Spot,
    Target,
)
from dytex.decoder.render.simd import (
    LANES,
    copy_bytes,
    load,
    prefetch,
    scatter_pixels,
    splat,
    store,
)
from dytex.decoder.render.waves import cover, discard


@kernel
def render_panel(
    source: Source,
    picture: Picture,
    shading: Shading | None,
    target: Target,
    steps: tuple[int, int],
    scratch: Scratch,
) -> None:
    """Render a range of `steps` in every row of steps."""
    first, stop = steps
    block, rows, carry = picture.block, scratch.rows, scratch.carry
    height, width, planes = picture.mean.shape
    half = block // 2
    blocks_down, blocks_across = -(-height // block), -(-width // block)
    # For each step of the row above, how many channels it left in `carry`.
    carried = np.zeros(stop - first, np.int64)
    panel = max(first * block - half, 0), min(stop * block - half, width)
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
            edge = bx * block - half
            columns = max(edge, 0), min(edge + block, width)
            flags, fewest, pitch = 0, planes, 0
            if shading is not None:
                flags, pitch = _prepare_detail(shading, (by, bx), (y0, y1), columns, panel)
                fewest = 1 if planes == 3 else planes
            above, moving = carried[bx - first], 0 if flags & FROZEN else _at_work(rows, fewest)
            carried[bx - first] = moving
            busy = max(moving, above, fewest if flags & DETAILED else 0)
            if not busy or flags & FROZEN:
                _copy_still(target, width, (y0, y1), columns)
                continue
            kind_across, kind_down = _kind(bx, blocks_across), _kind(by, blocks_down)
            for channel in range(above, busy):
                for n in range((bx - first) * half * block, (bx - first + 1) * half * block):
                    store(carry, channel * scratch.apart + n, splat(0.0))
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
                    _expand_column(picture, kind_across, side, x - edge - half, last, busy, scratch)
                    place = (x - edge + (bx - first) * block) * half
                    spot = Spot(
                        kind_down, top, x, place, x - begin, (x - panel[0]) * pitch, flags, busy
                    )
                    if shading is not None:
                        settle(picture, shading, spot)
                    if planes == 4:
                        translucent_column(picture, shading, target, spot, scratch)
                    elif shading is None:
                        colour_column(picture, spot, scratch)
                    else:
                        shaded_column(picture, shading, spot, scratch)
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
def _prepare_detail(
    shading: Shading,
    step: tuple[int, int],
    rows: tuple[int, int],
    columns: tuple[int, int],
    panel: tuple[int, int],
) -> tuple[int, int]:
    """Make the field of a step. Return its flags, and the distance between the field's columns."""
    flags = np.int64(shading.flags[step])
    if flags & REACHED:
        cover(shading.tables, shading.sound, shading.canvas, rows, columns, panel)
        if not flags & DETAILED:
            discard(shading.canvas, rows, (columns[0] - panel[0], columns[1] - panel[0]))
    return flags, shading.canvas.rows + 1  # type: ignore[return-value]


@inner_kernel
def _at_work(rows: Array, fewest: int) -> int:
    """Return how many channels two blocks need: none, the `fewest` for the first alone, or all."""
    for channel in range(rows.shape[1] - 1, -1, -1):
        if rows[0, channel] or rows[1, channel]:
            return int(rows.shape[1]) if channel else fewest
    return 0


@inner_kernel
def _kind(boundary: int, blocks: int) -> int:
    """Return 0 for an inner boundary, 1 for a plain end, 2 for the start, 3 for the last inner."""
    if boundary == blocks or blocks == 1:
        return 1
    return 2 if boundary == 0 else 3 if boundary == blocks - 1 else 0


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
    inputs = inputs_for(columns)
    for row in range(rows):
        inverse_dct_across(block, inputs, last, sums, row * block, scratch.across, place + row)
        for column in range(columns):
            store(sums, row * block + column, splat(0.0))
    return rows


@inner_kernel
def _expand_column(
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
