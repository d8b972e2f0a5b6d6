"""The lapped transform of a clip in one pass, which keeps only what a quantiser could.

All its coefficients would take much memory, and few of them survive any step. So the large ones are
picked out once, and every try starts from them. The lanes of a vector are sixteen states.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, lean_kernel
from dytex.common.threads import spread
from dytex.decoder.model.colour import Colour
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.numerics.cosine import Lapped
from dytex.decoder.render.compiled.kernels.simd import load, prefetch, repeated, splat, store
from dytex.decoder.render.compiled.lanes import aligned
from dytex.fit.job import Job
from dytex.read.workspace import working_bytes

#: A block keeps at least about this share of its coefficients, since faint ones get finer steps.
_LEAST_SHARE = 0.025
#: A coefficient takes the first of these bytes, and the second with the cores that come of it.
_BYTES, _BYTES_IN_ALL = 4, 9
#: To that end its floor falls by this factor at a time, but not below this.
_FALL, _LOWEST_FLOOR = 0.75, 1.0
#: Pixels of a row whose frames fit in the nearest caches.
_PIXELS_AT_ONCE = 64


class Group(NamedTuple):
    """A group of states' coefficients, in runs [row of blocks, column, channel].

    `places` are a `Sparse` core's `index`. A coefficient is its `levels` times its block's `units`.
    """

    starts: Array
    places: Array
    levels: Array
    units: Array


@dataclass(frozen=True, eq=False)
class LargeCoefficients:
    """All the coefficients of a core of `shape` that are above `floor`, and some below."""

    shape: tuple[int, ...]
    block: int
    floor: float
    groups: list[Group]


class _Plan(NamedTuple):
    """The three transforms: a vector of weights for each frame, colour, and `_windows`."""

    times: Array
    colour: Array
    across: Array


class _Room(NamedTuple):
    """A few pixels of each frame, their vectors, a row of those, and two blocks' height of rows."""

    floats: Array
    samples: Array
    row: Array
    rows: Array


def large_coefficients(
    job: Job, colour: Colour, analysis: Array, block: int, floor: float
) -> LargeCoefficients:
    """Transform the clip, with the matrix `analysis` [state, frame] in time."""
    clip, channels = job.clip, colour.channels
    down, across = (-(-side // block) for side in (clip.height, clip.width))
    forward = colour.split(np.eye(clip.depth, dtype=np.float32)[None, None])[0][0, :, 0].copy()
    vertical, horizontal = _windows(block, down), _windows(block, across)
    mean, length = clip.mean.reshape(clip.height, -1), clip.width * clip.depth
    firsts, done = range(0, len(analysis), GROUP), list[int]()
    spare = job.workspace.beside_frames(clip.height, clip.width)
    share = min(_LEAST_SHARE, spare / 5 / (_BYTES * clip.samples))
    bounds = floor, _FALL * share * channels * block**2 * GROUP

    def group(first: int) -> Group:
        weights = analysis[first : first + GROUP]
        frames = np.flatnonzero(weights.any(axis=0)).tolist()
        times = aligned(len(frames)).reshape(-1, GROUP)
        times[:, : len(weights)] = weights[:, frames].T
        plan, stride = _Plan(times, forward, horizontal), across * channels * block | 1
        room = _Room(
            np.zeros((len(frames), _PIXELS_AT_ONCE * clip.depth + 16), np.float32),
            aligned(_PIXELS_AT_ONCE * clip.depth + 4),
            aligned((across + 1) * block * channels),
            aligned(2 * block * stride).reshape(2 * block, -1),
        )
        strip, size = np.empty((len(frames), block, length), np.uint8), channels * block**2 * GROUP
        found = Group(
            np.zeros(down * across * channels + 1, np.int64),
            np.empty(across * size + 1, np.uint16),
            np.empty(across * size + 1, np.int16),
            np.empty(down * across, np.float32),
        )
        pieces, sums = [], aligned(size // GROUP)
        for edge in range(down + 1):
            ys = np.arange(edge * block, (edge + 1) * block) - block // 2
            ys = ys.clip(0, clip.height - 1)
            top, stop = int(ys[0]), int(ys[-1]) + 1
            for own, frame in zip(strip, frames, strict=True):
                rows = clip.table.row(frame, slice(top * length, stop * length))
                own[: stop - top] = rows.reshape(-1, length)
            _transform_rows(strip, ys - top, mean[top:stop], plan, room, edge % 2 * block)
            if edge:
                window = np.roll(vertical[edge - 1], (edge - 1) % 2 * block, axis=1)
                count = _large_in_band(room.rows, window, sums, edge - 1, across, bounds, found)
                pieces.append((found.places[:count].copy(), found.levels[:count].copy()))
        done.append(int(found.starts[-1]))
        if _BYTES_IN_ALL * sum(done) > spare:
            needed = 1.1 * _BYTES_IN_ALL * sum(done) * len(firsts) / len(done)
            needed += working_bytes(clip.height, clip.width)
            job.workspace.require(needed, "A model of this quality", "lower --psnr")
        job.progress("Transforming", len(done) / len(firsts))
        index, levels = map(np.concatenate, zip(*pieces, strict=True))
        return found._replace(places=index, levels=levels)

    job.tidy()
    shape = len(analysis), channels, down * block, across * block
    return LargeCoefficients(shape, block, floor, spread(group, firsts, job.threads))


def _windows(block: int, count: int) -> Array:
    """Return [block, frequency, sample] for an axis. Samples start half a block before a block."""
    few, half = min(count, 3), block // 2
    impulses = np.eye(few * block, dtype=np.float32)[:, None].repeat(block, axis=1)
    # A picture of one block's height has only the DCT-II down, whose first row sums it.
    matrix = Lapped(block, even=True).forward(impulses)[:, 0].T / np.float32(np.sqrt(block))
    matrix = np.pad(matrix, [(0, 0), (half, half)])
    kinds = [matrix[n * block : (n + 1) * block, n * block : (n + 2) * block] for n in range(few)]
    return np.array([kinds[min(n, 1) if n < count - 1 else -1] for n in range(count)], np.float32)


@inner_kernel
def _product(
    out: Array,
    to: int,
    scalars: Array,
    layout: tuple[int, int, int],
    vectors: Array,
    span: tuple[int, int],
    counts: tuple[int, int],
) -> None:
    """Multiply a matrix of scalars by a list of vectors. It has a multiple of four rows.

    `layout` is where the matrix starts, and its strides; `span` is the same for the vectors.
    """
    (first, row, term), (start, stride) = layout, span
    for m in range(0, counts[0], 4):
        a = b = c = d = splat(np.float32(0))
        for k in range(counts[1]):
            vector, at = load(vectors, start + k * stride), first + m * row + k * term
            a = a + repeated(scalars, at) * vector
            b = b + repeated(scalars, at + row) * vector
            c = c + repeated(scalars, at + 2 * row) * vector
            d = d + repeated(scalars, at + 3 * row) * vector
        store(out, to + m, a)
        store(out, to + m + 1, b)
        store(out, to + m + 2, c)
        store(out, to + m + 3, d)


@lean_kernel
def _transform_rows(
    strip: Array, ys: Array, mean: Array, plan: _Plan, room: _Room, first: int
) -> None:
    """Take rows `ys` of `strip` [frame, row, sample] through time, colour and across."""
    (times, colour, across), (floats, samples, row, rows) = plan, room
    (channels, depth), (blocks, block, _) = colour.shape, across.shape
    width, margin = strip.shape[2] // depth, block // 2
    for n in range(len(ys)):
        for left in range(0, width, _PIXELS_AT_ONCE):
            pixels = min(_PIXELS_AT_ONCE, width - left)
            some = slice(left * depth, (left + pixels) * depth)
            centre = mean[ys[n], some]
            for frame in range(len(strip)):
                source, target = strip[frame, ys[n], some], floats[frame]
                for i in range(len(centre)):
                    target[i] = np.float32(source[i]) - centre[i]
            layout, counts = (0, 1, floats.shape[1]), (pixels * depth, len(strip))
            _product(samples, 0, floats, layout, times, (0, 1), counts)
            for x in range(pixels):
                for channel in range(channels):
                    total = splat(np.float32(0))
                    for k in range(depth):
                        weight = repeated(colour, channel * depth + k)
                        total = total + weight * load(samples, x * depth + k)
                    store(row, (margin + left + x) * channels + channel, total)
        for place in range((margin + width) * channels, (margin + blocks * block) * channels):
            store(row, place, load(row, place - channels))
        top = (first + n) * (rows.shape[1] // GROUP)
        for run in range(blocks * channels):
            column, channel = run // channels, run % channels
            layout = column * 2 * block * block, 2 * block, 1
            span = column * block * channels + channel, channels
            _product(rows, top + run * block, across, layout, row, span, (block, 2 * block))


@lean_kernel
def _large_in_band(
    rows: Array,
    window: Array,
    sums: Array,
    band: int,
    blocks: int,
    bounds: tuple[float, float],
    found: Group,
) -> int:
    """Transform a row of blocks down, and list its coefficients from the start; count them.

    `bounds` are the highest floor, and the fewest coefficients that a block should have.
    """
    (starts, index, levels, units), block = found, len(window)
    area = block * block * GROUP
    channels, stride = len(sums) // area, rows.shape[1] // GROUP
    count, before = 0, starts[band * blocks * channels]
    for column in range(blocks):
        for line in range(channels * block):
            span, counts = (column * channels * block + line, stride), (block, 2 * block)
            # Too many rows are read side by side for the hardware to fetch them ahead.
            for row in range(2 * block):
                prefetch(np.intp(rows.ctypes.data) + 4 * GROUP * (span[0] + row * stride + 2))
            _product(sums, line * block, window, (0, 2 * block, 1), rows, span, counts)
        floor = np.float32(bounds[0])
        while floor > _LOWEST_FLOOR and _above(sums, floor) < bounds[1]:
            floor *= np.float32(_FALL)
        unit = floor / np.float32(64)
        while _above(sums, np.float32(32000) * unit):
            unit *= np.float32(2)
        units[band * blocks + column], scale = unit, np.float32(1) / unit
        for channel in range(channels):
            for first in range(0, area, GROUP):
                values = sums[channel * area + first : channel * area + first + GROUP]
                for member in range(GROUP if _above(values, floor) else 0):
                    index[count] = first + member
                    levels[count] = np.rint(values[member] * scale)
                    count += abs(values[member]) > floor
            starts[(band * blocks + column) * channels + channel + 1] = before + count
    return count


@inner_kernel
def _above(values: Array, floor: Any) -> Any:
    count = np.int32(0)
    for n in range(len(values)):
        count = np.int32(count + (abs(values[n]) > floor))
    return count
