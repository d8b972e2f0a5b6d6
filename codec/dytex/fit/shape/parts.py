"""Telling the parts of a picture that sway from those that flow, such as the sea beside a palm.

A thing that sways goes nowhere in the long run, and is still there much later, if displaced.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.fit.job import Job
from dytex.flow import opencv
from dytex.flow.mesh import Mesh
from dytex.measure.backdrop import over

#: Flow is taken over a few frames at so many moments, and over a third of the clip at the second.
_NEAR_PAIRS, _FAR_PAIRS, _LAG = 24, 8, 2
#: A part flows if this share of its RMS flow is steady.
_STEADY = 0.55
#: It also does if, matched to a much later frame, it still differs by this share of its change, and
#: by this share of its own fine pattern.
_UNEXPLAINED, _RENEWED = 0.35, 0.9
#: But if flow leaves less than this share of its quickest change, it has only swung far.
FOLLOWED = 0.2
#: A node moves where the picture has this variance, and may do so within these pixels of that.
MOVING, _AROUND = 4.0, 16
#: The signs are averaged over so many nodes, so that a plant is judged as a whole.
_REACH = 1.5
#: A thing is only lit, and does not move, if flow leaves this share of its change.
_LIT = 0.8
#: With this share of the motion swaying, the rest is no more than its fringe, or a glow.
_WHOLE = 0.75


class Parts(NamedTuple):
    """Maps of the nodes of a `mesh`, and the mean and the variance of its pictures.

    Attributes:
        typical: The number of a frame that is near the mean.
        sways: The nodes that may move.
        flows: Those at which something else moves.
        share: The share of the motion that sways.
        explained: The share of its change over a long time that flow explains.
        renewed: What flow then leaves, as a share of the fine pattern of what sways.
        flutter: The share of its change over a moment that flow leaves.
        fine: The fine pattern of what flows, as a share of its change.
    """

    mesh: Mesh
    mean: Array
    variance: Array
    typical: int
    sways: Array
    flows: Array
    share: float
    explained: float
    renewed: float
    flutter: float
    fine: float


def grey_of(job: Job, mesh: Mesh, number: int) -> Array:
    return mesh.grey(over(job.clip[number], job.backdrops[0]))


def near(mesh: Mesh, nodes: Array, pixels: float = _AROUND) -> Array:
    """Return the map of the nodes that are within some `pixels` of the mesh from those of a map."""
    reach = math.ceil(pixels * (mesh.nodes[1] - 1) / mesh.shape[1] - 0.2)
    return np.asarray(ndimage.maximum_filter(nodes, 2 * reach + 1))


def find_parts(job: Job) -> Parts:
    clip = job.clip
    mesh, starts = Mesh(clip.height, clip.width), np.linspace(0, len(clip) - 1 - _LAG, _NEAR_PAIRS)
    sample = np.array([grey_of(job, mesh, int(n)) for n in starts])

    def step(n: int) -> tuple[Array, Array]:
        first, second = sample[n], grey_of(job, mesh, int(starts[n]) + _LAG)
        flow = opencv.Matcher().flow(first, second)
        pattern = np.square(opencv.slopes(first)).sum(axis=0) + 1
        squares = np.square(np.array([mesh.warped(second, flow), second]) - first)
        return mesh.pooled(flow * pattern) / mesh.pooled(pattern), mesh.pooled(squares)

    def squares(n: int) -> Array:
        first, later = sample[n], sample[(n + _NEAR_PAIRS // 3) % _NEAR_PAIRS]
        matched = mesh.warped(later, opencv.Matcher().flow(first, later))
        others = np.array([matched, later, opencv.blurred(first, 4)])
        return mesh.pooled(np.square(others - first))

    steps, quick = map(np.array, zip(*spread(step, range(_NEAR_PAIRS), job.threads), strict=True))
    far = range(0, _NEAR_PAIRS, _NEAR_PAIRS // _FAR_PAIRS)
    left, change, pattern = np.mean(spread(squares, far, job.threads), axis=0)
    variance = sample.var(axis=0)
    moving = mesh.pooled(variance) > MOVING
    weights = np.sqrt(change) * moving

    def around(values: Array) -> Array:
        total = ndimage.gaussian_filter(values * weights, _REACH)
        return np.asarray(total / (ndimage.gaussian_filter(weights, _REACH) + 1e-6))

    # A few steps to and fro have a mean by chance.
    steady = np.square(steps.mean(axis=0)).sum(axis=0) / (
        np.square(steps).mean(axis=0).sum(axis=0) + 1e-3
    )
    unexplained, renewed = left / (change + 2), np.minimum(left / (pattern + 4), 3)
    quick_left, quick_change = quick.mean(axis=0)
    flutter = quick_left / (quick_change + 0.5)
    is_lost = (around(unexplained) > _UNEXPLAINED) & (around(flutter) > FOLLOWED)
    flows = moving & (
        (around(np.sqrt(steady)) > _STEADY) | (is_lost & (around(renewed) > _RENEWED))
    )
    share = float((weights * ~flows).sum() / (weights.sum() + 1e-6))
    own = weights * ~flows / ((weights * ~flows).sum() + 1e-6)
    # Light that flickers on a thing changes it too, but no flow explains that.
    lit = ndimage.gaussian_filter(left, 0.7) > _LIT * ndimage.gaussian_filter(change, 0.7)
    sways = near(mesh, moving & ~flows & ~lit)
    flows &= share < _WHOLE
    sways &= ~flows
    mean = sample.mean(axis=0)
    return Parts(
        mesh,
        mean,
        variance,
        int(starts[np.square(sample - mean).sum(axis=(1, 2)).argmin()]),
        sways,
        flows,
        share,
        explained=1 - float((own * unexplained).sum()),
        renewed=float((own * renewed).sum()),
        flutter=float((own * flutter).sum()),
        fine=float(np.sqrt(pattern[flows].sum() / (change[flows].sum() + 1e-6))),
    )
