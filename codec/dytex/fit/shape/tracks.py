"""Tracking a clip against a template, where that holds."""

from itertools import count

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.fit.job import Job
from dytex.fit.shape.bends import Tracks
from dytex.fit.shape.parts import MOVING, grey_of, near
from dytex.flow import opencv
from dytex.flow.mesh import Mesh
from dytex.flow.tracking import Tracker, inverse

#: The template is sought among so many frames, and tracking is first tried on the second number.
_SAMPLED, _PROBED = 32, 6
#: Tracking is given up if it leaves more than this share of the variance: on those, and on all.
#: With more, the appearance has edges of its own that move, and `noise` turns them into grain.
_PROBE_LEFT, _MOST_LEFT = 0.4, 0.33
#: Tracking holds where it leaves at most this share of the variance. It does harm where it adds
#: this share, and this much more.
_HOLDS, _HARM = 0.7, (0.05, 0.2)
#: Nodes are twice as close if no more than so many of them then move.
_FINE_NODES = 1200


def chained(job: Job, mesh: Mesh, tracker: Tracker, first: int) -> Array:
    """Return the nodes of all frames against the `first`, each found from its neighbour's."""
    template, done = grey_of(job, mesh, first), count(1)
    nodes = np.zeros((len(job.clip), 2, *mesh.nodes), np.float32)

    def outwards(way: int) -> None:
        matcher, before = opencv.Matcher(), template
        for n in range(first + way, len(nodes) if way > 0 else -1, way):
            start = tracker.carried(matcher, before, frame := grey_of(job, mesh, n), nodes[n - way])
            nodes[n], before = tracker.refined(template, frame, start, (1, 0)), frame
            share = next(done) / len(nodes)
            if way == longer:
                job.progress("Tracking", 0.6 * share)

    longer = 1 if 2 * first < len(nodes) else -1
    spread(outwards, (longer, -longer), job.threads)
    return nodes


class _Following:
    def __init__(self, job: Job) -> None:
        self._job, clip = job, job.clip
        self.mesh, self._numbers = Mesh(clip.height, clip.width), clip.spaced(_SAMPLED).tolist()
        self._sample = np.array([grey_of(job, self.mesh, n) for n in self._numbers])
        self._mean, self._variance = self._sample.mean(axis=0), self._sample.var(axis=0)
        self.free = near(self.mesh, self.mesh.pooled(self._variance) > MOVING)
        if 4 * self.free.sum() <= _FINE_NODES:
            self.mesh = self.mesh.finer()
            self.free = near(self.mesh, self.mesh.pooled(self._variance) > MOVING)
        typical = np.square(self._sample - self._mean).sum(axis=(1, 2)).argmin()
        self._first, self._template = self._numbers[typical], self._sample[typical]

    def _tracker(self) -> Tracker:
        return Tracker(self.mesh, self._mean, self._variance, self.free)

    def probed(self) -> float:
        """Return the share of their differences from the template that a few frames would keep."""
        tracker, template, none = (
            self._tracker(),
            self._template,
            np.zeros((2, *self.mesh.nodes), "f"),
        )

        def squares(frame: Array) -> tuple[float, float]:
            nodes = tracker.carried(opencv.Matcher(), template, frame, none)
            nodes = tracker.refined(template, frame, nodes, (1, 0))
            warped = self.mesh.warped(template, self.mesh.spread(nodes))
            return float(np.square(warped - frame).sum()), float(np.square(template - frame).sum())

        frames = list(self._sample[:: -(-len(self._sample) // _PROBED)])
        left, apart = np.sum(spread(squares, frames, self._job.threads), axis=0)
        return float(left / (apart + 1e-6))

    def chained(self) -> Array:
        return chained(self._job, self.mesh, self._tracker(), self._first)

    def settled(self, nodes: Array) -> float:
        """Centre the `nodes`, renew the template and the free ones, and return the share left."""
        mesh = self.mesh
        nodes -= nodes.mean(axis=0)
        pairs = zip(self._sample, nodes[self._numbers], strict=True)
        still = np.array([mesh.warped(frame, inverse(mesh, own)) for frame, own in pairs])
        self._template = np.median(still, axis=0)
        again = zip(self._sample, nodes[self._numbers], strict=True)
        missed = np.var([mesh.warped(self._template, mesh.spread(n)) - f for f, n in again], axis=0)
        before, after = mesh.pooled(self._variance), mesh.pooled(missed)
        self.free &= near(self.mesh, (after < _HOLDS * before) & (before > MOVING))
        self.free &= after < (1 + _HARM[0]) * before + _HARM[1]
        nodes *= self.free
        return float(missed.sum() / (self._variance.sum() + 1e-6))

    def refined(self, nodes: Array) -> None:
        job, tracker = self._job, self._tracker()

        def refine(n: int) -> None:
            nodes[n] = tracker.refined(self._template, grey_of(job, self.mesh, n), nodes[n], (0, 0))

        for first in range(0, len(nodes), _SAMPLED):
            spread(refine, range(len(nodes))[first : first + _SAMPLED], job.threads)
            job.progress("Tracking", 0.6 + 0.4 * min((first + _SAMPLED) / len(nodes), 1))

    def firmness(self) -> Array:
        return self.mesh.pooled(np.square(opencv.slopes(self._template)))


def track(job: Job) -> Tracks | None:
    """Return the tracks of a clip, unless they would explain too little of its motion."""
    job.progress("Tracking", 0)
    following = _Following(job)
    if not following.free.any() or following.probed() > _PROBE_LEFT:
        return None
    nodes = following.chained()
    if following.settled(nodes) > _MOST_LEFT or not following.free.any():
        return None
    following.refined(nodes)
    nodes -= nodes.mean(axis=0)
    return Tracks(following.mesh, nodes, following.firmness())
