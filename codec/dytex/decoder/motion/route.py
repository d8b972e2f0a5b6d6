"""A walk's legs at any steps, and the moments that it can be taken up again from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.internals import give_up, has_given_up, is_numbas
from dytex.decoder.model.guide import Guide
from dytex.decoder.motion.walk import BEGIN, END, ENTRY, EXIT, FRAME, HEAT, Leg, Walk, frames_on
from dytex.decoder.numerics.arrays import dense

#: So many legs are kept behind the steps that were last asked for, and those of so many laps.
_LEGS_KEPT, _LAPS_KEPT = 1024, 16
#: A far seek goes so many gaps at a time, and leaves a checkpoint after each. So many are kept.
_STRIDE, _CHECKPOINTS = 1 << 15, 8
#: Beyond so many steps, it is worth loading a kernel.
_FAR = 1 << 17


class Checkpoint(NamedTuple):
    """A table of the last legs, and the walk's state after them."""

    legs: Array
    heats: Array
    taken: int

    def saved(self, since: int) -> dict[str, Any]:
        """Return JSON-ready data, without the legs before the step `since`."""
        first = min(int(np.searchsorted(self.legs[:, END], since, "right")), len(self.legs) - 1)
        return {
            "legs": self.legs[first:].tolist(),
            "heats": self.heats.tolist(),
            "taken": self.taken,
        }


class Route:
    """The legs of a `walk` on a `guide`, beside the routes of any `earlier` regions."""

    def __init__(self, guide: Guide, walk: Walk, earlier: Sequence["Route"] = ()) -> None:
        self.guide, self.jumps = guide, dense(guide.jumps).astype(np.int64)
        self._walk, self._earlier = walk, earlier
        self._legs = np.empty((0, 5), np.int64)
        self._checkpoints = [Checkpoint(self._legs, walk.heats.copy(), 0)]
        #: Whether a far seek may use Numba, and whether it has begun to.
        self.may_compile = self._is_compiled = False

    def restore(self, saved: Any) -> None:
        """Add a checkpoint from its `saved` data.

        Raises:
            ValueError, KeyError, TypeError, IndexError, OverflowError: It is not one of this walk.
        """
        walk, taken = self._walk, saved["taken"]
        legs, heats = (np.array(saved[name], np.int64) for name in ("legs", "heats"))
        sources, targets = self.jumps[:, :2].T
        lengths, entries = legs[:, END] - legs[:, BEGIN], legs[:, ENTRY]
        if not (
            isinstance(taken, int)
            and legs.shape == (len(legs), 5)
            and 0 < len(legs) <= taken <= legs[-1, END] <= legs.max() <= 2**54
            and min(legs[:, :ENTRY].min(), legs[:, EXIT].min(), entries.min() + 1) >= 0
            and (legs[1:, BEGIN] == legs[:-1, END]).all()
            and (lengths >= walk.gap).all()
            and (legs[:, FRAME] + lengths == sources[legs[:, EXIT]]).all()
            and ((legs[:, FRAME] == targets[entries]) | (entries < 0)).all()
            and heats.shape == walk.heats.shape
            and 0 <= heats.min() <= heats.max() <= 4 * walk.frames * (HEAT + 1)
        ):
            raise ValueError("the walk's state is invalid")
        self._checkpoints.append(Checkpoint(legs, heats, taken))

    def checkpoint(self, step: int) -> Checkpoint:
        """Return the latest one that `step` can be reached from. It may be the present."""
        present = Checkpoint(self._legs, self._walk.heats, self._walk.taken)
        usable = (
            c for c in (present, *self._checkpoints) if not c.taken or c.legs[0, BEGIN] <= step
        )
        return max(usable, key=lambda checkpoint: checkpoint.taken)

    def table(self, first: int, stop: int) -> Array:
        """Return the table of the legs that the steps from `first` up to `stop` lie on."""
        walk = self._walk
        if not (walk.taken and self._legs[0, BEGIN] <= first <= walk.last.end):
            self._legs, heats, taken = self.checkpoint(first)
            walk.go_to(heats, taken, Leg(*self._legs[-1].tolist()) if taken else None)
        if self.may_compile and stop - walk.last.end > _FAR:
            for route in (self, *self._earlier):
                route._is_compiled = True
        while walk.last.end < stop:
            until = min(stop, walk.last.end + _STRIDE * walk.gap)
            since = min(first, until) - _LAPS_KEPT * walk.frames
            legs = np.concatenate([self._legs, self._legs_until(until)])
            passed = np.searchsorted(legs[:, END], min(first, until))
            old = min(int(np.searchsorted(legs[:, END], since)), int(passed) - _LEGS_KEPT)
            self._legs = legs[old:].copy() if old > 0 else legs
            if until < first:
                self._checkpoints.append(Checkpoint(self._legs, walk.heats.copy(), walk.taken))
                del self._checkpoints[2:-_CHECKPOINTS]
        low, high = np.searchsorted(self._legs[:, END], (first, stop - 1), "right")
        return self._legs[low : high + 1]

    def _legs_until(self, stop: int) -> Array:
        walk = self._walk
        reach = walk.last.end, stop + walk.frames + walk.gap
        # Later routes look further ahead on earlier ones, which then have the legs at hand.
        earlier = [route.table(*reach) for route in self._earlier[::-1]][::-1]
        state = walk.heats.copy(), walk.taken, walk.last
        try:
            if self._is_compiled and not has_given_up():
                from dytex.decoder.motion.compiled_walk import legs_until

                return legs_until(walk, stop, earlier)
            legs = []
            while walk.last.end < stop:
                legs.append(walk.next_leg(earlier))
            return np.array(legs, np.int64)
        except BaseException as error:
            walk.go_to(*state)  # After an interrupt, the stream can go on.
            if not (self._is_compiled and is_numbas(error)):
                raise
            give_up(error)
            return self._legs_until(stop)

    def legs_over(self, first: int, stop: int) -> list[Leg]:
        """Return the legs that the steps from `first` up to `stop` lie on, last first."""
        return [Leg(*row) for row in self.table(first, stop)[::-1].tolist()]

    def frames(self, first: int, stop: int) -> Array:
        """Return the recorded frame at each of the steps from `first` up to `stop`."""
        return frames_on(self.table(first, stop), first, stop)
