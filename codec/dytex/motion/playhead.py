"""From the number of an output frame to a state: mode, seed, speed, intensity, and edits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dytex.checks import choice, number, whole
from dytex.errors import UsageError
from dytex.hints import Array
from dytex.limits import MAX_RATE
from dytex.model.model import MODES, Model
from dytex.motion.blend import fade
from dytex.motion.guided import GuidedTrack
from dytex.motion.random import MAX_SEED
from dytex.motion.systems import system_track
from dytex.motion.track import Replay, Track

MAX_SPEED, MAX_INTENSITY = 64, 16
MAX_FRAME = 2**40
_DEEPEST_FADE = 16


@dataclass(frozen=True)
class Playhead:
    """Settings that hold from frame `anchor` on, when the track is at `time`.

    While `previous` is set, its picture fades into this one over `glide` frames from `faded_at`.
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
        return cls(**{**saved, "previous": previous or None})


class Motion:
    """Evaluates playheads on one model, keeping the tracks that they use."""

    def __init__(self, model: Model, control: Array | None = None) -> None:
        self.model = model
        self._control = control
        self._tracks: dict[tuple[str, int], Track] = {}

    def _track(self, head: Playhead) -> Track:
        key = head.mode, head.seed
        if key not in self._tracks:
            if head.mode == "replay":
                self._tracks[key] = Replay(self.model.recorded)
            elif head.mode == "guided":
                self._tracks[key] = GuidedTrack(self.model, head.seed)
            else:
                seed = head.seed if head.mode == "noise" else None
                self._tracks[key] = system_track(self.model, seed, self._control)
        return self._tracks[key]

    def pace(self, head: Playhead) -> float:
        """Return the steps of the track that pass in one output frame."""
        return head.speed * (float(self.model.rate) / head.fps)

    def _times(self, head: Playhead, frames: Array) -> Array:
        times = np.maximum(head.time + (frames - head.anchor) * self.pace(head), 0)
        if times.max() > 2**53:
            raise UsageError("That position is too far into the stream to be computed.")
        return np.asarray(times)

    def end(self, head: Playhead) -> int | None:
        """Return the number of the first frame past the end, if there is an end."""
        if head.mode != "replay" or self.pace(head) < 1e-12:
            return None
        left = (self.model.frames - 1 - head.time) / self.pace(head)
        return head.anchor + math.floor(left + 1e-9) + 1

    def states(self, head: Playhead, frames: Array) -> Array:
        """Return the states of the output frames numbered `frames`."""
        states, centre = self._track(head).between(self._times(head, frames)), self.model.centre
        if head.intensity != 1:
            states = centre + np.float32(head.intensity) * (states - centre)
        if head.previous is None or frames.min() >= head.faded_at + head.glide:
            return states
        same = (head.previous.mode, head.previous.seed) == (head.mode, head.seed)
        progress = (frames - head.faded_at + 1) / (head.glide + 1)
        before = self.states(head.previous, frames) - centre
        return np.asarray(centre + fade(before, states - centre, progress, float(same)))

    def edited(self, head: Playhead, frame: int, glide: int, changes: dict[str, Any]) -> Playhead:
        """Return the playhead that takes over from `head` at `frame`, with `changes` made."""
        timing = {name: value for name, value in changes.items() if name in ("speed", "fps")}
        old = self._anchored(head, frame, timing, 1)
        new = replace(old, **changes)
        if (new.mode, new.seed) != (old.mode, old.seed):
            restarts = new.mode != old.mode or new.mode in ("noise", "guided")
            new = replace(new, time=0.0 if restarts else new.time)
        if new != old:
            new = replace(new, previous=old if glide else None, faded_at=frame, glide=glide)
        used, link = set(), new
        while link is not None:
            used.add((link.mode, link.seed))
            link = link.previous  # type: ignore[assignment]
        self._tracks = {key: track for key, track in self._tracks.items() if key in used}
        return new

    def _anchored(self, head: Playhead, frame: int, timing: dict[str, Any], depth: int) -> Playhead:
        """Return `head` from `frame` on with new `timing`, without the fades that are over."""
        previous = None
        if head.previous and frame < head.faded_at + head.glide and depth < _DEEPEST_FADE:
            previous = self._anchored(head.previous, frame, timing, depth + 1)
        time = float(self._times(head, np.array([frame]))[0])
        return replace(head, anchor=frame, time=time, previous=previous, **timing)
