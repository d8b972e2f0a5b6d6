"""Whether synthesis could be another take of the scene, in which things are in other places.

The picture is cut into about twelve areas, and only pixels that move count. `edges` compares how
steep the picture is, `pace` how much each area changes, and `palette` which colours it has.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.measure.events import Events, shrunk

#: The measures that come from a `Sample`.
SAMPLED = ("edges", "pace", "palette", "events")
#: So many frames are sampled, each with those that follow after these lags, from at most so many.
_FRAMES, LAGS, _SPAN = 32, (1, 4, 16), 600
_EVENTS_LAG = 4
#: Frames this far apart are unrelated, even in slow fog.
_FAR = 128
_AREAS, _SMALLEST_SIDE, _LEAST_WEIGHT = 12, 48, 0.02
#: Slopes are measured at the full, half and quarter size, at up to so many places in each.
_SCALES, _PLACES = 3, 24_000
_QUANTILES = (0.15, 0.5, 0.85, 0.97, 0.995)
#: Grey levels that are added to a slope and to a step, so that invisible ones count for little.
_SLOPE_FLOOR, STEP_FLOOR = 2.0, 0.5
_BINS = 32
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True, eq=False)
class Sample:
    """What some frames show in each area.

    Attributes:
        edges: The logarithms [area, scale, quantile] of the slopes.
        paces: The logarithms [area, lag] of the mean steps.
        colours: The shares [area, red, green, blue] of the pixels.
        events: How unevenly small things come and go.
    """

    edges: Array
    paces: Array
    colours: Array
    events: float


class AreaMeasures:
    """The areas of a source of `count` uint8 RGB frames, which `frame_at` gives by their number."""

    def __init__(self, frame_at: Callable[[int], Array], count: int) -> None:
        self.size: tuple[int, ...] = frame_at(0).shape[:2]
        self.is_defined = count >= _FRAMES and min(self.size) >= 4 << _SCALES
        if not self.is_defined:
            return
        starts = _starts(count)
        spread = _spread(map(frame_at, starts))
        #: Each pixel's area, or -1; the areas' places in their grid; their shares of the motion.
        self.labels, self._cells, self.weights = _areas_of(spread)
        #: For each scale: rows, columns, and where each area's places begin among them.
        self.places = [self._places(scale) for scale in range(_SCALES)]
        self.events = Events(
            (small_luma(frame_at(n)), small_luma(frame_at(n + _EVENTS_LAG))) for n in starts
        )
        sampler = Sampler(self, starts)
        for number in sampler.wanted:
            sampler.add(number, frame_at(number))
        self.source = sampler.finish()
        seen = np.zeros((*(self._cells.max(axis=1) + 1), _BINS, _BINS, _BINS), bool)
        seen[tuple(self._cells)] = self.source.colours > 0
        self._unknown = ~ndimage.maximum_filter(seen, 3)[tuple(self._cells)]

    @property
    def undefined(self) -> tuple[str, ...]:
        """The measures that this source is too short or too small to define."""
        return () if self.is_defined else SAMPLED

    def _places(self, scale: int) -> tuple[Array, Array, Array]:
        height, width = (n // (1 << scale) - 1 for n in self.size)
        labels = self.labels[:: 1 << scale, :: 1 << scale][:height, :width].ravel()
        places, generator = [], np.random.default_rng(0)
        for number, weight in enumerate(self.weights):
            own = np.flatnonzero(labels == number)
            count = min(len(own), max(int(weight * _PLACES), _PLACES // _AREAS))
            places.append(np.sort(generator.choice(own, count, replace=False)) if count else [0])
        rows, columns = np.divmod(np.concatenate(places), width)
        return rows, columns, np.cumsum([0, *map(len, places)])

    def sampler(self, count: int) -> "Sampler":
        """Return what samples `count` consecutive frames of synthesis."""
        return Sampler(self, _starts(min(count, _SPAN)) if self.is_defined else [])

    def wide_sampler(self) -> "Sampler":
        """Return what samples frames of synthesis that are far enough apart to be unrelated."""
        return Sampler(self, list(range(0, _FRAMES * _FAR, _FAR)))

    def looks(self, sample: Sample | None) -> dict[str, float]:
        """Return the measures. With no sample, they are perfect."""
        if sample is None:
            return dict.fromkeys(SAMPLED, 0.0)
        strange = (sample.colours * self._unknown).sum(axis=(1, 2, 3))
        return {
            "edges": float(np.abs(self.steepness(sample)).max()),
            "pace": float((self.weights @ np.abs(sample.paces - self.source.paces)).max()),
            "palette": float(self.weights @ strange),
            "events": max(self.source.events - sample.events, 0.0),
        }

    def steepness(self, sample: Sample) -> Array:
        """Return the logarithms [scale, quantile] of how much steeper than the source it is.

        Ghosts, blur and grain change all areas alike. Another take does not, and averages out.
        """
        return np.tensordot(self.weights, sample.edges - self.source.edges, 1)

    def map_of(self, values: Array, cell: int) -> Array:
        """Return each area's value at points a `cell` apart, with soft borders between them."""
        labels = self.labels[::cell, ::cell]
        reach = np.sqrt((1 + int((labels >= 0).sum())) / len(values)) / 4
        total, share = (
            ndimage.gaussian_filter(np.where(labels >= 0, own, 0.0), reach, mode="nearest")
            for own in (values[labels], 1.0)
        )
        return np.asarray((total + 1e-3 * (self.weights @ values)) / (share + 1e-3))


class Sampler:
    """Takes the frames that are `wanted`, in order, and ignores any others."""

    def __init__(self, areas: AreaMeasures, starts: list[int]) -> None:
        self._areas, self._starts = areas, starts
        self.wanted = sorted({start + lag for start in starts for lag in (0, *LAGS)})
        self._levels, self._slopes = dict[int, Array](), dict[int, list[Array]]()
        self._colours, self._small = dict[int, Array](), dict[int, Array]()

    def add(self, number: int, frame: Array) -> None:
        if number not in self.wanted:
            return
        half = _half(frame)
        luma, (y, x, _) = half @ _LUMA, self._areas.places[1]
        self._levels[number] = luma[y, x]
        if number in self._starts or number - _EVENTS_LAG in self._starts:
            self._small[number] = shrunk(luma)
        if number in self._starts:
            bins = (half[y, x] * (_BINS / 256)).astype(np.uint16)
            self._colours[number] = bins @ np.array([_BINS**2, _BINS, 1], np.uint16)
            pictures = zip((frame, luma, _half(luma)), self._areas.places, strict=True)
            self._slopes[number] = [_slopes(picture, *own[:2]) for picture, own in pictures]

    def finish(self) -> Sample:
        starts, places = self._starts, self._areas.places

        def each(rows: list[Array], scale: int) -> list[Array]:
            return np.split(np.array(rows), places[scale][2][1:-1], axis=1)

        edges = [
            [np.quantile(own, _QUANTILES) for own in each([self._slopes[n][s] for n in starts], s)]
            for s in range(_SCALES)
        ]
        steps = ([self._levels[n + lag] - self._levels[n] for n in starts] for lag in LAGS)
        paces = [[np.abs(own).mean() for own in each(rows, 1)] for rows in steps]
        colours = [
            np.bincount(own.ravel(), minlength=_BINS**3) / np.float32(own.size)
            for own in each([self._colours[n] for n in starts], 1)
        ]
        return Sample(
            np.log(np.swapaxes(edges, 0, 1) + _SLOPE_FLOOR),
            np.log(np.transpose(paces) + STEP_FLOOR),
            np.array(colours, np.float32).reshape(-1, _BINS, _BINS, _BINS),
            self._areas.events.of([(self._small[n], self._small[n + _EVENTS_LAG]) for n in starts]),
        )

    def sample(self) -> Sample | None:
        """Return the sample, unless the measures are undefined or frames are missing."""
        return self.finish() if self.wanted and len(self._levels) == len(self.wanted) else None


def small_luma(frame: Array) -> Array:
    """Return the luma of an RGB `frame`, at the size at which events are looked for."""
    return shrunk(_half(frame) @ _LUMA)


def _starts(count: int) -> list[int]:
    if count < _FRAMES:
        return []
    return list(np.linspace(0, count - 1 - max(LAGS), _FRAMES).astype(int).tolist())


def _spread(frames: Iterator[Array]) -> Array:
    """Return each pixel's standard deviation over the sampled `frames`."""
    total = next(frames).astype(np.uint16)
    squares = np.square(total).astype(np.uint32)
    for frame in frames:
        total += frame
        squares += np.square(frame, dtype=np.uint16)
    squares = _FRAMES * squares - np.square(total, dtype=np.uint32)
    return np.asarray(np.sqrt(squares, dtype=np.float32) @ np.full(3, 1 / 3 / _FRAMES, np.float32))


def _areas_of(spread: Array) -> tuple[Array, Array, Array]:
    """Cut the box around what moves into a grid, and keep the areas that move enough."""
    moving = ndimage.maximum_filter(spread > max(2, 0.15 * float(np.quantile(spread, 0.99))), 5)
    moving |= ~moving.any()
    spans = [np.flatnonzero(moving.any(axis=axis))[[0, -1]] + (0, 1) for axis in (1, 0)]
    sides = np.diff(spans).ravel()
    grid = np.maximum(np.round(sides / max(np.sqrt(sides.prod() / _AREAS), _SMALLEST_SIDE)), 1)
    down, across = (
        ((np.arange(whole) - span[0]) * int(count) // side).astype(np.int32)
        for whole, span, count, side in zip(spread.shape, spans, grid, sides, strict=True)
    )
    cells = (down[:, None] * int(grid[1]) + across)[moving]
    weights = np.bincount(cells, spread[moving] + 1e-3)
    # A long, thin picture may have so many areas that all are light.
    kept = np.flatnonzero(weights > min(_LEAST_WEIGHT * weights.sum(), weights.max() / 2))
    numbers, labels = np.full(len(weights), -1, np.int16), np.full(spread.shape, -1, np.int16)
    numbers[kept] = np.arange(len(kept))
    labels[moving] = numbers[cells]
    return labels, np.array(np.divmod(kept, int(grid[1]))), weights[kept] / weights[kept].sum()


def _half(picture: Array) -> Array:
    """Return the means of whole 2×2 squares, without rounding."""
    height, width = (n // 2 * 2 for n in picture.shape[:2])
    rows = np.add(picture[:height:2, :width], picture[1:height:2, :width], dtype=np.float32)
    if picture.ndim == 2:
        return np.asarray((rows[:, ::2] + rows[:, 1::2]) / 4)
    # Adding neighbours as a product is far quicker than by strides of three samples.
    pairs = np.vstack([np.eye(3, dtype=np.float32) / 4] * 2)
    return np.asarray(rows.reshape(-1, 6) @ pairs).reshape(height // 2, width // 2, 3)


def _slopes(picture: Array, y: Array, x: Array) -> Array:
    """Return the steepness of the luma of a plane or of an RGB picture, at some places."""
    width = picture.shape[1]
    values = picture.reshape(len(picture) * width, -1).take(
        np.add.outer((0, 1, width), y * width + x), axis=0
    )
    here, right, below = values @ _LUMA if picture.ndim == 3 else values[..., 0]
    return np.asarray(np.hypot(right - here, below - here))
