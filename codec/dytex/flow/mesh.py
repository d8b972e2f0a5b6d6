"""The nodes of a warp over a reduced picture, and smooth displacements that are fitted on them."""

import math
from collections.abc import Callable

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.warps import FEWEST_NODES, MOST_NODES
from dytex.decoder.numerics.splines import node_weights
from dytex.flow import opencv

#: Flow is found on at most this many pixels, with so many between nodes.
_PIXELS, _SPACING = 320 * 180, 8
#: With fewer pixels a side, the search has no room for its patches.
_NARROWEST = 32
_LUMA = np.array([0.3, 0.55, 0.15], np.float32)
#: Stretching by this share costs twice what a slight one does, for its square.
_EASY_STRETCH = 0.25
#: Differences beyond these grey levels count in proportion, and not by their square.
ROBUST = 3.0
#: A solution may leave this share of the pull, and takes at most so many steps.
_TOLERANCE, _MOST_STEPS = 2e-3, 40


def _reduced(height: int, width: int) -> tuple[int, int]:
    scale = max(math.sqrt(height * width / _PIXELS), 1)
    return round(height / scale), round(width / scale)


def has_room(height: int, width: int) -> bool:
    """Tell whether flow can be found in frames of this size."""
    return min(_reduced(height, width)) >= _NARROWEST


class Mesh:
    """It has `nodes` (down, across), by default as many as suit a frame of this size.

    Displacements are [x or y, down, across], in the pixels of the reduced `shape`.
    """

    def __init__(self, height: int, width: int, nodes: tuple[int, ...] | None = None) -> None:
        self.size, self.shape = (height, width), _reduced(height, width)
        self.nodes = nodes or tuple(
            min(max(round(side / _SPACING) + 1, FEWEST_NODES), MOST_NODES) for side in self.shape
        )
        #: The frame's pixels in one of the reduced ones.
        self.scale = math.sqrt(height * width / math.prod(self.shape))
        self._down, self._across = (
            node_weights(count, whole, (np.arange(side) + 0.5) * whole / side - 0.5)
            for count, whole, side in zip(self.nodes, self.size, self.shape, strict=True)
        )
        self._areas = np.outer(self._down.sum(axis=0), self._across.sum(axis=0)) + 1e-6
        self._places = np.indices(self.shape, np.float32)[::-1]
        #: An edge of the frame may slide along itself. Any other way, it would smear.
        self.free = np.ones((2, *self.nodes), np.float32)
        self.free[0, :, [0, -1]] = self.free[1, [0, -1]] = 0

    def finer(self) -> "Mesh":
        """Return the mesh whose nodes are twice as close."""
        return Mesh(*self.size, tuple(min(2 * count - 1, MOST_NODES) for count in self.nodes))

    def grey(self, frame: Array) -> Array:
        """Return the reduced float32 picture of an RGB `frame`."""
        return np.asarray(opencv.resized(frame, self.shape) @ _LUMA)

    def spread(self, nodes: Array) -> Array:
        """Return the value at each pixel of those at the `nodes`."""
        return np.asarray(self._down @ nodes.astype(np.float32) @ self._across.T)

    def pooled(self, maps: Array) -> Array:
        """Return the mean of `maps` about each node."""
        return np.asarray(self._down.T @ maps @ self._across / self._areas, np.float32)

    def warped(self, picture: Array, shifts: Array) -> Array:
        """Return the picture in which each pixel shows what lies `shifts` away from it."""
        return opencv.sampled(picture, self._places + shifts)

    def stays_inside(self, shifts: Array) -> Array:
        """Return the map of the pixels whose `shifts` do not leave the picture."""
        x, y = self._places + shifts
        return np.asarray((x > -1) & (y > -1) & (x < self.shape[1]) & (y < self.shape[0]))

    def tensor(self, slopes: Array, weights: Array) -> Array:
        """Return how firmly [x or y, x or y, down, across] a picture's `slopes` fix each node."""
        x, y = slopes * weights
        pooled = self.pooled(np.array([x * slopes[0], x * slopes[1], y * slopes[1]]))
        return np.asarray(pooled[np.array([[0, 1], [1, 2]])])

    def still_edges(self, mean: Array, variance: Array) -> Array:
        """Return the `tensor` of the edges of a clip's `mean` that vary by under a grey level."""
        # A still pixel beside a moving edge has that edge's slope.
        stillness = 1 / ROBUST / (1 + np.square(opencv.blurred(variance, 1)))
        return self.tensor(opencv.slopes(mean), stillness)

    def step(
        self, nodes: Array, left: Array, slopes: Array, weights: Array, boldness: float
    ) -> tuple[Array, Array]:
        """Return the firmness and the pull of a step of Gauss and Newton against what is `left`.

        Pooling makes nodes seem firmer than they are, so the firmness is scaled by `boldness`.
        """
        tensor = boldness * self.tensor(slopes, weights)
        return tensor, (tensor * nodes).sum(axis=1) - self.pooled(slopes * (weights * left))

    def solved(self, firmness: Array, pull: Array, stiffness: Array, start: Array) -> Array:
        """Return the terms N [term, x or y, down, across] for which (firmness + springs) N = pull.

        `firmness` is [term, x or y, term, x or y, down, across]. The springs join neighbouring
        nodes. They have each term's `stiffness`, and more where `start` is much stretched.
        """
        shape, count = start.shape, 2 * len(start)
        blocks = firmness.reshape(count, count, *self.nodes)
        springs = []
        for axis, (side, nodes) in enumerate(zip(self.shape, self.nodes, strict=True), 2):
            stretch = np.square(np.diff(start, axis=axis) * (nodes - 1) / side).sum(axis=(0, 1))
            springs.append(stiffness[:, None, None, None] * (1 + stretch / _EASY_STRETCH**2))
        diagonal = np.einsum("iiyx->iyx", blocks).reshape(shape).copy()
        diagonal[..., 1:, :] += 2 * springs[0]
        diagonal[..., 1:] += 2 * springs[1]

        def force(terms: Array) -> Array:
            total = np.einsum("ijyx,jyx->iyx", blocks, terms.reshape(count, *self.nodes))
            total = total.reshape(shape)
            down = springs[0] * (terms[..., 1:, :] - terms[..., :-1, :])
            across = springs[1] * (terms[..., 1:] - terms[..., :-1])
            total[..., 1:, :] += down
            total[..., :-1, :] -= down
            total[..., 1:] += across
            total[..., :-1] -= across
            return np.asarray(total * self.free)

        return _conjugate_gradients(force, pull * self.free, start * self.free, diagonal)


def _conjugate_gradients(
    force: Callable[[Array], Array], pull: Array, start: Array, diagonal: Array
) -> Array:
    """Solve force(x) = pull. On so few unknowns, SciPy's spends half its time on checks."""
    found = start.astype(np.float32)
    left, enough = pull - force(found), _TOLERANCE**2 * np.vdot(pull, pull)
    way, size = np.zeros_like(found), np.float32(1)
    for _ in range(_MOST_STEPS):
        if np.vdot(left, left) <= enough or not enough:
            break
        scaled = left / diagonal
        size, before = np.vdot(left, scaled), size
        way = scaled + size / before * way
        pushed = force(way)
        length = size / np.vdot(way, pushed)
        found += length * way
        left -= length * pushed
    return found if enough else np.zeros_like(found)
