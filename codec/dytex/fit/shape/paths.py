"""How things sway, from the flow between each frame and the next.

No frame is matched to another that is far from it, so leaves may hide leaves. The path that this
gives does not recreate the clip. It has each place's directions and rhythms, and is then given its
pace, within a strain that does not look like rubber.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.fit.job import Job
from dytex.fit.shape.bends import Tracks
from dytex.fit.shape.parts import Parts, grey_of
from dytex.fit.shape.tracks import chained
from dytex.flow import opencv
from dytex.flow.tracking import Tracker
from dytex.measure.looks import STILL_VARIANCE, tolerances
from dytex.measure.survey import TILE, tile_means

#: Nodes are twice as close if no more than so many of them then move.
_FINE_NODES = 2000
#: Drift is slower than this share of the clip, and jitter quicker than so many frames.
_DRIFT, _JITTER = 1 / 3, 0.5
#: Quick motion is what a blur over so many frames takes out.
_QUICK = 3.0
#: The steps that the quick motion and the slow are given their pace by, and at how many moments.
_LAGS, _MOMENTS = (2, 12), 16
#: A place's motion is amplified within these bounds, since flow falls short of the true pace.
_GAINS = (0.7, 2.5)
#: The slope that the displacement may have for this share of the time, where there is a pattern
#: of this mean squared slope. Without one, it may be twice that.
_STRAIN, _USUALLY, _PATTERN = 0.3, 0.95, 4.0
#: It is smoothed at most so often, by what so many frames show.
_EASINGS, _SAMPLED = 24, 48
#: Where flow explains this share of the motion, each frame is matched to one picture as well. That
#: keeps errors from adding up, which would kink a flame.
_TRACKED = 0.8
#: The warp may take this share of a still tile's tolerance. It is tried so often, on so many poses.
_BLEMISH, _SPARINGS, _POSES = 0.5, 3, 16


class Path:
    """The displacements of a clip's swaying `parts`, and the frame that is to be bent by them."""

    def __init__(self, job: Job, parts: Parts) -> None:
        self._job, mesh, free = job, parts.mesh, parts.sways
        if 4 * free.sum() <= _FINE_NODES:
            mesh = mesh.finer()
            free = ndimage.zoom(free, np.divide(mesh.nodes, free.shape), order=0)
        #: The nodes that may move, with a margin of those that do not.
        rows, columns = (slice(max(own.min() - 1, 0), own.max() + 2) for own in np.nonzero(free))
        self._box = np.s_[..., rows, columns]
        self.mesh, self._free = mesh, (free * mesh.free)[self._box]
        tracker = Tracker(mesh, parts.mean, parts.variance, free)
        if parts.explained > _TRACKED:
            path = chained(job, mesh, tracker, parts.typical)
        else:
            steps = self._steps(tracker)
            path = np.cumsum([0 * steps[0], *(steps - steps.mean(axis=0))], axis=0)
        path = _blurred(path, _JITTER) - _blurred(path, _DRIFT * len(path))
        #: The number of the frame that is sharp, and near the resting pose.
        self.rest = self._resting(path, mesh.pooled(np.square(opencv.slopes(parts.mean))))
        self._still = grey_of(job, mesh, self.rest)
        self._firmness = mesh.pooled(np.square(opencv.slopes(self._still)))
        self._limits = _STRAIN * (1 + 1 / (1 + self._firmness.sum(axis=0) / _PATTERN))
        self._path = path - path.mean(axis=0)
        #: The RMS displacement that each node may have.
        self._room = np.full(mesh.nodes, np.inf)
        self._paces = self._paces_of(lambda n: grey_of(job, mesh, n))
        self.amplify(*self._gains())

    def _steps(self, tracker: Tracker) -> Array:
        job, mesh, done = self._job, self.mesh, count(1)
        none = np.zeros((2, *mesh.nodes), np.float32)

        def follow(numbers: Array) -> list[Array]:
            matcher, before, steps = opencv.Matcher(), grey_of(job, mesh, numbers[0] - 1), []
            for number in numbers:
                start = tracker.carried(matcher, before, frame := grey_of(job, mesh, number), none)
                steps.append(tracker.refined(before, frame, start, (0,)))
                before = frame
                job.progress("Following the sway", next(done) / (len(job.clip) - 1))
            return steps

        runs = np.array_split(np.arange(1, len(job.clip)), min(job.threads, 8))
        return np.concatenate(spread(follow, runs, job.threads))

    def _resting(self, path: Array, firmness: Array) -> int:
        """A frame that moves quickly is blurred."""
        away, quick = (
            (np.square(own) * firmness).sum(axis=(1, 2, 3)) + 1e-9
            for own in (path, np.gradient(path, axis=0))
        )
        costs, margin = away / away.mean() + quick / quick.mean() / 2, len(path) // 16
        return margin + int(costs[margin:-margin].argmin())

    def spare_still_tiles(self, still: Array) -> None:
        """Calm the sway wherever bending the RGB picture `still` drags a still thing along."""
        source, mesh = self._job.source, self.mesh
        if not (is_still := source.variance < STILL_VARIANCE).any():
            return
        grey = still.mean(axis=2, dtype=np.float32)
        places, room = np.indices(mesh.size, np.float32)[::-1], _BLEMISH * tolerances(source.mean)
        for _ in range(_SPARINGS):
            squares = np.zeros_like(grey)
            for nodes in (some := self._path[:: -(-len(self._path) // _POSES)]):
                shifts = [
                    opencv.enlarged(axis * mesh.scale, mesh.size) for axis in mesh.spread(nodes)
                ]
                squares += np.square(opencv.sampled(grey, places + shifts) - grey)
            excess = is_still * np.sqrt(tile_means(squares) / len(some)) / room
            if excess.max() < 1.2:
                return
            self.calm(np.maximum(excess, 1))

    def calm(self, tiles: Array) -> None:
        """Divide the displacements about each whole tile by some factor, for good."""
        # A node bends the tiles as far as its neighbours.
        factors, mesh = tiles, self.mesh
        for axis, (nodes, side) in enumerate(zip(mesh.nodes, mesh.size, strict=True)):
            places, spacing = np.linspace(0, side / TILE, nodes, retstep=True)
            centres = np.arange(tiles.shape[axis]) + 0.5
            is_near = np.abs(places[:, None] - centres) < 0.9 * spacing + 0.5
            rows = [factors.compress(own, axis).max(axis, initial=1) for own in is_near]
            factors = np.stack(rows, axis)
        self._room = np.minimum(
            self._room, np.where(factors > 1, _rms(self._path) / factors, np.inf)
        )
        self._path = self._eased(self._path)

    def _paces_of(self, picture: Callable[[int], Array]) -> Array:
        """Return the mean steps [lag, down, across] around each node."""
        totals = np.zeros((len(_LAGS), *self.mesh.shape), np.float32)
        for start in np.linspace(0, len(self._path) - 1 - max(_LAGS), _MOMENTS).astype(int):
            first = picture(start)
            totals += np.abs([picture(start + lag) - first for lag in _LAGS])
        reach = 1.5 * self.mesh.nodes[1] * 8 / self.mesh.shape[1]
        return np.asarray(
            ndimage.gaussian_filter(self.mesh.pooled(totals / _MOMENTS), (0, reach, reach))
        )

    def _gains(self) -> Array:
        mesh = self.mesh
        found = self._paces_of(lambda n: mesh.warped(self._still, mesh.spread(self._path[n])))
        return np.asarray(np.clip((self._paces + 0.2) / (found + 0.2), *_GAINS))

    def amplify(self, quick: Array, slow: Array) -> None:
        """Multiply the quick and the slow motion by a map of the nodes each, within the strain."""
        smooth = _blurred(self._path, _QUICK)
        self._path = self._eased(((self._path - smooth) * quick + smooth * slow).astype(np.float32))

    def _eased(self, whole: Array) -> Array:
        """Return a path, smoothed between the nodes wherever it would stretch things."""
        path, room, limits = (own[self._box] for own in (whole, self._room, self._limits))
        sample, rounds = path[:: -(-len(path) // _SAMPLED)], []
        for _ in range(_EASINGS):
            kept = np.minimum(room / _rms(sample), 1).astype(np.float32)
            excess = ndimage.maximum_filter(self._strains(sample * kept) / limits - 1, 2)
            rounds.append((kept, share := np.clip(4 * excess, 0, 1).astype(np.float32)))
            sample = self._smoothed(sample * kept, share)
            if excess.max() < 0.1:
                break
        for kept, share in rounds:
            path = self._smoothed(path * kept, share)
        eased = np.zeros_like(whole)
        eased[self._box] = path
        return eased

    def _smoothed(self, path: Array, share: Array) -> Array:
        padded = np.pad(path, [(0, 0), (0, 0), (1, 1), (1, 1)], "edge")
        rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
        around = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9
        return np.asarray((path + share * (around - path)) * self._free)

    def _strains(self, path: Array) -> Array:
        spacings = np.divide(self.mesh.shape, np.subtract(self.mesh.nodes, 1))
        slopes = np.abs(np.gradient(path, *spacings, axis=(2, 3))).max(axis=(0, 2))
        return np.asarray(np.quantile(slopes, _USUALLY, axis=0))

    @property
    def tracks(self) -> Tracks:
        return Tracks(self.mesh, self._path, self._firmness)


def _blurred(path: Array, frames: float) -> Array:
    weights = ndimage.gaussian_filter1d(np.eye(len(path), dtype=np.float32), frames, axis=0)
    return np.tensordot(weights, path, 1)


def _rms(path: Array) -> Array:
    return np.asarray(np.sqrt(np.square(path).sum(axis=1).mean(axis=0)) + 1e-6)
