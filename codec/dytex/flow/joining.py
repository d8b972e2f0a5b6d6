"""The flow that joins two stretches of a clip, so that they can morph into each other."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.decoder.motion.sides import Passage
from dytex.flow import opencv
from dytex.flow.mesh import ROBUST, Mesh

#: A flow has this many terms in time, each of which is found from so many moments.
TERMS, _MOMENTS = 3, 2
#: What a step between neighbouring nodes costs, and a displacement itself, in grey levels.
_STIFFNESS, _WEIGHT = 0.2, 0.002
#: Nothing is warped further than so many nodes from where the sides differ by these grey levels.
_AROUND, _CHANGE = 3, 1.5
#: The pictures are matched again and again, after a blur of so many pixels.
_BLURS = (1.5, 1.0, 0.0, 0.0)
#: That of a `Mesh.step`.
_BOLDNESS = 0.7
#: A morph may take away this share of the speed of what travels steadily, and no more: a barrier
#: holds the nodes this firmly.
_SLOWING = 0.8
_BARRIER = 5.0
#: Motion is steady if its mean has this share of its RMS, over so many pairs of frames.
_STEADY, _PAIRS = 0.75, 8

Pictures = Callable[[int], Array]


class Span(NamedTuple):
    """Shapes move for `reach` frames either side of a cut, and pictures fade for `fade`."""

    reach: int
    fade: int

    def passage(self, steps: Array) -> Passage:
        return Passage.at(steps, self.reach, self.fade, TERMS)


#: The spans to try, of which the first that does not hurry is taken.
SPANS = (Span(6, 4), Span(9, 5), Span(13, 6), Span(18, 8), Span(26, 12))
#: A morph hurries if its steps are this many times as large as those of its sides.
HURRY = 1.12


class Joined(NamedTuple):
    """How a morph looks, as RMS differences in grey levels.

    `peak` is its largest step and `hurry` its steps over those of its two sides. What is `left`
    between the sides while they fade was once as much as `apart`.
    """

    peak: float
    hurry: float
    left: float
    apart: float


def steady_flow(mesh: Mesh, pictures: Pictures, count: int) -> Array:
    """Return how far things travel in a frame at the nodes where they keep one direction."""
    matcher, firsts = opencv.Matcher(), np.linspace(0, count - 2, _PAIRS).astype(int).tolist()
    flows = [mesh.pooled(matcher.flow(pictures(n), pictures(n + 1))) for n in firsts]
    mean, squares = np.mean(flows, axis=0), np.square(flows).sum(axis=1).mean(axis=0)
    return np.asarray(mean * (np.square(mean).sum(axis=0) > _STEADY**2 * squares))


class Joiner:
    """Finds flows on a `mesh`, in the part of its pixels that is `inside` by a share from 0 to 1.

    No flow turns back what has a `steady_flow`.
    """

    def __init__(self, mesh: Mesh, steady: Array, inside: Array | None = None) -> None:
        self.mesh, self._speeds = mesh, np.hypot(*steady)
        self._heading = steady / (self._speeds + 1e-9)
        self._inside = np.ones(mesh.shape, np.float32) if inside is None else inside
        self._outside = mesh.pooled(self._inside) < 0.05

    def flow(self, leaving: Pictures, coming: Pictures, span: Span) -> Array:
        """Return the flow [term, x or y, down, across], given the pictures at each step."""
        mesh, matcher = self.mesh, opencv.Matcher()
        count = TERMS * _MOMENTS
        steps = np.unique(np.floor(span.fade * (2 * np.arange(count) + 1 - count) / count))
        pairs = [(leaving(step), coming(step)) for step in steps.astype(int).tolist()]
        moved, faded, terms = span.passage(steps)
        weights = faded * (1 - faded) + 0.02
        weights = np.float32(weights / weights.sum())
        changing = mesh.pooled(np.mean([np.abs(b - a) for a, b in pairs], axis=0)) > _CHANGE
        outside = self._outside | ~ndimage.maximum_filter(changing, 2 * _AROUND + 1)
        held = self._held(np.concatenate(pairs), outside)
        quickest = float(np.diff(span.passage(np.array([-1, 0])).moved)[0])
        limits = -_SLOWING / quickest * self._speeds

        def solved(found: Sequence[tuple[Array, Array]], start: Array) -> Array:
            tensors, pulls = map(np.array, zip(*found, strict=True))
            firmness = np.einsum("t,tk,tl,tabyx->kalbyx", weights, terms, terms, tensors) + held
            pull = np.einsum("t,tk,tayx->kayx", weights, terms, pulls)
            stiffness = _STIFFNESS * np.arange(1, TERMS + 1, dtype=np.float32)
            # A node that has gone too far back stays at its limit, and is free to slide along that.
            barrier = (
                _BARRIER * self._heading * ((start[0] * self._heading).sum(axis=0) < 0.98 * limits)
            )
            firmness[0, :, 0] += barrier[:, None] * self._heading
            pull[0] += barrier * limits
            return mesh.solved(firmness, pull, stiffness, start)

        found = [self._searched(matcher, *pair, g) for pair, g in zip(pairs, moved, strict=True)]
        flow = solved(found, solved(found, np.zeros((TERMS, 2, *mesh.nodes), np.float32)))
        for blur in _BLURS:
            moments = zip(pairs, moved, np.tensordot(terms, flow, 1), strict=True)
            flow = solved([self._refined(*pair, g, at, blur) for pair, g, at in moments], flow)
        flow[0] += np.maximum(limits - (flow[0] * self._heading).sum(axis=0), 0) * self._heading
        return np.asarray(flow * mesh.free * ~outside)

    def _held(self, pictures: Array, outside: Array) -> Array:
        """Return the firmness that keeps nodes in place, above all by still edges."""
        own = self.mesh.still_edges(pictures.mean(axis=0), pictures.var(axis=0))
        own += np.eye(2, dtype=np.float32)[..., None, None] * (_WEIGHT + 10 * outside)
        return np.asarray(np.einsum("kl,abyx->kalbyx", np.diag(np.arange(1, TERMS + 1)), own), "f")

    def _sides(self, a: Array, b: Array, moved: float, shifts: Array) -> tuple[Array, Array]:
        before, after = np.float32(-moved) * shifts, np.float32(1 - moved) * shifts
        return self.mesh.warped(a, before), self.mesh.warped(b, after)

    def _compared(
        self, a: Array, b: Array, moved: float, shifts: Array
    ) -> tuple[Array, Array, Array]:
        """Return what is left between two pictures, how `shifts` change that, and its weight."""
        a, b = self._sides(a, b, moved, shifts)
        left = b - a
        weights = self._inside / (np.abs(left) + ROBUST)
        weights *= self.mesh.stays_inside(-np.float32(moved) * shifts)
        weights *= self.mesh.stays_inside(np.float32(1 - moved) * shifts)
        return left, opencv.slopes(b - np.float32(moved) * left), weights

    def _searched(
        self, matcher: opencv.Matcher, a: Array, b: Array, moved: float
    ) -> tuple[Array, Array]:
        """Return the firmness and the pull of the matches that a search finds both ways."""
        mesh = self.mesh
        there, back = matcher.flow(a, b), -matcher.flow(b, a)
        there, back = (
            np.array([mesh.warped(axis, np.float32(way) * flow) for axis in flow])
            for flow, way in ((there, -moved), (back, 1 - moved))
        )
        shifts = (there + back) / 2
        _, slopes, weights = self._compared(a, b, moved, shifts)
        weights /= 1 + np.square(there - back).sum(axis=0) / 4
        pull = slopes * (weights * (slopes * shifts).sum(axis=0))
        return mesh.tensor(slopes, weights), mesh.pooled(pull)

    def _refined(
        self, a: Array, b: Array, moved: float, nodes: Array, blur: float
    ) -> tuple[Array, Array]:
        """Return the firmness and the pull of a step of Gauss and Newton from these `nodes`."""
        if blur:
            a, b = opencv.blurred(a, blur), opencv.blurred(b, blur)
        compared = self._compared(a, b, moved, self.mesh.spread(nodes))
        return self.mesh.step(nodes, *compared, _BOLDNESS)

    def size(self, difference: Array) -> float:
        """Return the RMS of the `difference` between two pictures."""
        squares = np.vdot(difference * self._inside, difference)
        return float(np.sqrt(squares / (self._inside.sum() + 1e-6)))

    def joined(self, leaving: Pictures, coming: Pictures, span: Span, flow: Array) -> Joined:
        """Play the morph, and say how it looks."""
        steps = np.arange(-span.reach - 1, span.reach + 1)
        moved, faded, terms = span.passage(steps)
        shown, left, apart = [], [], []
        for n, step in enumerate(steps.tolist()):
            pair = leaving(step), coming(step)
            a, b = self._sides(*pair, moved[n], self.mesh.spread(np.tensordot(terms[n], flow, 1)))
            shown.append(a + np.float32(faded[n]) * (b - a))
            left.append(self.size(b - a))
            apart.append(self.size(pair[1] - pair[0]))
        ours = [self.size(change) for change in np.diff(shown, axis=0)]
        own = [
            self.size(side(step + 1) - side(step))
            for step in steps[:-1].tolist()
            for side in [coming if step >= 0 else leaving]
        ]
        mixing = faded * (1 - faded)
        hurry = (np.mean(ours) + 0.5) / (np.mean(own) + 0.5)
        return Joined(max(ours), hurry, *np.average([left, apart], axis=1, weights=mixing))
