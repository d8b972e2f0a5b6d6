"""Finding the camera's path from the still parts of a scene.

Frames are aligned to a picture of the scene by Gauss-Newton steps, from coarse to fine. That
picture is the mean of some aligned frames, in which water is a blur, and a pixel counts less the
more it varies among them.

Places are complex numbers x + iy, in pixels from the frame's centre. A *pose* (z, s) says that the
scene's point p is at z·p + s in a frame, so z is the zoom and the rotation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from dytex.common.hints import Array

#: The longer sides of the finest and of the coarsest level, at most.
FINE, _COARSEST = 720, 96
_POINTS, _STEPS = 3000, 4
#: A pose has settled once a step moves no point by this share of a pixel.
_SETTLED = 0.02
#: The variance that is added to each pixel's, for the camera's noise.
_NOISE = 1.0
#: A pixel with this variance counts half in the search for a shift.
_RESTLESS = 25.0
#: A patch is still if its pattern has this RMS in grey levels, and this many times the power that
#: varies in it. A scene needs this share of such patches.
_PATTERN, _STEADY, _ENOUGH = 0.7, 10.0, 0.04
_PATCH = 8
#: The variance of a pixel that tells nothing.
_UNKNOWN = 1e4
#: A patch is plainly steadier in one scene if it varies this many times as much in another.
_PLAINLY = 2.0
_LUMA = np.array([0.3, 0.5, 0.2], np.float32)
#: No hand turns or zooms more than this, as the distance of z from 1.
_WILDEST = 0.25


@dataclass(frozen=True, eq=False)
class Level:
    """A picture (height, width, …) whose pixels span `scale` of a frame with this `centre`."""

    picture: Array
    scale: int
    centre: complex

    def places(self) -> Array:
        y, x = np.indices(self.picture.shape[:2]) * self.scale + (self.scale - 1) / 2
        return np.asarray(x + 1j * y - self.centre)

    def at(self, places: Array) -> Array:
        """Return a plane's values at `places`, and NaN outside it."""
        grid = (places + self.centre - (1 + 1j) * (self.scale - 1) / 2) / self.scale
        return np.asarray(
            ndimage.map_coordinates(self.picture, (grid.imag, grid.real), order=1, cval=np.nan)
        )


def shrunk(picture: Array, factor: int) -> Array:
    """Return the float32 means of the whole squares of a `picture` (height, width, …)."""
    down, across = (n // factor for n in picture.shape[:2])
    rows = picture[: down * factor, : across * factor].reshape(down, factor, across * factor, -1)
    rows = rows.sum(axis=1, dtype=np.float32)
    means = sum(rows[:, n::factor] for n in range(factor)) / np.float32(factor**2)
    return np.asarray(means).reshape(down, across, *picture.shape[2:])


def pyramid(frame: Array, finest: int) -> list[Level]:
    """Return a frame's brightness from coarse to fine."""
    height, width = frame.shape[:2]
    scale, centre = -(-max(height, width) // finest), complex(width - 1, height - 1) / 2
    plane, levels = shrunk(frame, scale)[..., :3] @ _LUMA, []
    while True:
        levels.append(Level(ndimage.gaussian_filter(plane, 0.9, truncate=3), scale, centre))
        if max(plane.shape) <= _COARSEST or min(plane.shape) < 32:
            return levels[::-1]
        plane, scale = shrunk(plane, 2), 2 * scale


class _Guide:
    """The points of one level of the scene that tell most about a pose."""

    def __init__(self, level: Level, variance: Array) -> None:
        down, across = np.gradient(level.picture / level.scale)
        weights = 1 / (ndimage.uniform_filter(variance, 3).clip(0) + _NOISE)
        worth = np.zeros(weights.shape)
        worth[1:-1, 1:-1] = np.sqrt((down * down + across * across) * weights)[1:-1, 1:-1]
        keys = worth.ravel() / np.random.default_rng(0).exponential(size=worth.size)
        chosen = np.argsort(-keys)[:_POINTS]
        self.places, self._weights = level.places().ravel()[chosen], weights.ravel()[chosen]
        self._values, slopes = level.picture.ravel()[chosen], (across + 1j * down).ravel()[chosen]
        turning = slopes * self.places.conj()
        self._columns = np.column_stack(
            [
                turning.real,
                turning.imag,
                slopes.real,
                slopes.imag,
                self._values,
                np.ones(len(chosen)),
            ]
        )

    def refine(self, level: Level, pose: Array) -> Array:
        """Return a better pose of a frame's `level`. Its exposure may differ from the scene's."""
        for _ in range(_STEPS):
            errors = level.at(pose[0] * self.places + pose[1]) - self._values
            seen = np.isfinite(errors)
            if seen.sum() < 20:
                break
            columns, errors, weights = self._columns[seen], errors[seen], self._weights[seen]
            change = _solved(columns, errors, weights)
            # Points that fit far worse than most are on something that moved.
            misses = np.square(errors - columns @ change) * weights
            change = _solved(
                columns, errors, weights / (1 + misses / (4 * np.median(misses) + 1e-3)) ** 2
            )
            change /= max(1 + change[4], 0.3)
            turn, shift = complex(*change[:2]), complex(*change[2:4])
            if abs(pose[0] * (1 - turn) - 1) > _WILDEST:
                break
            pose = np.array([pose[0] * (1 - turn), pose[1] - pose[0] * shift])
            if abs(shift) + abs(turn * level.centre) < _SETTLED * level.scale:
                break
        return pose


def _solved(columns: Array, wanted: Array, weights: Array) -> Array:
    weighted = columns.T * weights
    gram = weighted @ columns
    return np.asarray(
        np.linalg.solve(gram + np.diag(1e-6 * np.diag(gram) + 1e-9), weighted @ wanted)
    )


class Scene:
    """The scene as some aligned frames show it, level by level.

    What is still in a scene that it is `apart` from counts for nothing in finding poses.
    """

    def __init__(
        self, frames: list[list[Level]], poses: Array, apart: "Scene | None" = None
    ) -> None:
        self._levels: list[tuple[Level, Array]] = []
        self._anchors: list[Array] = []
        for n, own in enumerate(frames[0]):
            places = own.places()
            views = np.array(
                [f[n].at(z * places + s) for f, (z, s) in zip(frames, poses, strict=True)]
            )
            seen = np.isfinite(views)
            counts = np.maximum(seen.sum(axis=0), 1)
            mean = (np.where(seen, views, 0).sum(axis=0) / counts).astype(np.float32)
            views = np.where(seen, views - mean, 0)
            # Light that changes all over is no motion.
            views -= ndimage.uniform_filter(views, (0, 9, 9))
            variance = np.square(views).sum(axis=0) / counts + _UNKNOWN * ~seen.all(axis=0)
            pattern = np.square(mean - ndimage.uniform_filter(mean, 9))
            near, around = (ndimage.uniform_filter(each, 5) for each in (pattern, variance))
            self._anchors.append(near > _STEADY * (around + _NOISE / 10))
            doubt = variance + _UNKNOWN * apart._anchors[n] if apart else variance
            level = Level(mean, own.scale, own.centre)
            self._levels.append((level, doubt))
            if n == min(1, len(frames[0]) - 1):
                #: A level on which shifts are searched for, and how much each of its pixels varies.
                self._search, self.overview, self.variance = n, level, variance
                self._spectrum = self._transform(mean, 1 / (1 + doubt / _RESTLESS)).conj()
        patterns, varying = (shrunk(each, min(_PATCH, *mean.shape)) for each in (pattern, variance))
        self._varying = varying
        #: How much of it is still, as a share that counts nearly still patches in part.
        self.stillness = float(
            (patterns / (patterns + 10 * _STEADY * varying + _PATTERN**2)).mean()
        )
        self._still = (patterns > _PATTERN**2) & (patterns > _STEADY * varying)

    @cached_property
    def _guides(self) -> list[_Guide]:
        return [_Guide(*each) for each in self._levels]

    @property
    def still_share(self) -> float:
        return float(self._still.mean())

    @property
    def holds(self) -> bool:
        """Whether enough of it is still to go by."""
        return self.still_share >= _ENOUGH

    def gain_over(self, other: "Scene") -> float:
        """Return how many times as much its still patches vary in `other`, in the median."""
        return float(np.median(self._gains(other)[self._still])) if self.holds else 1.0

    def lead_over(self, other: "Scene") -> float:
        """Return the share of the picture that is still, and plainly steadier than in `other`.

        It counts for less the less of the frame it is spread over, since scenery is all round.
        """
        both = other._varying < _UNKNOWN / _PATCH**2
        leading = self._still & both & (self._gains(other) > _PLAINLY)
        if leading.sum() < 3:
            return 0.0
        places = np.argwhere(leading) / leading.shape
        return float(leading.mean() * 12 * np.sqrt(abs(np.linalg.det(np.cov(places.T)))))

    def _gains(self, other: "Scene") -> Array:
        return np.asarray((other._varying + _NOISE / 10) / (self._varying + _NOISE / 10))

    @staticmethod
    def _transform(plane: Array, weights: Array | float = 1.0) -> Array:
        fine = (plane - ndimage.uniform_filter(plane, 9)) * weights
        window = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.25 for n in plane.shape))
        return np.asarray(fft.rfft2(fine * window))

    def pose_of(self, frame: list[Level]) -> Array:
        return next(self.poses_of(frame))

    def poses_of(self, frame: list[Level]) -> Iterator[Array]:
        """Yield poses with which some part of `frame` fits the scene, the likeliest first."""
        level = frame[self._search]
        cross = self._transform(level.picture) * self._spectrum
        match = fft.irfft2(cross / np.sqrt(np.abs(cross) + 1e-6), level.picture.shape)
        while True:
            peak = np.unravel_index(match.argmax(), match.shape)
            down, across = (
                (int(p) + n // 2) % n - n // 2 for p, n in zip(peak, match.shape, strict=True)
            )
            pose = np.array([1, complex(across, down) * level.scale])
            for guide, own in zip(self._guides, frame, strict=True):
                pose = guide.refine(own, pose)
            yield pose
            rows, columns = (
                (p + np.arange(-2, 3)) % n for p, n in zip(peak, match.shape, strict=True)
            )
            match[np.ix_(rows, columns)] = -np.inf
