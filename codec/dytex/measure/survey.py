"""One pass over a sequence of frames, which gathers all that `looks` compares."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, lean_kernel
from dytex.common.threads import spread
from dytex.decoder.render.compiled.kernels.simd import prefetch
from dytex.measure.runs import RUN, dot, magnitudes, run_at, total

#: The side of the squares that local measures are taken over.
TILE = 16
#: `drift` compares frames that are this far apart.
LAG = 4
#: Bins along each axis of the colour histogram.
BINS = 32
#: Frames that are handed to the threads together.
_BATCH = 16
_BATCH_BYTES = 1 << 25
#: A thread must have this many pixels of a frame to be worth starting.
_PIXELS_A_THREAD = 32_768
_SQUARES, _CHANGE, _FLOW = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Survey:
    """What a sequence of frames is like, in grey levels. Maps have a value for each whole tile.

    Attributes:
        motion, drift: The mean RMS difference between frames that are 1, and `LAG`, apart.
        jump: The largest RMS difference between one frame and the next.
        detail: The mean absolute vertical plus horizontal gradient.
        colours: The share of pixels in each bin of the RGB cube.
        mean: The mean frame.
        variance: The map of the variance over time.
        change: The map of the RMS difference between one frame and the next.
        flows: For each half of the sequence, and down and across, the map of the change in
            green times its gradient. Its sign tells which way things travel.
        flow: The same for the whole sequence.
    """

    motion: float
    drift: float
    jump: float
    detail: float
    colours: Array
    mean: Array
    variance: Array
    change: Array
    flows: Array
    flow: Array

    @property
    def contrast(self) -> float:
        """The RMS of the frames about their mean."""
        return float(np.sqrt(self.variance.mean()))


def tile_shape(height: int, width: int) -> tuple[int, int]:
    """Return the size of a tile, which is smaller than usual only if the frame is."""
    return min(TILE, height), min(TILE, width)


def tile_means(picture: Array) -> Array:
    """Return the means of a picture (height, width, …) over whole tiles."""
    rows, columns = tile_shape(*picture.shape[:2])
    down, across = picture.shape[0] // rows, picture.shape[1] // columns
    strips = picture[: down * rows, : across * columns].reshape(down, rows, -1)
    return np.asarray(strips.mean(axis=1, dtype=np.float64).reshape(down, across, -1).mean(axis=2))


class _Sums(NamedTuple):
    """The running sums, for each strip of tiles; `colours` are for each thread."""

    #: A strip's last frames, in a ring, with a pixel of margin on every side.
    rings: Array
    totals: Array
    #: For each tile: of squares, of squared steps, and of the two flows in each half.
    maps: Array
    #: For each frame: of both gradients, of the squared step and of the squared drift.
    series: Array
    colours: Array
    #: Which samples of a row are in the frame, have a neighbour to the right, and are green.
    masks: Array
    has_flow: bool


class Surveyor:
    """Surveys `count` uint8 RGB frames, which it is handed in order. Their `flow` may be left 0."""

    def __init__(
        self, count: int, height: int, width: int, threads: int = 1, flow: bool = True
    ) -> None:
        self._count, self._shape, self._seen = count, (height, width), 0
        strips, across = -(-height // TILE), -(-width // TILE)
        self._threads = max(1, min(threads, strips, height * width // _PIXELS_A_THREAD))
        at = np.arange(across * RUN)
        inside = at < 3 * width
        self._sums = _Sums(
            np.zeros((strips, LAG + 1, TILE + 2, across * RUN + 6), np.int16),
            np.zeros((strips, TILE, 3 * width), np.uint32),
            np.zeros((strips, 6, across), np.int64),
            np.zeros((strips, count, 4)),
            np.zeros((self._threads, BINS**3), np.int64),
            np.array([inside, at < 3 * width - 3, inside & (at % 3 == 1)], np.int16),
            flow,
        )

    def add(self, frames: Array) -> None:
        """Take the next frames (count, height, width, 3). Their memory may be reused afterwards."""
        assert self._seen + len(frames) <= self._count and frames.shape[1:3] == self._shape
        rows = samples_of(frames)
        spread(
            lambda thread: _add_frames(rows, self._seen, thread, self._sums),
            range(self._threads),
            self._threads,
        )
        self._seen += len(frames)

    def finish(self) -> Survey:
        """Return the survey of the frames so far, at least two. Its `flows` need them all."""
        assert self._seen >= 2
        (height, width), count = self._shape, self._seen
        down, across, steps, drifts = self._sums.series.sum(axis=0)[:count].T
        steps, drifts = (np.sqrt(sums / (3 * height * width)) for sums in (steps[1:], drifts[LAG:]))
        pairs = max(3 * (height - 1) * width, 1), max(3 * height * (width - 1), 1)
        rows, columns = tile_shape(height, width)
        maps = self._sums.maps.swapaxes(0, 1) / (rows * columns)
        maps = maps[:, : height // rows, : width // columns]
        totals = self._sums.totals.reshape(-1, width, 3)[:height]
        # A strip at a time, since a whole picture of doubles is large.
        tops = range(0, height - rows + 1, rows)
        squares = np.vstack([tile_means(np.square(totals[y : y + rows] / count)) for y in tops])
        flows = maps[_FLOW:].reshape(2, 2, *maps.shape[1:]) / 2
        halves = np.maximum([count // 2, (count - 1) // 2], 1)
        colours = self._sums.colours.sum(axis=0).reshape(BINS, BINS, BINS)
        return Survey(
            motion=float(steps.mean()),
            drift=float(drifts.mean()) if len(drifts) else float("nan"),
            jump=float(steps.max()),
            detail=float(down.mean() / pairs[0] + across.mean() / pairs[1]),
            colours=colours / colours.sum(),
            mean=np.divide(totals, count, out=np.empty(totals.shape, np.float32)),
            variance=np.maximum(maps[_SQUARES] / (3 * count) - squares, 0),
            change=np.sqrt(maps[_CHANGE] / (3 * (count - 1))),
            flows=flows / halves[:, None, None, None],
            flow=flows.sum(axis=0) / (count - 1),
        )


def survey(frames: Iterable[Array], count: int, threads: int = 1) -> Survey:
    """Return the survey of `count` uint8 RGB frames, holding a few at a time."""
    source = iter(frames)
    first = next(source)
    surveyor = Surveyor(count, first.shape[0], first.shape[1], threads)
    batch = np.empty((max(1, min(_BATCH, _BATCH_BYTES // first.size)), *first.shape), np.uint8)
    for n, frame in enumerate(chain([first], source)):
        batch[n % len(batch)] = frame
        if (n + 1) % len(batch) == 0 or n + 1 == count:
            surveyor.add(batch[: n % len(batch) + 1])
    return surveyor.finish()


def samples_of(frames: Array) -> Array:
    """Return uint8 frames as rows of samples, of the one type that kernels are compiled for."""
    rows = np.ascontiguousarray(frames, np.uint8).reshape(
        *frames.shape[:-2], math.prod(frames.shape[-2:])
    )
    rows.flags.writeable = False
    return rows


@lean_kernel
def _add_frames(frames: Array, first: int, thread: int, sums: _Sums) -> None:
    """Add a thread's strips of `frames` to the sums, one at a time so that it stays in cache."""
    rings, totals, maps, series, colours, masks, has_flow = sums
    for strip in range(thread, len(rings), len(colours)):
        top = strip * TILE
        rows = min(TILE, frames.shape[1] - top)
        for number in range(first, first + len(frames)):
            frame, kept = frames[number - first], rings[strip, number % (LAG + 1)]
            _take(frame, top, rows, kept)
            _count(frame, top, rows, totals[strip], colours[thread])
            own = maps[strip], series[strip]
            _sum_tiles(rings[strip], (top, rows), masks, number, own, has_flow)


@inner_kernel
def _take(frame: Array, top: int, rows: int, kept: Array) -> None:
    """Copy a strip of `frame` with its margin.

    Outside the frame the margin continues the slope, so a central difference is a one-sided one.
    """
    height, length = frame.shape
    for y in range(max(-top, -1), min(rows + 1, height - top)):
        row, copy = frame[top + y], kept[y + 1, 3:]
        for n in range(length):
            copy[n] = row[n]
        for n in range(3):
            kept[y + 1, n] = 2 * row[n] - row[min(n + 3, length - 3 + n)]
            copy[length + n] = 2 * row[length - 3 + n] - row[max(length - 6 + n, n)]
    inward = min(height - 1, 1)
    for n in range(kept.shape[1] if top == 0 else 0):
        kept[0, n] = 2 * kept[1, n] - kept[1 + inward, n]
    for n in range(kept.shape[1] if top + rows == height else 0):
        kept[rows + 1, n] = 2 * kept[rows, n] - kept[rows - inward, n]


@inner_kernel
def _count(frame: Array, top: int, rows: int, totals: Array, colours: Array) -> None:
    """Add a strip of `frame` to its total, and every other pixel each way to the histogram."""
    for y in range(rows):
        row, sums = frame[top + y], totals[y]
        for n in range(len(row)):
            sums[n] += row[n]
        for n in range(0 if y % 2 else (len(row) + 5) // 6):
            red, green, blue = row[6 * n] >> 3, row[6 * n + 1] >> 3, row[6 * n + 2] >> 3
            colours[red << 10 | green << 5 | blue] += 1


@inner_kernel
def _sum_tiles(
    ring: Array,
    strip: tuple[int, int],
    masks: Array,
    number: int,
    sums: tuple[Array, Array],
    has_flow: bool,
) -> None:
    """Add a strip of frame `number`, which is in the ring, to its tiles' sums and to its own."""
    (top, rows), (maps, series) = strip, sums
    size, stride, flow = ring[0].size, ring.shape[2], _FLOW + 2 * (number > len(series) // 2)
    # A frame with none before it is compared with itself.
    now = number % (LAG + 1) * size
    before = max(number - 1, 0) % (LAG + 1) * size
    lagged = (number - LAG if number >= LAG else number) % (LAG + 1) * size
    start = np.intp(ring.ctypes.data)
    for x in range(maps.shape[1]):
        inside, paired = run_at(masks, x * RUN), run_at(masks, masks.shape[1] + x * RUN)
        green = run_at(masks, 2 * masks.shape[1] + x * RUN)
        down = across = inside - inside
        squares = steps = drifts = flow_down = flow_across = dot(down, down)
        for y in range(rows):
            at = (y + 1) * stride + 3 + x * RUN
            a, b = now + at, before + at
            # The hardware does not foresee a walk down the tiles of a wide strip.
            for ahead in (a + stride, b + stride, lagged + at):
                prefetch(start + 2 * (ahead + 2 * RUN))
                prefetch(start + 2 * (ahead + 2 * RUN) + RUN)
            here = run_at(ring, a)
            value, step = here * inside, (here - run_at(ring, b)) * inside
            drift = (here - run_at(ring, lagged + at)) * inside
            squares = squares + dot(value, value)
            steps, drifts = steps + dot(step, step), drifts + dot(drift, drift)
            above, right = run_at(ring, a - stride), run_at(ring, a + 3)
            if top + y:
                down = down + magnitudes(here - above)
            across = across + magnitudes(right - here)
            if not has_flow:
                continue
            below = run_at(ring, a + stride) + run_at(ring, b + stride)
            slope = below - above - run_at(ring, b - stride)
            flow_down = flow_down + dot(step * green, slope)
            slope = right + run_at(ring, b + 3) - run_at(ring, a - 3) - run_at(ring, b - 3)
            flow_across = flow_across + dot(step * green, slope)
        series[number, 0] += total(dot(down * inside, inside))
        series[number, 1] += total(dot(across * paired, paired))
        series[number, 2] += total(steps)
        series[number, 3] += total(drifts)
        maps[_SQUARES, x] += total(squares)
        maps[_CHANGE, x] += total(steps)
        maps[flow, x] += total(flow_down)
        maps[flow + 1, x] += total(flow_across)
