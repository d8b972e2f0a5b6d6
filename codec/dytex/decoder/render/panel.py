"""The fused kernel: one upright panel of sixteen frames, from a sparse core to finished pixels.

Each SIMD lane is a frame. The core's non-zeros are then read once for sixteen frames, and every
step up to the last is the scalar algorithm on vectors. A panel is narrow enough for the working
set to stay in cache. Groups of states that are zero in all sixteen frames are skipped, and so are
the arithmetic of high frequencies and of regions that are still.

A *step* is the square of pixels centred on a block's top left corner, which that block and three
earlier ones overlap.
"""

import numpy as np

from dytex.common.jit import inner_kernel, kernel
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
)
from dytex.decoder.render.steps import (
    at_work,
    clear_carry,
    copy_still,
    expand_blocks,
    expand_column,
    fetch_frames,
    fetch_mean,
    flush,
    kind_of,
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
    block, rows = picture.block, scratch.rows
    height, width, planes = picture.mean.shape
    half = block // 2
    blocks_down, blocks_across = -(-height // block), -(-width // block)
    # For each step of the row above, how many channels it left in `carry`.
    carried = np.zeros(stop - first, np.int64)
    panel = max(first * block - half, 0), min(stop * block - half, width)
    for by in range(blocks_down + 1):
        top = by * block - half
        y0, y1 = max(top, 0), min(top + block, height)
        for bx in range(max(first - 1, 0), stop):
            expand_blocks(source, picture, (by, bx), True, scratch)
            if bx < first:
                continue
            edge = bx * block - half
            columns = max(edge, 0), min(edge + block, width)
            flags, fewest, pitch = 0, 1 if planes == 3 else planes, 0
            if shading is not None:
                flags, pitch = _prepare_detail(shading, (by, bx), (y0, y1), columns, panel)
            above, moving = carried[bx - first], 0 if flags & FROZEN else at_work(rows, fewest)
            carried[bx - first] = moving
            busy = max(moving, above, fewest if flags & DETAILED else 0)
            if not busy or flags & FROZEN:
                copy_still(target, width, (y0, y1), columns)
                continue
            kind_across, kind_down = kind_of(bx, blocks_across), kind_of(by, blocks_down)
            clear_carry(scratch, block, bx - first, (above, busy))
            for begin in range(edge, min(edge + block, width), LANES):
                x0, x1 = max(begin, 0), min(begin + LANES, width)
                fetch_mean(picture, (y0, y1), x1)
                for x in range(x0, x1):
                    fetch_frames(target, x - begin, width, (y0, y1), x1)
                    last = by == blocks_down - 1
                    expand_column(
                        picture, kind_across, bx % 2, x - edge - half, last, busy, scratch
                    )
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
                flush(scratch, target, width, (top, begin), (y0, y1), (x0, x1))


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
