"""The mode `guided`: follow the recorded states, and cross between stretches that look alike."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.blend import around, cross
from dytex.decoder.motion.mode import Mode
from dytex.decoder.motion.random import START, WALK, Draws
from dytex.decoder.motion.systems import system_track
from dytex.decoder.motion.track import CHUNK, Track
from dytex.decoder.numerics.arrays import dense

_LEGS_KEPT = 2048
#: The heat that a frame gains by being played, and a jump by being taken.
_VISIT, _TAKEN = 256, 256


@dataclass(frozen=True)
class Leg:
    """Steps `begin` up to `end` play the recording from `frame` on, between two jumps."""

    begin: int
    end: int
    frame: int
    entry: int | None
    exit: int


class Walk:
    """Chooses the jumps, in integers, so that every decoder takes the same way.

    Frames and jumps heat up when used and cool with time. The walk takes the jump whose way is
    coolest, give or take the jump's penalty and a random amount. So it cannot get stuck in a
    part of the recording, and does not settle into a cycle.
    """

    def __init__(self, jumps: Array, frames: int, gap: int, seed: int) -> None:
        self._sources, self._targets, self._penalties = jumps[:, :3].T
        self._gap = gap
        self._draws = Draws(seed, WALK)
        self._frame_heat = np.zeros(frames, np.int64)
        self._jump_heat = np.zeros(len(jumps), np.int64)
        self._taken = 0
        self._leg = Leg(0, 0, 0, None, 0)
        self._start = Draws(seed, START).below(int(self._sources.max()) - gap + 1)

    def next_leg(self) -> Leg:
        entry = self._leg.exit if self._taken else None
        frame = self._start if entry is None else int(self._targets[entry])
        sources, targets, gap, heat = self._sources, self._targets, self._gap, self._frame_heat
        below = np.concatenate([[0], np.cumsum(heat)])
        way = below[sources] - below[frame] + below[targets + gap] - below[targets]
        chance = self._draws.bits(self._taken * len(sources), len(sources)) >> np.uint64(56)
        scores = way // np.maximum(sources - frame + gap, 1) + self._jump_heat + self._penalties
        scores += chance.astype(np.int64)
        jump = int(np.where(sources >= frame + gap, scores, np.iinfo(np.int64).max).argmin())
        length = int(sources[jump]) - frame
        for cooling in (heat, self._jump_heat):
            cooling -= cooling * length // (4 * len(heat))
        heat[frame : frame + length] += _VISIT
        self._jump_heat[jump] += _TAKEN
        self._taken += 1
        self._leg = Leg(self._leg.end, self._leg.end + length, frame, entry, jump)
        return self._leg


class GuidedTrack(Track):
    """The states along a `Walk`, blended at its jumps, plus the guide's share of noise."""

    def __init__(self, model: Model, seed: int) -> None:
        super().__init__()
        self._model, self._seed = model, seed
        self._jumps = dense(model.guide.jumps).astype(np.int64)
        self._noise = system_track(model, seed) if model.guide.deviation else None
        self._restart()

    def _restart(self) -> None:
        self._walk = Walk(self._jumps, self._model.frames, self._model.guide.gap, self._seed)
        self._legs = deque([self._walk.next_leg()], _LEGS_KEPT)

    def legs_over(self, first: int, stop: int) -> list[Leg]:
        """Return the legs that the steps from `first` up to `stop` lie on, last first."""
        if first < self._legs[0].begin:
            self._restart()
        while self._legs[-1].end < stop:
            self._legs.append(self._walk.next_leg())
        legs = []
        for leg in reversed(self._legs):
            if leg.end <= first:
                break
            if leg.begin < stop:
                legs.append(leg)
        return legs

    def _crossing(self, jump: int) -> Array:
        model, reach = self._model, self._model.guide.reach
        source, target, _, slow, fast = self._jumps[jump].tolist()
        before, after = (
            model.recorded[around(at, reach, model.frames)] - model.centre
            for at in (source, target)
        )
        crossing = cross(before, after, model.guide.fast_reach, (slow / 255, fast / 255))
        return np.asarray(crossing + model.centre)

    def chunk(self, number: int) -> Array:
        model, guide = self._model, self._model.guide
        first, stop = number * CHUNK, (number + 1) * CHUNK
        states = np.empty((CHUNK, model.order), np.float32)

        def place(rows: Array, begin: int) -> None:
            low, high = max(begin, first), min(begin + len(rows), stop)
            states[low - first : high - first] = rows[low - begin : high - begin]

        cuts: dict[int, int | None] = {}
        for leg in self.legs_over(first, stop):
            place(model.recorded[leg.frame : leg.frame + leg.end - leg.begin], leg.begin)
            cuts |= {leg.begin: leg.entry, leg.end: leg.exit}
        for cut, jump in cuts.items():
            if guide.reach and jump is not None and first - guide.reach < cut < stop + guide.reach:
                place(self._crossing(jump), cut - guide.reach)
        if self._noise is None:
            return states
        followed = (1 - guide.deviation**2) ** 0.5 * (states - model.centre)
        noise = guide.deviation * (self._noise.chunk(number) - model.centre)
        return np.asarray(model.centre + followed + noise)


GUIDED = Mode("guided", lambda model, seed, control: GuidedTrack(model, seed), seeded=True)
