"""The feature `shape`: a warp of every frame that is linear in its state.

It is the shape of Doretto and Soatto's *Dynamic Shape and Appearance Models*.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.model.warps import FURTHEST, check_nodes, node_values
from dytex.decoder.numerics.arrays import Declared, Stored, dense
from dytex.decoder.numerics.validation import require
from dytex.decoder.transforms.base import Fetch, Put

MOST_BENDS, _MOST_WEIGHT = 64, 1024
#: Beyond its recorded range, an amount goes at most this share of that range further.
_OVERSHOOT = 1 / 8
#: Neighbouring nodes point at places that are at least this share of their own distance apart.
_CLOSEST = 1 / 8
#: The grey levels by which a pixel of something that sways typically differs from the next.
_SLOPE = 8.0


@dataclass(frozen=True, eq=False)
class Shape:
    """A state times `weights` [state, bend] gives the amount of each bend.

    A bend is a displacement of a grid's nodes. `changes` [bend, x or y, down, across] are those
    from node to node along each row. In `noise`, so many bends after the first move `apart`, each
    by noise of its own, and no step is much quicker than `top_speed`.
    """

    weights: Stored
    changes: Stored
    apart: int = 0
    top_speed: float = FURTHEST

    @classmethod
    def parse(cls, shape: Field, fetch: Fetch) -> "Shape":
        apart, top_speed = shape["apart"].whole(0, 15), shape["top_speed"].number(1e-3, FURTHEST)
        return cls(fetch(shape["weights"]), fetch(shape["bends"]), apart, top_speed)

    def describe(self, put: Put) -> dict[str, Any]:
        arrays = {"weights": put("bend_weights", self.weights), "bends": put("bends", self.changes)}
        return arrays | {"apart": self.apart, "top_speed": self.top_speed}

    def check(self, order: int) -> None:
        check_nodes("bend", self.changes)
        count, axes, *_ = self.changes.shape
        require(count <= MOST_BENDS and axes == 2, "the bends have an invalid shape")
        require(self.apart < count, "more bends move apart than there are")
        rows, *columns = self.weights.shape
        require(rows <= order and columns == [count], "the bends' weights have an invalid shape")
        if not isinstance(self.weights, Declared):
            most = np.abs(self.matrix).max()
            require(most <= _MOST_WEIGHT, f"a bend's weight is beyond ±{_MOST_WEIGHT}")

    @cached_property
    def matrix(self) -> Array:
        return dense(self.weights)

    @cached_property
    def bends(self) -> Array:
        return node_values(self.changes)

    def changes_seen(self, height: int, width: int) -> Array:
        """Return rows [bend, …] that are about as long as the change of the picture is large."""
        pixels = 3 * height * width / self.bends[0, 0].size
        return np.asarray(self.bends.reshape(len(self.bends), -1) * (_SLOPE * pixels**0.5))

    def amounts(self, states: Array) -> Array:
        """Return how much of each bend the rows of `states` have. No row depends on another."""
        return np.asarray((states[:, None, : len(self.matrix)] @ self.matrix)[:, 0])

    @cached_property
    def _powers(self) -> Array:
        return np.asarray(np.square(self.bends).mean(axis=(1, 2, 3)))

    def speeds(self, steps: Array) -> Array:
        """Return about how far the nodes move, as an RMS, when states change by `steps`."""
        return np.asarray(
            np.sqrt(np.square(steps[:, : len(self.matrix)] @ self.matrix) @ self._powers)
        )

    @cached_property
    def _boxed(self) -> tuple[tuple[Any, ...], Array]:
        """The box round the nodes that move, and the rows [bend, …] of what is inside it."""
        moving = np.nonzero(self.bends.any(axis=(0, 1)))
        sides = (slice(own.min(), own.max() + 1) if own.size else slice(1) for own in moving)
        box = (..., *sides)
        return box, self.bends[box].reshape(len(self.bends), -1)

    def nodes(self, states: Array, height: int, width: int) -> Array:
        """Return the warp [state, x or y, down, across] of each state, in a frame of this size."""
        box, bends = self._boxed
        nodes = np.zeros((len(states), *self.bends.shape[1:]), np.float32)
        nodes[box] = (self.amounts(states)[:, None] @ bends).reshape(nodes[box].shape)
        _unfold(nodes[:, 0], width)
        _unfold(nodes[:, 1].swapaxes(1, 2), height)
        return nodes


def _unfold(rows: Array, length: int) -> None:
    """Change displacements along the last axis, so that their places stay in order."""
    slack = np.float32((1 - _CLOSEST) * (length - 1) / (rows.shape[-1] - 1))
    if not (folded := (np.diff(rows) < -slack).any(axis=-1)).any():
        return
    ramp = slack * np.arange(rows.shape[-1], dtype=np.float32)
    places = rows[folded] + ramp
    places = np.minimum(np.maximum(places, places[:, :1]), places[:, -1:])
    falling = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    rows[folded] = (np.maximum.accumulate(places, axis=1) + falling) / 2 - ramp


class Reach(NamedTuple):
    """The recorded range of each bend's amount, and the change of state that goes with one."""

    shape: Shape
    lowest: Array
    highest: Array
    directions: Array

    @classmethod
    def of(cls, shape: Shape, recorded: Array) -> "Reach":
        amounts = shape.amounts(recorded)
        centred = amounts - amounts.mean(axis=0, dtype=np.float64)
        directions = centred.T @ recorded / (np.square(centred).sum(axis=0)[:, None] + 1e-6)
        return cls(shape, amounts.min(axis=0), amounts.max(axis=0), directions.astype(np.float32))

    def limited(self, states: Array) -> Array:
        """Return `states`, drawn back softly where they bend further than any recorded one."""
        amounts = self.shape.amounts(states)
        beyond = amounts - amounts.clip(self.lowest, self.highest)
        room = _OVERSHOOT * (self.highest - self.lowest)
        back = beyond * np.abs(beyond) / (np.abs(beyond) + room + np.float32(1e-6))
        return np.asarray(states - (back[:, None] @ self.directions)[:, 0])
