"""The settings of a stream, and which moment of the motion each of its positions shows."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dytex.common.checks import choice, number, whole
from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.common.limits import MAX_RATE
from dytex.decoder.motion.random import MAX_SEED
from dytex.decoder.motion.table import MODES

MAX_SPEED, MAX_INTENSITY = 64, 16
MAX_FRAME = 2**40
_DEEPEST_FADE = 16
#: Past this many changes of pace, the older half is thinned out.
_MOST_CHANGES = 256


@dataclass(frozen=True)
class Playhead:
    """Settings that hold from position `anchor` on, when the track is at `time`.

    `past` holds the earlier anchors and times on this track. While `previous` is set, its picture
    fades into this one over `glide` frames from `faded_at`. Methods take the file's own `rate`.
    """

    mode: str
    seed: int
    speed: float
    intensity: float
    fps: float
    anchor: int = 0
    time: float = 0.0
    previous: "Playhead | None" = None
    faded_at: int = 0
    glide: int = 0
    past: tuple[tuple[int, float], ...] = ()

    def __post_init__(self) -> None:
        checked = {
            "mode": choice("mode", self.mode, MODES),
            "seed": whole("seed", self.seed, 0, MAX_SEED),
            "speed": number("speed", self.speed, 0, MAX_SPEED),
            "intensity": number("intensity", self.intensity, 0, MAX_INTENSITY),
            "fps": number("fps", self.fps, 1 / MAX_RATE, MAX_RATE),
            "anchor": whole("anchor", self.anchor, 0, MAX_FRAME),
            "time": number("time", self.time, 0, 2**53),
            "faded_at": whole("faded_at", self.faded_at, 0, MAX_FRAME),
            "glide": whole("glide", self.glide, int(self.previous is not None), MAX_FRAME),
        }
        for name, value in checked.items():  # plain Python values, so that they save as JSON
            object.__setattr__(self, name, value)

    @classmethod
    def restore(cls, saved: Any, depth: int = 0) -> "Playhead":
        """Return the playhead that `dataclasses.asdict` made `saved` from."""
        if depth > _DEEPEST_FADE:
            raise ValueError("too many fades")
        previous = saved["previous"] and cls.restore(saved["previous"], depth + 1)
        past = tuple(
            (whole("anchor", anchor, 0, MAX_FRAME), number("time", time, 0, 2**53))
            for anchor, time in dict(saved).get("past", ())
        )
        return cls(**{**saved, "previous": previous or None, "past": past})

    @property
    def track(self) -> tuple[str, int]:
        """The mode and the seed, as far as that matters."""
        return self.mode, self.seed if MODES[self.mode].seeded else 0

    def pace(self, rate: float) -> float:
        """Return the steps of the track that pass in one output frame."""
        return self.speed * (rate / self.fps)

    def times(self, positions: Array, rate: float) -> Array:
        """Return the track's time at `positions` from the anchor on."""
        times = np.maximum(self.time + (positions - self.anchor) * self.pace(rate), 0)
        if times.max() > 2**53:
            raise UsageError("That position is too far into the stream to be computed.")
        return np.asarray(times)

    def end(self, last: int, rate: float) -> int | None:
        """Return the first position past the step `last`, if it is ever reached."""
        if self.pace(rate) < 1e-12:
            return None
        return self.anchor + math.floor((last - self.time) / self.pace(rate) + 1e-9) + 1

    def fading(self, position: int) -> "Playhead | None":
        """Return what is still fading out at `position`."""
        return self.previous if position < self.faded_at + self.glide else None

    def progress(self, positions: Array) -> Array:
        """Return how far the fade has come at `positions`; it is over at 1."""
        return np.asarray((positions - self.faded_at + 1) / (self.glide + 1))

    def edited(self, position: int, glide: int, changes: dict[str, Any], rate: float) -> "Playhead":
        """Return the playhead that takes over at `position`, with `changes` made."""
        wanted = replace(self, **changes)
        kept: dict[str, Any] = {"speed": wanted.speed, "fps": wanted.fps}
        if not glide and "intensity" in changes:  # at once, and for what is fading out too
            kept["intensity"] = wanted.intensity
        old = self._from(position, kept, rate, 1)
        new = replace(old, mode=wanted.mode, seed=wanted.seed, intensity=wanted.intensity)
        if new.track != old.track:
            new = replace(new, anchor=position, time=0.0, past=())
        elif new.intensity == old.intensity:
            return new
        previous = replace(old, past=()) if glide else None
        return replace(new, previous=previous, faded_at=position, glide=glide)

    def _from(self, position: int, settings: dict[str, Any], rate: float, depth: int) -> "Playhead":
        """Return this with new `settings` from `position` on, without the fades that are over."""
        previous = self.fading(position) if depth < _DEEPEST_FADE else None
        previous = previous and previous._from(position, settings, rate, depth + 1)
        new = replace(self, previous=previous, **settings)
        if new.pace(rate) == self.pace(rate) or position == self.anchor:
            return new
        past = (*self.past, (self.anchor, self.time))
        if len(past) > _MOST_CHANGES:
            past = past[: _MOST_CHANGES // 2 : 2] + past[_MOST_CHANGES // 2 :]
        time = float(self.times(np.array([position]), rate)[0])
        return replace(new, anchor=position, time=time, past=past)

    def sought(self, position: int, target: int, rate: float) -> "Playhead":
        """Return the playhead after `Stream.seek` from `position` to `target`."""
        if self.speed and target >= position:
            return self
        settled = replace(self, previous=None, faded_at=0, glide=0)
        if not self.speed:
            time = min(target * (rate / self.fps), 2**53)
            return replace(settled, anchor=target, time=time, past=((0, 0.0),) if target else ())
        if target >= self.anchor:
            return settled
        anchors, times = zip(*self.past, (self.anchor, self.time), strict=True)
        if target < anchors[0]:
            return replace(settled, anchor=0, time=0.0, past=())
        past = tuple(change for change in self.past if change[0] < target)
        return replace(
            settled, anchor=target, time=float(np.interp(target, anchors, times)), past=past
        )
