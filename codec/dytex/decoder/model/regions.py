"""The feature `regions`: parts of the picture that take their own walks in the mode `guided`."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.model.grid import Grid, between
from dytex.decoder.model.guide import MAX_REACH, Guide
from dytex.decoder.numerics.arrays import Declared, Quantised, Stored, dense, narrowest
from dytex.decoder.numerics.validation import require, require_shape, whole_numbers
from dytex.decoder.transforms.base import Fetch, Put

MAX_REGIONS, MAX_MOOD = 4, 1023
#: The levels, or means of a pixel's samples, at which the palette has its colours.
LEVELS = np.linspace(0, 255, 7, dtype=np.float32)
#: A weight below this is a rounding error of its grid's running sum.
_NO_WEIGHT = 1e-5


class RegionWalk(NamedTuple):
    """How many rows of the table of jumps are a region's, and the numbers of its `Guide`."""

    rows: int
    reach: int
    fast_reach: int
    gap: int


@dataclass(frozen=True, eq=False)
class Regions:
    """Each region has a state of its own, and shows by its share of the `weights`.

    Where several show, their levels are blended, with a `boost` that makes up for the contrast
    which that loses, within `bounds`.
    The colour follows the level through the `palette`, so that white flame over
    black night gives orange and not grey. Walks keep near each other in the frames' `moods`,
    and by `sharing`, all regions take on the first one's mood.
    """

    weights: Grid
    walks: tuple[RegionWalk, ...]
    jumps: Stored
    moods: Stored
    palette: tuple[tuple[float, ...], ...]
    boost: float
    bounds: tuple[float, float] = (0, 255)
    sharing: float = 0.0

    @classmethod
    def of(
        cls, weights: Grid, guides: list[Guide], moods: Array, palette: Array, boost: float
    ) -> "Regions":
        table, colours = Quantised(narrowest(moods[None]), 1.0), tuple(map(tuple, palette.tolist()))
        return cls(weights, (), table, table, colours, boost).walking(guides)

    def walking(self, guides: list[Guide]) -> "Regions":
        """Return the same regions with other `guides`."""
        walks = tuple(RegionWalk(g.jumps.shape[0], g.reach, g.fast_reach, g.gap) for g in guides)
        jumps = np.concatenate([dense(guide.jumps) for guide in guides])
        return replace(self, walks=walks, jumps=Quantised(narrowest(jumps), 1.0))

    @classmethod
    def parse(cls, regions: Field, fetch: Fetch) -> "Regions":
        walks = tuple(
            RegionWalk(
                walk["rows"].whole(1),
                walk["reach"].whole(0, MAX_REACH),
                walk["fast_reach"].whole(0, MAX_REACH),
                walk["gap"].whole(1),
            )
            for walk in regions["walks"].items(2, MAX_REGIONS)
        )
        colours = regions["palette"].items(len(LEVELS), len(LEVELS))
        return cls(
            Grid.parse(regions["weights"], fetch),
            walks,
            fetch(regions["jumps"]),
            fetch(regions["moods"]),
            tuple(
                tuple(sample.number(0, 255) for sample in colour.items(3, 4)) for colour in colours
            ),
            regions["boost"].number(0, 4),
            (regions["darkest"].number(0, 255), regions["brightest"].number(0, 255)),
            regions["sharing"].number(0, 1),
        )

    def describe(self, put: Put) -> dict[str, Any]:
        return {
            "weights": self.weights.describe(put, "region_weights"),
            "walks": [walk._asdict() for walk in self.walks],
            "jumps": put("region_jumps", self.jumps),
            "moods": put("moods", self.moods),
            "palette": self.palette,
            "boost": self.boost,
            "darkest": self.bounds[0],
            "brightest": self.bounds[1],
            "sharing": self.sharing,
        }

    def check(self, height: int, width: int, frames: int, depth: int) -> None:
        self.weights.check("the regions' weights", len(self.walks), height, width)
        require_shape("the regions' jumps", self.jumps, (sum(c.rows for c in self.walks), 5))
        require_shape("the moods", self.moods, (1, frames))
        require(
            {len(colour) for colour in self.palette} == {depth},
            f"the palette's colours do not have {depth} samples",
        )
        for guide in self.guides:
            guide.check(frames)
        if isinstance(self.moods, Declared):
            return
        moods, nodes = whole_numbers("the table of moods", self.moods), self.weights.nodes()
        require(0 <= moods.min() <= moods.max() <= MAX_MOOD, "a mood is out of range")
        require(nodes.clip(0).sum(axis=0).min() >= 0.5, "a place belongs to no region")

    @cached_property
    def guides(self) -> list[Guide]:
        """Each region's guide, without deviation."""
        if isinstance(self.jumps, Declared):
            return [Guide(Declared((walk.rows, 5)), *walk[1:]) for walk in self.walks]
        ends = list(accumulate(walk.rows for walk in self.walks))
        tables = np.split(whole_numbers("the regions' table of jumps", self.jumps), ends[:-1])
        return [Guide(rows, *c[1:]) for rows, c in zip(tables, self.walks, strict=True)]

    def nodes(self) -> Array:
        """Return each region's weight at each node."""
        nodes = self.weights.nodes()
        return np.asarray(nodes * (nodes > _NO_WEIGHT))

    def shares(self, height: int, width: int) -> Array:
        """Return each region's share of each pixel, and then the pixel's gain in contrast.

        That gain applies in full if the regions' states are unrelated.
        """
        shares = between(self.nodes(), self.weights.cell, (height, width))
        shares /= shares.sum(axis=0)
        gain = np.float32(self.boost) * (1 / np.linalg.norm(shares, axis=0, keepdims=True) - 1)
        return np.concatenate([shares, gain])

    def hinges(self) -> Array:
        """Return how the palette's slope [level, sample] grows at each level but the last."""
        slopes = np.diff(self.palette, axis=0) / np.diff(LEVELS)[:, None]
        return np.asarray(np.diff(slopes, axis=0, prepend=0), np.float32)


def unlikeness(states: Array) -> Array:
    """Return for centred `states` [frame, region, state] 0 if they agree, and 1 if unrelated."""
    count, states = states.shape[1], states.astype(np.float64)
    each, shared = (
        np.square(states).sum(axis=2).mean(axis=1),
        np.square(states.mean(axis=1)).sum(axis=1),
    )
    return np.asarray(
        np.clip(count / (count - 1) * (each - shared) / (each + 1e-9), 0, 1), np.float32
    )
