"""Following a clip against one picture of it: frame(x) = template(x + shape(x))."""

from collections.abc import Sequence

import numpy as np

from dytex.common.hints import Array
from dytex.flow import opencv
from dytex.flow.mesh import ROBUST, Mesh

#: What a step between neighbouring nodes costs, and a displacement itself, in grey levels.
_STIFFNESS, _WEIGHT = 0.1, 0.001
#: What holds a node that may not move, and one that a search from frame to frame would move.
_PINNED, _DAMPING = 100.0, 0.01
#: That of a `Mesh.step`.
_BOLDNESS = 0.8
_EYE = np.eye(2, dtype=np.float32)[..., None, None]


class Tracker:
    """Finds displacements of a `mesh`'s nodes, of which only the `free` ones may move.

    The clip's `mean` and `variance` tell where its still edges are.
    """

    def __init__(self, mesh: Mesh, mean: Array, variance: Array, free: Array) -> None:
        self._mesh, self._free = mesh, free
        weights = np.where(free, _WEIGHT, _PINNED).astype(np.float32)
        self._held = mesh.still_edges(mean, variance) + _EYE * weights

    def _solved(self, firmness: Array, pull: Array, start: Array) -> Array:
        firmness, stiffness = (firmness + self._held)[None, :, None], np.full(1, _STIFFNESS, "f")
        found = self._mesh.solved(firmness, pull[None], stiffness, start[None])[0]
        return np.asarray(found * self._free)

    def refined(self, template: Array, frame: Array, nodes: Array, blurs: Sequence[float]) -> Array:
        """Return `nodes` after a step of Gauss and Newton at each of the `blurs`."""
        mesh = self._mesh
        for blur in blurs:
            a, b = (opencv.blurred(own, blur) if blur else own for own in (template, frame))
            shifts = mesh.spread(nodes)
            left = mesh.warped(a, shifts) - b
            slopes, weights = opencv.slopes(b + left / 2), 1 / (np.abs(left) + ROBUST)
            nodes = self._solved(*mesh.step(nodes, left, slopes, weights, _BOLDNESS), nodes)
        return nodes

    def carried(self, matcher: opencv.Matcher, before: Array, frame: Array, nodes: Array) -> Array:
        """Return the `nodes` of the frame `before`, carried along by the flow to this `frame`."""
        mesh = self._mesh
        flow, shifts = matcher.flow(frame, before), mesh.spread(nodes)
        change = flow + np.array([mesh.warped(axis, flow) for axis in shifts]) - shifts
        slopes = opencv.slopes(frame)
        weights = 1 / (np.abs(mesh.warped(before, flow) - frame) + ROBUST)
        pull = mesh.pooled(slopes * (weights * (slopes * change).sum(axis=0)))
        firmness = mesh.tensor(slopes, weights) + _DAMPING * _EYE
        return np.asarray(nodes + self._solved(firmness, pull, np.zeros_like(nodes)))


def inverse(mesh: Mesh, nodes: Array, rounds: int = 5) -> Array:
    """Return the shifts at each pixel that undo the warp of `nodes`."""
    shifts = mesh.spread(nodes)
    back = -shifts
    for _ in range(rounds):
        back = -np.array([mesh.warped(axis, back) for axis in shifts])
    return back
