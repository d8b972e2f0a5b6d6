"""Trying out a walk on patches of the source, which is far quicker than rendering it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.motion.blend import around, cross
from dytex.decoder.motion.route import Route
from dytex.decoder.motion.walk import Walk
from dytex.decoder.numerics.arrays import dense
from dytex.measure.flaws import Flaws
from dytex.measure.looks import BOUNDS, FLOOR, strains

#: A crossing is looked at in this many frames of its fast blend, and two more of a slower one.
_LOOKS = 3
#: A walk is followed for this many times the recording's length, unless that is more steps than
#: the second number. The seed is one that users are unlikely to take.
_LAPS, _MOST_STEPS, _SEED = 6, 3000, 1001
#: To find the slower seeds, so many are followed for so many laps.
_SLOW_SEEDS, _SLOW_LAPS = 12, 4
#: A place moves rightly within these ratios. Coding will take the rest of the bounds' room.
_LOCAL = (0.88, 1.2)
#: What a measure counts in a walk's strain, if not 1. Motion that the walk loses costs bytes.
_WEIGHTS = {"motion": 2.0, "local_motion": 0.3}

#: The patches of some frames of a crossing, and how many frames each stands for.
Looks: TypeAlias = list[tuple[Array, float]]


class Crossing(NamedTuple):
    """A jump, and how it is blended; see `Guide`."""

    source: int
    target: int
    reach: int
    fast_reach: int
    matches: tuple[float, float]

    @classmethod
    def of(cls, guide: Guide, jump: Array) -> "Crossing":
        """Return that of a row of the `guide`'s jumps."""
        source, target, _, slow, fast = map(int, jump)
        return cls(source, target, guide.reach, guide.fast_reach, (slow / 255, fast / 255))

    def weights(self, frames: int) -> tuple[Array, Array]:
        """Return the numbers of the frames that it is made of, and their weights at each step."""
        numbers = np.concatenate([around(at, self.reach, frames) for at in self[:2]])
        before, after = np.split(np.eye(len(numbers), dtype=np.float32), 2)
        return numbers, cross(before, after, self.fast_reach, self.matches)


class PatchTrial:
    """Judges the whole picture, or the part that a map of its pixels is `inside`."""

    def __init__(self, flaws: Flaws, inside: Array | None = None) -> None:
        self._ghosts, self._echo = flaws.ghosts, flaws.echo if inside is None else None
        self._most_ghosts = flaws.leeway * BOUNDS["ghosts"][2]
        self._places = flaws.places_in(inside)
        self._stray = flaws.stray.at(flaws.ghosts.pixels[self._places])
        #: The rows and the columns [place, pixel] of its patches, in a frame of half the size.
        self.pixels = np.divmod(flaws.ghosts.pixels[self._places], flaws.stray.moving.shape[1])
        self._recorded = flaws.ghosts.recorded[:, self._places]
        self._mean = self._recorded.mean(axis=0, dtype=np.float32)
        self._centred = np.subtract(self._recorded, self._mean, order="C")

    def strain(self, guide: Guide, flaws: Sequence[float] | None = None) -> float:
        """Return how far a walk is from the clip's looks. Its jumps' `flaws` may be known."""
        if flaws is None:
            flaws = self.flaws([Crossing.of(guide, jump) for jump in dense(guide.jumps)]).tolist()
        shares = strains(self._looks(guide)).items()
        return math.hypot(np.mean(flaws), *(_WEIGHTS.get(name, 1) * s for name, s in shares))

    def flaws(self, crossings: Sequence[Crossing]) -> Array:
        """Return the shares of the limits on ghosts and stray colours that each one uses, added.

        That is for a walk that takes no other jump.
        """
        return self.flaws_in(crossings, [self._shown(crossing) for crossing in crossings])

    def flaws_in(self, crossings: Sequence[Crossing], looks: Sequence[Looks]) -> Array:
        """Return the `flaws` of crossings, given what each shows."""
        totals = np.zeros(len(crossings))
        shown = [
            (number, patches, count / (crossing.source - crossing.target))
            for number, crossing in enumerate(crossings)
            for patches, count in looks[number]
        ]
        if shown and len(self._places):
            numbers, patches, shares = map(np.array, zip(*shown, strict=True))
            stray, ghosts = self._shares(patches)
            np.add.at(totals, numbers, (ghosts + stray) * shares)
        return totals

    def flaws_of(self, weights: Array) -> dict[str, float]:
        """Return the shares of the limits that frames use which are `weights` [frame, recorded]."""
        if not len(self._places):
            return {"stray": 0.0, "ghosts": 0.0}
        mixed = np.tensordot(weights, self._centred, 1) + self._mean
        stray, ghosts = self._shares(np.rint(mixed).clip(0, 255).astype(np.uint8))
        return {"stray": float(stray.mean()), "ghosts": float(ghosts.mean())}

    def _shares(self, patches: Array) -> tuple[Array, Array]:
        """Return the shares of the limits on stray colours and on ghosts that each frame uses."""
        ghosts = self._ghosts.marks(patches, self._places).mean(axis=1)
        stray = np.array([self._stray.share(p.reshape(len(p), -1, 3)) for p in patches])
        return stray / BOUNDS["stray"][2], ghosts / self._most_ghosts

    def _shown(self, crossing: Crossing) -> Looks:
        reach, fast = crossing.reach, crossing.fast_reach
        if not reach:
            return []
        looks = min(_LOOKS, 2 * fast)
        rows = [
            (reach - fast + (2 * n + 1) * fast // looks, 2 * fast / looks) for n in range(looks)
        ]
        if fast < reach:
            aside = fast + (reach - fast) // 3
            rows += [(reach - 1 - aside, reach - fast), (reach + aside, reach - fast)]
        numbers, weights = crossing.weights(len(self._recorded))
        # A stretch that is mirrored has each frame twice.
        distinct, places = np.unique(numbers, return_inverse=True)
        weights = weights[[row for row, _ in rows]] @ np.eye(len(distinct), dtype="f4")[places]
        patches = np.tensordot(weights, self._centred[distinct], 1) + self._mean
        whole = np.rint(patches).clip(0, 255).astype(np.uint8)
        return [(frame, count) for frame, (_, count) in zip(whole, rows, strict=True)]

    @cached_property
    def _grey(self) -> Array:
        """Half of the patches' pixels [frame, place, pixel]. One sample tells as much as three."""
        pixels = self._recorded.reshape(*self._recorded.shape[:2], -1, 3)[:, :, ::2]
        return np.asarray(pixels.mean(axis=3), np.float32)

    def _looks(self, guide: Guide) -> dict[str, float]:
        """Estimate the measures that tell whether a walk shows the recording evenly, and anew."""
        frames = len(self._recorded)
        if not len(self._places) or _LAPS * frames > _MOST_STEPS:
            return {}
        walk = _Steps(guide, frames)
        recorded = self._grey
        shown, found = walk.through(recorded), {}
        spread, other = (np.sqrt(x.var(axis=0).mean()) for x in (shown, recorded))
        found["contrast"] = (spread + FLOOR) / (other + FLOOR)
        ours, theirs = (np.square(np.diff(x, axis=0)).mean(axis=2) for x in (shown, recorded))
        motion, other = (np.sqrt(squares.mean(axis=1)).mean() for squares in (ours, theirs))
        found["motion"] = (motion + FLOOR) / (other + FLOOR)
        local = (np.sqrt(ours.mean(axis=0)) + FLOOR) / (np.sqrt(theirs.mean(axis=0)) + FLOOR)
        found["local_motion"] = ((local > _LOCAL[0]) & (local < _LOCAL[1])).mean()
        if self._echo:
            found["echo"] = self._echo.share_of_mix(walk.through)
        return {name: float(value) for name, value in found.items()}


def slow_motion(guide: Guide, points: Array, morphs: bool) -> float:
    """Return the share of the motion of `points` that a walk shows on its slower seeds.

    It misses some gusts, and loses motion in its blends unless it has `morphs`.
    """
    steps, shares = np.linalg.norm(np.diff(points, axis=0, append=points[-2:-1]), axis=1), []
    for seed in range(_SEED, _SEED + _SLOW_SEEDS):
        walk = _Steps(replace(guide, reach=0) if morphs else guide, len(points), seed, _SLOW_LAPS)
        shown = (
            walk.through(steps)
            if morphs
            else np.linalg.norm(np.diff(walk.through(points), axis=0), axis=1)
        )
        shares.append(shown.mean() / (steps.mean() + 1e-6))
    return float(np.quantile(shares, 0.1))


class _Steps:
    """Some laps of the walk of a guide."""

    def __init__(self, guide: Guide, frames: int, seed: int = _SEED, laps: int = _LAPS) -> None:
        route = Route(guide, Walk(guide, frames, seed))
        self._frames = route.frames(frames, (laps + 1) * frames)
        self._crossings = []
        for leg in route.legs_over(frames, (laps + 1) * frames) if guide.reach else ():
            crossing = Crossing.of(guide, route.jumps[leg.exit])
            steps = leg.end - frames + np.arange(-guide.reach, guide.reach)
            numbers, weights = crossing.weights(frames)
            shown = (steps >= 0) & (steps < len(self._frames))
            self._crossings.append((steps[shown], numbers, weights[shown]))

    def through(self, recorded: Array) -> Array:
        """Return what it shows at each step of the values `recorded` [frame, …]."""
        shown, mean = recorded[self._frames], recorded.mean(axis=0)
        for steps, numbers, weights in self._crossings:
            shown[steps] = np.tensordot(weights, recorded[numbers] - mean, 1) + mean
        return np.asarray(shown)
