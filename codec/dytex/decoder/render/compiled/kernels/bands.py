"""The transforms of the fused kernel: down the blocks of a band, and then along one of its rows."""

import numpy as np

from dytex.common.jit import inner_kernel
from dytex.decoder.render.compiled.kernels.codelets import transform
from dytex.decoder.render.compiled.kernels.contraction import contract
from dytex.decoder.render.compiled.kernels.simd import load, prefetch, repeated, splat, store
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import (
    INPUTS,
    LINE,
    Layout,
    Picture,
    Scratch,
    Source,
)

#: The members of an entry of `Scratch.plan`.
_CODELET, _PLACE, _CARRIED = range(3)
#: How many vectors ahead the rows of a band are fetched: too many streams for the hardware.
_AHEAD = 3


@inner_kernel
def expand_band(
    source: Source,
    picture: Picture,
    layout: Layout,
    by: int,
    blocks: tuple[int, int],
    scratch: Scratch,
) -> None:
    """Make the `band` and its `plan` from a range of `blocks` in row `by`, and those above."""
    block, half, plan, used = picture.block, picture.block // 2, scratch.plan, 0
    blocks_down, blocks_across = len(picture.down) // block - 1, len(picture.across) // block - 1
    for bx in range(blocks[0], blocks[1]):
        last = np.int64(bx == blocks_across - 1)
        for region in range(source.regions):
            shows, n = layout.needed[by, bx] >> region & 1, bx - blocks[0]
            inside = by < blocks_down and bx < blocks_across
            wanted = inside and (shows or layout.needed[by + 1, bx] >> region & 1)
            for channel in range(picture.channels):
                rows = columns = 0
                if wanted:
                    run = (channel * blocks_down + by) * blocks_across + bx
                    rows, columns = contract(source, region, run, scratch)
                above = plan[region, n, channel, _CARRIED] if by else 0
                count = max(columns, above if shows else 0)
                carry = (layout.kept[bx, region, channel] - layout.kept[blocks[0], 0, 0]) * half
                _columns(picture, by, (rows, columns, above, count), (carry, used), scratch)
                inputs = picture.codelets[count, INPUTS] if shows else 0
                for row in range(block if count < inputs else 0):
                    for column in range(used + count, used + inputs):
                        store(scratch.band, row * scratch.band.shape[1] + column, splat(0.0))
                plan[region, n, channel, _CODELET] = picture.codelets[inputs, last]
                plan[region, n, channel, _PLACE] = used
                plan[region, n, channel, _CARRIED], used = columns, used + inputs


@inner_kernel
def _columns(
    picture: Picture,
    by: int,
    sizes: tuple[int, int, int, int],
    places: tuple[int, int],
    scratch: Scratch,
) -> None:
    """Transform the columns of `sums`, and unfold them against the block above.

    `sizes` are the block's rows and columns, the columns above, and how many to make. `places` are
    those in `carry` and in a row of `band`.
    """
    (rows, columns, above, count), block, folds = sizes, picture.block, picture.down
    sums, made, carry, band = scratch.sums, scratch.column, scratch.carry, scratch.band
    half, pitch = block // 2, band.shape[1]
    last, edge = by == len(folds) // block - 2, by * block + half
    codelet = picture.codelets[rows, np.int64(last)]
    inner = 0 < by < len(folds) // block - 2
    for column in range(count):
        kept, here = places[0] + column * half, 0 if column < columns else block
        if column < columns:
            transform(codelet, sums, column * block, made, 0)
            for row in range(rows):
                store(sums, column * block + row, splat(0.0))
        for n in range(0 if column < above else half):
            store(carry, kept + n, splat(0.0))
        below = half * pitch + places[1] + column
        # Two loops, so that the usual one is lean.
        if inner:
            _unfold(picture, edge, True, (kept, here, below), scratch)
        else:
            _unfold(picture, edge, False, (kept, here, below), scratch)


@inner_kernel
def _unfold(
    picture: Picture, edge: int, inner: bool, places: tuple[int, int, int], scratch: Scratch
) -> None:
    """Unfold a column about row `edge` of the folds, and keep its lower half for the next band.

    `places` are those in `carry`, in `column`, and in the row of `band` just below the boundary.
    """
    (kept, here, below), block, folds = places, picture.block, picture.down
    made, carry, band, pitch = scratch.column, scratch.carry, scratch.band, scratch.band.shape[1]
    for n in range(block // 2):
        a, b = load(carry, kept + n), load(made, here + n)
        store(carry, kept + n, load(made, here + block - 1 - n))
        up, down = 2 * (edge - 1 - n), 2 * (edge + n)
        if inner:
            slope = repeated(folds, up + 1)
            a, b = a + slope * b, b - slope * a
        else:
            upper = repeated(folds, up) * a + repeated(folds, up + 1) * b
            a, b = upper, repeated(folds, down) * a + repeated(folds, down + 1) * b
        for at, value in ((below - (n + 1) * pitch, a), (below + n * pitch, b)):
            store(band, at, value)
            prefetch(np.intp(band.ctypes.data) + 4 * LANES * (at + _AHEAD))


@inner_kernel
def expand_line(picture: Picture, region: int, row: int, bx: int, n: int, scratch: Scratch) -> None:
    """Transform a `row` of the band's block `n`, which is `bx` in the picture, into `lines`."""
    side, filled = 2 * region + (bx & 1), 0
    entry, first = scratch.plan[np.uint64(region), np.uint64(n)], row * scratch.band.shape[1]
    for channel in range(picture.channels):
        line, codelet = (4 * side + channel) * LINE, entry[np.uint64(channel), _CODELET]
        if codelet:
            start = first + entry[np.uint64(channel), _PLACE]
            transform(codelet, scratch.band, start, scratch.lines, line)
            filled |= 1 << channel
        elif scratch.filled[np.uint64(side)] >> channel & 1:
            _clear(picture, line, scratch)
    scratch.filled[np.uint64(side)] = filled


@inner_kernel
def begin_row(picture: Picture, scratch: Scratch) -> None:
    """Zero the lines to the left of the picture's first block."""
    for side in range(1, len(scratch.filled), 2):
        for channel in range(picture.channels if scratch.filled[side] else 0):
            _clear(picture, (4 * side + channel) * LINE, scratch)
        scratch.filled[side] = 0


@inner_kernel
def _clear(picture: Picture, line: int, scratch: Scratch) -> None:
    for at in range(line, line + picture.block):
        store(scratch.lines, at, splat(0.0))
