"""The fast path: a sparse core in lapped blocks to finished pixels, sixteen frames a pass.

Each SIMD lane is a frame. The core's non-zeros are then read once for sixteen frames, and every
step up to the last is the scalar algorithm on vectors. The picture is swept in panels narrow
enough for the working set to stay in cache. Groups of states that are zero in all sixteen
frames are skipped, and so are the arithmetic of high frequencies and of regions that are still.
"""

import math
from itertools import pairwise

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.common.threads import spread
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import GROUP, Sparse
from dytex.decoder.numerics.cosine import swell, window
from dytex.decoder.render.codelets import FEWEST, inverse_dct
from dytex.decoder.render.portable import Operations, finish, mean_picture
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
from dytex.decoder.transforms.lapped import Blocks

_PANEL_PIXELS = 400
#: Finished frames wait in memory until they are asked for; huge ones use fewer lanes.
_BATCH_BYTES = 1 << 28
#: A thread must have this many pixels of a frame to be worth starting.
_PIXELS_A_THREAD = 32_768


def suits(model: Model) -> bool:
    """Tell whether `FusedRenderer` can render `model`."""
    layer = model.layers[0]
    core = layer.parts[0].core
    return (
        model.colour.layout == "full"
        and isinstance(layer.transform, Blocks)
        and isinstance(core, Sparse)
        and core.block == layer.transform.block
    )


class FusedRenderer:
    """Renders the models that `suits` accepts."""

    def __init__(self, model: Model, operations: Operations, threads: int) -> None:
        transform, part = model.layers[0].transform, model.layers[0].parts[0]
        assert isinstance(transform, Blocks) and isinstance(part.core, Sparse)
        self._core, self._span = part.core, part.span
        self._mean = mean_picture(model, operations)
        shape = model.height, model.width
        self._moving = model.held.moving(*shape) if model.held else np.ones(shape, np.uint8)
        self._stills: dict[int, Array] = {}
        self._matrix = np.zeros((3, 3), np.float32)
        self._matrix[:, : model.colour.channels] = model.colour.matrix
        block = self._core.block
        self._windows = _windows(transform)
        pixels = model.width * model.height
        self.batch = max(1, min(LANES, _BATCH_BYTES // (4 * pixels)))
        self._threads = max(1, min(threads, pixels // _PIXELS_A_THREAD))
        panels = math.ceil(model.width / _PANEL_PIXELS / self._threads) * self._threads
        # The first and the last step are half as wide as the others.
        across = self._core.shape[3] // block
        inner = np.floor(np.linspace(0, across, panels + 1)[1:-1] + 1).astype(int)
        edges = np.unique([0, *inner, across + 1]).tolist()
        self._panels = list(pairwise(edges))
        self._spare_scratch: list[tuple[Array, ...]] = []

    def render(self, states: Array, frames: list[Array]) -> None:
        core, depth = self._core, frames[0].shape[2] if frames[0].ndim == 3 else 1
        weights = _aligned(len(core.starts) * GROUP).reshape(-1, LANES)
        weights[: core.shape[0], : len(states)] = states[:, self._span].T * np.float32(core.step)
        groups = np.flatnonzero(weights.reshape(len(core.starts), -1).any(axis=1))
        if depth not in self._stills:
            still = np.empty_like(frames[0])
            finish(self._mean, still, np)
            self._stills[depth] = still
        # Lanes without a frame repeat the last one, so they may write to the same memory.
        weights[:, len(states) :] = weights[:, len(states) - 1, None]
        addresses = [frame.ctypes.data for frame in frames]
        addresses += addresses[-1:] * (LANES - len(frames))
        shared = (
            core.starts, core.extents, core.index, core.levels, groups, weights.ravel(),
            core.shape[1], core.block, self._windows, self._matrix, self._mean, self._moving,
            self._stills[depth].ctypes.data, np.array(addresses, np.intp), depth,
        )  # fmt: skip

        def render_panel(panel: tuple[int, int]) -> None:
            scratch = self._scratch()
            _render_panel(*shared, *panel, *scratch)
            self._spare_scratch.append(scratch)

        spread(render_panel, self._panels, self._threads)

    def _scratch(self) -> tuple[Array, ...]:
        try:
            return self._spare_scratch.pop()
        except IndexError:
            block = self._core.block
            columns = max(stop - start for start, stop in self._panels) * block
            sizes = (
                block * block, 6 * block * (block + 1), 4 * block, 3 * columns * block // 2,
                block * (LANES + 1), LANES,
            )  # fmt: skip
            return tuple(_aligned(size) for size in sizes)


def _windows(transform: Blocks) -> Array:
    """Return the weights that unfold each kind of boundary, as `_kind` numbers them.

    They are the own and the mirror weight of the block before it, then of the block after it.
    """
    reach = transform.block // 2
    inner, plain = np.array(window(reach)), np.array([np.ones(reach), np.zeros(reach)])
    scale = swell(reach) if transform.even else 1
    kinds = (inner, inner), (plain, plain), (plain, plain / scale), (inner, inner * scale)
    return np.array([np.concatenate(kind) for kind in kinds], np.float32)


@kernel
def _kind(boundary: int, blocks: int) -> int:
    """Return 0 for an inner boundary, 1 for a plain end, 2 for the start, 3 for the last inner."""
    if boundary == blocks or blocks == 1:
        return 1
    return 2 if boundary == 0 else 3 if boundary == blocks - 1 else 0


def _aligned(vectors: int) -> Array:
    """Return zeroed room for `vectors` vectors that starts on a cache line."""
    room = np.zeros((vectors + 1) * LANES, np.float32)
    skip = -room.ctypes.data % 64 // 4
    return room[skip : skip + vectors * LANES]


@kernel
def _inputs_for(count: int) -> int:
    inputs = FEWEST
    while inputs < count:
        inputs *= 2
    return inputs


@kernel
def _expand_block(
    starts: Array, extents: Array, index: Array, levels: Array, groups: Array, weights: Array,
    run: int, block: int, last: bool, sums: Array, across: Array, place: int,
) -> int:  # fmt: skip
    """Contract one block with the states and transform its rows into `across` [column, row].

    Returns how many rows are not zero. `sums` is all zeros before and after.
    """
    rows = columns = 0
    for group in groups:
        rows, columns = max(rows, extents[group, run, 0]), max(columns, extents[group, run, 1])
        for entry in range(np.uint64(starts[group, run]), np.uint64(starts[group, run + 1])):
            at, member = index[entry] >> 4, index[entry] & 15
            term = splat(levels[entry]) * load(weights, group * GROUP + member)
            store(sums, at, load(sums, at) + term)
    inputs = _inputs_for(columns)
    for row in range(rows):
        inverse_dct(block, inputs, last, sums, row * block, across, place + row, block + 1)
        for column in range(columns):
            store(sums, row * block + column, splat(0.0))
    return rows


@kernel
def _render_panel(
    starts: Array, extents: Array, index: Array, levels: Array, groups: Array, weights: Array,
    channels: int, block: int, windows: Array, matrix: Array, mean: Array, free: Array,
    still: int, addresses: Array, depth: int, first: int, stop: int,
    sums: Array, across: Array, down: Array, carry: Array, tile: Array, spill: Array,
) -> None:  # fmt: skip
    """Render the steps `first` to `stop` of every row of steps.

    A step is the square of pixels centred on a block's top left corner, which that block and
    three earlier ones overlap. `carry` holds the lower halves of the blocks above. `free` is 0 at
    the pixels that are held.
    """
    height, width, _ = mean.shape
    half, stride = block // 2, block + 1
    blocks_down, blocks_across = -(-height // block), -(-width // block)
    rows = np.zeros((2, 3), np.int64)
    carried = np.zeros(stop - first, np.bool_)
    spill_addresses = np.arange(LANES) * 4 * LANES + np.intp(spill.ctypes.data)
    for by in range(blocks_down + 1):
        top = by * block - half
        y0, y1 = max(top, 0), min(top + block, height)
        rows[:] = 0
        for bx in range(max(first - 1, 0), stop):
            here, left = bx % 2, 1 - bx % 2
            for channel in range(channels):
                rows[here, channel] = 0
                if by < blocks_down and bx < blocks_across:
                    rows[here, channel] = _expand_block(
                        starts, extents, index, levels, groups, weights,
                        (channel * blocks_down + by) * blocks_across + bx, block,
                        bx == blocks_across - 1, sums, across,
                        (here * 3 + channel) * block * stride,
                    )  # fmt: skip
            if bx < first:
                continue
            moving, was_moving = rows.any(), carried[bx - first]
            carried[bx - first] = moving
            edge = bx * block - half
            if not (moving or was_moving):
                x0, x1 = max(edge, 0), min(edge + block, width)
                for address in addresses:
                    for y in range(y0, y1):
                        at = (y * width + x0) * depth
                        copy_bytes(address + at, still + at, max(x1 - x0, 0) * depth)
                continue
            horizontal = windows[_kind(bx, blocks_across)]
            vertical = windows[_kind(by, blocks_down)]
            if not was_moving:
                for n in range(3 * half * block):
                    store(carry, (bx - first) * 3 * half * block + n, splat(0.0))
            for begin in range(edge, min(edge + block, width), LANES):
                x0, x1 = max(begin, 0), min(begin + LANES, width)
                # Rows of the mean and of sixteen frames are too many streams for the hardware.
                for y in range(y0, y1):
                    for line in range(3):
                        prefetch(np.intp(mean.ctypes.data) + 12 * (y * width + x1) + 64 * line + 63)
                for x in range(x0, x1):
                    for y in range(y0, y1):
                        prefetch(addresses[x - begin] + (y * width + x1) * depth - 1)
                    _expand_column(
                        across, rows, here, left, x - edge - half, horizontal, block,
                        by == blocks_down - 1, down,
                    )  # fmt: skip
                    _colour_column(
                        down, carry, (x - edge + (bx - first) * block) * 3 * half, vertical,
                        matrix, mean, free, x, top, block, tile, x - begin,
                    )  # fmt: skip
                for y in range(y0, y1 if x0 < x1 else y0):
                    at, line = (y * width + x0) * depth, (y - top) * (LANES + 1)
                    if x1 - x0 == LANES:
                        scatter_pixels(tile, line, addresses, at, depth)
                        continue
                    scatter_pixels(tile, line, spill_addresses, 0, depth)
                    for lane in range(LANES):
                        source = spill_addresses[lane] + (x0 - begin) * depth
                        copy_bytes(addresses[lane] + at, source, (x1 - x0) * depth)


@kernel
def _expand_column(
    across: Array, rows: Array, here: int, left: int, offset: int, window: Array, block: int,
    last: bool, down: Array,
) -> None:  # fmt: skip
    """Unfold the column `offset` from a block boundary, and transform it into `down`."""
    distance = offset if offset >= 0 else -1 - offset
    from_here = splat(window[2 if offset >= 0 else 3, distance])
    from_left = splat(-window[1, distance] if offset >= 0 else window[0, distance])
    for channel in range(3):
        rows_here, rows_left = rows[here, channel], rows[left, channel]
        count = max(rows_here, rows_left)
        if count == 0:
            for row in range(block):
                store(down, channel * block + row, splat(0.0))
            continue
        at_here = ((here * 3 + channel) * block + distance) * (block + 1)
        at_left = ((left * 3 + channel) * block + block - 1 - distance) * (block + 1)
        inputs = _inputs_for(count)
        for row in range(inputs):
            total = splat(0.0)
            if row < rows_here:
                total = from_here * load(across, at_here + row)
            if row < rows_left:
                total = total + from_left * load(across, at_left + row)
            store(down, 3 * block + row, total)
        inverse_dct(block, inputs, last, down, 3 * block, down, channel * block, 1)


@kernel
def _colour_column(
    down: Array, carry: Array, place: int, window: Array, matrix: Array, mean: Array, free: Array,
    x: int, top: int, block: int, tile: Array, column: int,
) -> None:  # fmt: skip
    """Unfold a column against the block above, add colour and mean, and pack it into `tile`."""
    half, bottom = block // 2, mean.shape[0] - 1
    red = splat(matrix[0, 0]), splat(matrix[0, 1]), splat(matrix[0, 2])
    green = splat(matrix[1, 0]), splat(matrix[1, 1]), splat(matrix[1, 2])
    blue = splat(matrix[2, 0]), splat(matrix[2, 1]), splat(matrix[2, 2])
    for n in range(half):
        at = place + 3 * n
        a0, a1, a2 = load(carry, at), load(carry, at + 1), load(carry, at + 2)
        b0, b1, b2 = load(down, n), load(down, block + n), load(down, 2 * block + n)
        for channel in range(3):
            store(carry, at + channel, load(down, (channel + 1) * block - 1 - n))
        for side in range(2):
            if side:
                row, above, here = half + n, -window[1, n], window[2, n]
            else:
                row, above, here = half - 1 - n, window[0, n], window[3, n]
            y, at_x = np.uint64(min(max(top + row, 0), bottom)), np.uint64(x)
            a, b = splat(above * free[y, at_x]), splat(here * free[y, at_x])
            c0, c1, c2 = a * a0 + b * b0, a * a1 + b * b1, a * a2 + b * b2
            pixels = pack_pixels(
                splat(mean[y, at_x, 0]) + red[0] * c0 + red[1] * c1 + red[2] * c2,
                splat(mean[y, at_x, 1]) + green[0] * c0 + green[1] * c1 + green[2] * c2,
                splat(mean[y, at_x, 2]) + blue[0] * c0 + blue[1] * c1 + blue[2] * c2,
            )
            store(tile, row * (LANES + 1) + column, pixels)
