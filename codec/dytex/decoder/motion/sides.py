"""The sides of a morph: the pictures that are warped and mixed to make one frame."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from dytex.common.hints import Array


class Side(NamedTuple):
    """A picture, whose state is the frame's plus `offset`, and its `weight` in the frame.

    Each pixel shows what lies as far from it as `nodes` [x or y, down, across] say.
    """

    weight: float
    offset: Array
    nodes: Array


#: Those of one frame. It has none unless it is part of a morph.
Sides: TypeAlias = tuple[Side, ...]


class Passage(NamedTuple):
    """How far a morph has come at some moments. `terms` are the weights of its flow's terms."""

    moved: Array
    faded: Array
    terms: Array

    @classmethod
    def at(cls, steps: Array, reach: int, fast_reach: int, terms: int) -> "Passage":
        """Return it at these `steps` after the cut. Shapes move for longer than pictures fade."""
        way, fading = (np.clip((steps + 0.5) / each, -1, 1) for each in (reach, fast_reach))
        return cls(
            0.5 + (5 * way - way**5) / 8,
            0.5 + np.sin(np.pi / 2 * fading) / 2,
            np.cos(np.pi / 2 * np.outer(way + 1, np.arange(terms))).astype(np.float32),
        )

    def sides(self, flow: Array, leaving: Array, coming: Array) -> list[Sides]:
        """Return those of each moment, given the offsets of the two pictures' states."""
        found = []
        for n, nodes in enumerate(np.tensordot(self.terms, flow, 1)):
            moved, faded = float(self.moved[n]), float(self.faded[n])
            both = (
                Side(1 - faded, leaving[n], -moved * nodes),
                Side(faded, coming[n], (1 - moved) * nodes),
            )
            found.append(tuple(side for side in both if side.weight > 0))
        return found


def scaled(sides: Sides, offsets: float, nodes: float) -> Sides:
    """Return `sides` with their offsets and their nodes times these factors."""
    return tuple(Side(s.weight, float(offsets) * s.offset, float(nodes) * s.nodes) for s in sides)


def merged(first: Sides, second: Sides) -> Sides:
    """Return the sides of two morphs at once, in as few pictures as give each side its weight."""
    if not (first and second):
        return first or second
    ends = [list(accumulate(side.weight for side in own[:-1])) for own in (first, second)]
    found = []
    for low, high in pairwise(sorted({0.0, *ends[0], *ends[1], 1.0})):
        a, b = (
            own[sum(end <= low for end in cuts)]
            for own, cuts in zip((first, second), ends, strict=True)
        )
        found.append(Side(high - low, a.offset + b.offset, a.nodes + b.nodes))
    return tuple(found)


def faded(
    before: Sequence[Sides], after: Sequence[Sides], shares: tuple[Array, Array]
) -> list[Sides]:
    """Return the sides of frames whose states are mixed by `shares`, the old one's first."""
    return [
        merged(scaled(old, a, a / (a + b)) if a else (), scaled(new, b, b / (a + b)) if b else ())
        for old, new, a, b in zip(before, after, *map(np.ravel, shares), strict=True)
    ]
