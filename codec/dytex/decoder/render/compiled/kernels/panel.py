"""The fused kernel: one upright panel of sixteen frames, from a sparse core to finished pixels.

Each SIMD lane is a frame. The core's non-zeros are then read once for sixteen frames, and every
stage up to the last is the scalar algorithm on vectors. Groups of states that are zero in all
sixteen frames are skipped, and so are the arithmetic of high frequencies and of what is still.

A *step* is the square of pixels centred on a block's top left corner, which that block and three
earlier ones overlap. A *band* is a row of steps. Its blocks are first transformed downwards, while
they have few columns. Then each row of pixels is transformed across and finished in the nearest
cache, so no picture of floats is ever stored.
"""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, standalone_kernel
from dytex.decoder.render.compiled.kernels.bands import begin_row, expand_band, expand_line
from dytex.decoder.render.compiled.kernels.regions import blended_row
from dytex.decoder.render.compiled.kernels.rows import hold, inner_row, plain_row
from dytex.decoder.render.compiled.kernels.tone_detail import tone_detail_row
from dytex.decoder.render.compiled.kernels.waves import cover, discard
from dytex.decoder.render.compiled.kernels.weighing import weigh
from dytex.decoder.render.compiled.kernels.writing import copy_still, flush
from dytex.decoder.render.compiled.records import (
    DETAILED,
    HOLDS,
    LINE,
    REACHED,
    REGION,
    REGIONS,
    Core,
    Layout,
    Picture,
    Scratch,
    Spot,
    Target,
    ToneDetail,
)


@standalone_kernel
def render_panel(
    core: Core,
    states: Array,
    picture: Picture,
    layout: Layout,
    tone_detail: ToneDetail | None,
    target: Target,
    steps: tuple[int, int],
    scratch: Scratch,
) -> bool:
    """Render a range of `steps` in every band. Tell whether these `states` are better by slices."""
    source, is_dense = weigh(core, states, scratch)
    (first, stop), block, (height, width, planes) = steps, picture.block, picture.mean.shape
    half, blocks = block // 2, (max(first - 1, 0), stop)
    panel = max(first * block - half, 0), min(stop * block - half, width)
    is_quick, last = source.is_tame and planes == 3, len(picture.across) // block - 2
    for by in range(len(picture.down) // block):
        top = by * block - half
        rows = max(top, 0), min(top + block, height)
        expand_band(source, picture, layout, by, blocks, scratch)
        if tone_detail is not None:
            _make_detail(tone_detail, by, steps, block, rows, panel)
        for y in range(rows[0], rows[1]):
            done, shown = panel[0], layout.shown[y]
            end = height * width if panel[1] - panel[0] == width else y * width + panel[1]
            if first == 0:
                begin_row(picture, scratch)
            for bx in range(blocks[0], stop):
                here, busy, region = np.int64(shown[np.uint64(bx)]), 0, 0
                needed, only = (here | shown[np.uint64(bx + 1)]) & REGIONS, 0
                while needed >> region:
                    if needed >> region & 1:
                        expand_line(picture, region, y - top, bx, bx - blocks[0], scratch)
                    if here >> region & 1:
                        sides = np.uint64(2 * region), np.uint64(2 * region + 1)
                        busy |= scratch.filled[sides[0]] | scratch.filled[sides[1]]
                        only = region
                    region += 1
                x, flags = bx * block - half, np.int64(0)
                if bx < first:
                    continue
                if tone_detail is not None:
                    flags = np.int64(tone_detail.flags[by, bx])
                if not busy and not flags & DETAILED:
                    continue
                left, right = 4 * LINE * (1 - bx & 1), 4 * LINE * (bx & 1)
                spot = Spot(y, x, max(-x, 0), min(block, width - x), left, right)
                if tone_detail is not None:
                    tone_detail_row(
                        picture, tone_detail, target, spot, (flags, busy, panel[0]), scratch
                    )
                elif here & REGIONS != 1 << only:
                    blended_row(picture, layout, target, spot, layout.firsts[y, bx], scratch)
                elif planes == 4 and 0 < bx < last:
                    inner_row(picture, target, spot, only * REGION, (4, 4), scratch)
                elif not (is_quick and 0 < bx < last):
                    plain_row(picture, target, spot, only * REGION, scratch)
                elif busy > 3:
                    inner_row(picture, target, spot, only * REGION, (3, 3), scratch)
                elif busy > 1:
                    inner_row(picture, target, spot, only * REGION, (3, 2), scratch)
                else:
                    inner_row(picture, target, spot, only * REGION, (3, 1), scratch)
                if here & HOLDS:
                    hold(picture, layout, target, spot, scratch)
                if spot.first < spot.stop:
                    copy_still(target, y * width + done, y * width + x + spot.first)
                    flush(scratch, target, spot, width, end)
                    done = x + spot.stop
            copy_still(target, y * width + done, y * width + panel[1])
    return is_dense


@inner_kernel
def _make_detail(
    tone_detail: ToneDetail,
    by: int,
    steps: tuple[int, int],
    block: int,
    rows: tuple[int, int],
    panel: tuple[int, int],
) -> None:
    """Make the field of a band. It is left zero in the steps that will not read it."""
    for bx in range(steps[0], steps[1]):
        columns = max(bx * block - block // 2, 0), min(bx * block + block // 2, panel[1])
        if tone_detail.flags[by, bx] & REACHED:
            cover(tone_detail.tables, tone_detail.vectors, tone_detail.canvas, rows, columns, panel)
            if not tone_detail.flags[by, bx] & DETAILED:
                discard(tone_detail.canvas, rows, (columns[0] - panel[0], columns[1] - panel[0]))
