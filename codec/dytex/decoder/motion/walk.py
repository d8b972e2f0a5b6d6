"""The walk of `guided`: which stretches of the recording follow each other."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.motion.random import PICKS, START, WALK, Draws
from dytex.decoder.numerics.arrays import dense

_DRAWN_AT_ONCE = 1024
#: The heat that a frame gains by being played, and a jump by being taken.
HEAT = 256
#: What a step costs at which two regions show nearly the same moment, which is a recorded frame.
TOGETHER = 512
_BARRED = np.iinfo(np.int64).max
#: The columns of a table of legs.
BEGIN, END, FRAME, ENTRY, EXIT = range(5)


class Leg(NamedTuple):
    """Steps `begin` up to `end` play the recording from `frame` on, between two jumps.

    The first leg has the `entry` −1.
    """

    begin: int
    end: int
    frame: int
    entry: int
    exit: int


def frames_on(legs: Array, first: int, stop: int) -> Array:
    """Return the recorded frame at each step from `first` up to `stop`, on a table of `legs`."""
    steps = np.arange(first, stop)
    own = np.searchsorted(legs[:, END], steps, "right")
    return np.asarray(steps + legs[own, FRAME] - legs[own, BEGIN])


class Walk:
    """Chooses the jumps, in integers, so that every decoder takes the same way.

    Frames and jumps heat up when used and cool with time. The walk takes the jump whose way is
    coolest, give or take the jump's penalty and a random amount. So it cannot get stuck in a
    part of the recording, and does not settle into a cycle. In any but the first `region`, a way
    also costs by how far the frames' `moods` are from the first one's.

    `heats` are those of the frames and then of the jumps, after `taken` legs that end with `last`.
    """

    def __init__(
        self, guide: Guide, frames: int, seed: int, region: int = 0, moods: Array | None = None
    ) -> None:
        self.jumps = np.ascontiguousarray(dense(guide.jumps)[:, :3], np.int64)
        self.gap, self.frames = guide.gap, frames
        self.moods = np.zeros(0, np.int64) if moods is None else moods.astype(np.int64)
        self.draws = Draws(seed, PICKS + region if region else WALK)
        start = Draws(seed, START).below(int(self.jumps[:, 0].max()) - self.gap + 1, region)
        self._start = Leg(0, 0, start, -1, -1)
        self.go_to(np.zeros(frames + len(self.jumps), np.int64), 0, self._start)

    def go_to(self, heats: Array, taken: int, last: Leg | None) -> None:
        """Go on from another moment. Without a `last` leg, that is the start."""
        self.heats, self.taken, self.last = heats.copy(), taken, last or self._start
        self._chances = _chances(self.draws, len(self.jumps), taken)

    @property
    def frame(self) -> int:
        """The one that the next leg begins with."""
        return int(self.jumps[self.last.exit, 1]) if self.taken else self.last.frame

    def _suiting(self, earlier: Sequence[Array]) -> Array:
        """Return what each jump's way costs beside the legs of the `earlier` regions."""
        (sources, targets, _), frame, step = self.jumps.T, self.frame, self.last.end
        gap, ahead = self.gap, self.frames - frame
        others = np.array([frames_on(legs, step, step + ahead + gap) for legs in earlier])

        def costs(frames: Array, offsets: Array) -> Array:
            together = (np.abs(others[:, offsets] - frames) < gap).any(axis=0)
            moods = np.abs(self.moods[frames] - self.moods[others[0, offsets]])
            return np.asarray(moods + TOGETHER * together)

        lengths, after = np.maximum(sources - frame, 0), np.arange(gap)
        before = np.concatenate([[0], np.cumsum(costs(frame + np.arange(ahead), np.arange(ahead)))])
        return np.asarray(
            before[lengths] + costs(targets[:, None] + after, lengths[:, None] + after).sum(axis=1)
        )

    def next_leg(self, earlier: Sequence[Array] = ()) -> Leg:
        """The legs of the `earlier` regions must reach `frames` + `gap` steps further."""
        (sources, targets, penalties), frame, gap = self.jumps.T, self.frame, self.gap
        heat, jump_heat = self.heats[: self.frames], self.heats[self.frames :]
        below = np.zeros(self.frames + 1, np.int64)
        heat.cumsum(out=below[1:])
        way = below[sources] - below[frame] + below[targets + gap] - below[targets]
        way += self._suiting(earlier) if earlier else 0
        scores = way // np.maximum(sources - frame + gap, 1) + jump_heat + penalties
        scores += next(self._chances)
        jump = int(np.where(sources >= frame + gap, scores, _BARRED).argmin())
        length, step = int(sources[jump]) - frame, self.last.end
        self.heats -= self.heats * length // (4 * self.frames)
        heat[frame : frame + length] += HEAT
        jump_heat[jump] += HEAT
        self.taken, self.last = (
            self.taken + 1,
            Leg(step, step + length, frame, self.last.exit, jump),
        )
        return self.last


def _chances(draws: Draws, jumps: int, taken: int) -> Iterator[Array]:
    """Yield for each leg after those `taken` a random amount for each jump."""
    legs = max(_DRAWN_AT_ONCE // jumps, 1)
    for first in count(taken * jumps, legs * jumps):
        bits = draws.bits(first, legs * jumps) >> np.uint64(56)
        yield from bits.astype(np.int64).reshape(legs, jumps)
