"""The walk of `guided`: which stretches of the recording follow each other."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.motion.random import START, WALK, Draws
from dytex.decoder.numerics.arrays import dense

_LEGS_KEPT, _DRAWN_AT_ONCE = 2048, 1024
#: The heat that a frame gains by being played, and a jump by being taken.
_VISIT, _TAKEN = 256, 256
_BARRED = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Leg:
    """Steps `begin` up to `end` play the recording from `frame` on, between two jumps."""

    begin: int
    end: int
    frame: int
    entry: int | None
    exit: int


def _chances(draws: Draws, jumps: int) -> Iterator[Array]:
    """Yield for each leg a random amount for each jump."""
    legs = max(_DRAWN_AT_ONCE // jumps, 1)
    for first in count(0, legs * jumps):
        bits = draws.bits(first, legs * jumps) >> np.uint64(56)
        yield from bits.astype(np.int64).reshape(legs, jumps)


class Walk:
    """Chooses the jumps, in integers, so that every decoder takes the same way.

    Frames and jumps heat up when used and cool with time. The walk takes the jump whose way is
    coolest, give or take the jump's penalty and a random amount. So it cannot get stuck in a
    part of the recording, and does not settle into a cycle.
    """

    def __init__(
        self, guide: Guide, frames: int, seed: int, stream: int = WALK, start: int = 0
    ) -> None:
        jumps, gap = dense(guide.jumps).astype(np.int64), guide.gap
        self._sources, self._targets, self._penalties = jumps[:, :3].T
        self._gap = gap
        self._chances = _chances(Draws(seed, stream), len(jumps))
        self._frame_heat = np.zeros(frames, np.int64)
        self._heat_below = np.zeros(frames + 1, np.int64)
        self._jump_heat = np.zeros(len(jumps), np.int64)
        self._taken = 0
        self._leg = Leg(0, 0, 0, None, 0)
        self._start = Draws(seed, START).below(int(self._sources.max()) - gap + 1, start)

    def _further(self, frame: int, step: int) -> Array | int:
        """Return what else each jump's way costs, if it begins with `frame` at `step`."""
        return 0

    def next_leg(self) -> Leg:
        entry = self._leg.exit if self._taken else None
        frame = self._start if entry is None else int(self._targets[entry])
        sources, targets, gap, heat = self._sources, self._targets, self._gap, self._frame_heat
        below = self._heat_below
        heat.cumsum(out=below[1:])
        way = below[sources] - below[frame] + below[targets + gap] - below[targets]
        way += self._further(frame, self._leg.end)
        scores = way // np.maximum(sources - frame + gap, 1) + self._jump_heat + self._penalties
        scores += next(self._chances)
        jump = int(np.where(sources >= frame + gap, scores, _BARRED).argmin())
        length = int(sources[jump]) - frame
        for cooling in (heat, self._jump_heat):
            cooling -= cooling * length // (4 * len(heat))
        heat[frame : frame + length] += _VISIT
        self._jump_heat[jump] += _TAKEN
        self._taken += 1
        self._leg = Leg(self._leg.end, self._leg.end + length, frame, entry, jump)
        return self._leg


class Route:
    """The legs of a walk on a `guide`, at any steps. `start` begins the walk anew."""

    def __init__(self, guide: Guide, start: Callable[[], Walk]) -> None:
        self.guide, self.jumps, self._start = guide, dense(guide.jumps).astype(np.int64), start
        self._restart()

    def _restart(self) -> None:
        self._walk = self._start()
        self._legs = deque([self._walk.next_leg()])

    def legs_over(self, first: int, stop: int) -> list[Leg]:
        """Return the legs that the steps from `first` up to `stop` lie on, last first."""
        if first < self._legs[0].begin:
            self._restart()
        while self._legs[-1].end < stop:
            self._legs.append(self._walk.next_leg())
            if len(self._legs) > _LEGS_KEPT and self._legs[0].end <= first:
                self._legs.popleft()
        legs = []
        for leg in reversed(self._legs):
            if leg.end <= first:
                break
            if leg.begin < stop:
                legs.append(leg)
        return legs

    def frames(self, first: int, stop: int) -> Array:
        """Return the recorded frame at each of the steps from `first` up to `stop`."""
        legs = self.legs_over(first, stop)[::-1]
        ends = [first, *(leg.end for leg in legs[:-1]), stop]
        offsets = np.repeat([leg.frame - leg.begin for leg in legs], np.diff(ends))
        return np.asarray(np.arange(first, stop) + offsets)
