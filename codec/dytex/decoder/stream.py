"""A stream: the frames of one texture in order, which can be steered while it plays."""

import os
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import asdict
from functools import partial, wraps
from threading import RLock
from typing import Any, TypeVar, cast

import numpy as np

from dytex.common.checks import number, whole
from dytex.common.errors import UsageError
from dytex.common.forks import unforked
from dytex.common.hints import Array
from dytex.decoder.ahead import Ahead
from dytex.decoder.buffers import Frames
from dytex.decoder.model.model import Model
from dytex.decoder.motion.loop import Loop
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import MAX_FRAME, Playhead
from dytex.decoder.motion.whole_loop import WholeLoop, whole_loop
from dytex.decoder.render.choosing import Chooser
from dytex.decoder.render.renderer import Batch

Method = TypeVar("Method", bound=Callable[..., Any])


def _in_turn(method: Method) -> Method:
    @wraps(method)
    def locked(self: "Stream", *arguments: Any, **keywords: Any) -> Any:
        # A forked child has a lock of its own, since a thread that it lacks may hold the parent's.
        locks, process = self._locks, os.getpid()
        with locks.get(process) or locks.setdefault(process, RLock()):
            return method(self, *arguments, **keywords)

    return cast(Method, locked)


class Stream(Iterator[Array]):
    """An iterator over frames, made by `Texture.frames`. Threads that share one take turns.

    Frames are rendered several at once, so some calls of `next` take longer than others,
    unless they are rendered `ahead`.
    """

    def __init__(
        self,
        *,
        chooser: Callable[[], Chooser],
        motion: Motion,
        head: Playhead,
        frames: Frames,
        position: int,
        count: int | None,
        loop: bool,
        out: Array | None,
        ahead: int,
        straight: bool,
        identity: int,
    ) -> None:
        self._chooser, self._head, self._frames = chooser, head, frames
        self._motion = motion
        self._position, self._left = position, count
        self._out, self._lead, self._identity = out, ahead, identity
        self._straight, self._locks = straight, dict[int, RLock]()
        self._ready: deque[Array] = deque()
        self._loop: Loop | WholeLoop | None = None
        if loop and count != 0:
            own = weakref.proxy(self)  # a cycle would keep the thread of `ahead` alive
            self._loop = whole_loop(motion, head, position, count) or Loop(
                motion.model,
                lambda numbers: own._motion.states(head, numbers),
                head.pace(motion.rate),
                position,
                motion.end(head),
                count,
            )
            self._position, self._left = 0, self._loop.length
        self._ahead = Ahead() if ahead else None
        self._order_ahead()

    @_in_turn
    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on from the same frame, and works out its states for itself."""
        self._refuse_loop("copied")
        self._saved_walks()
        return vars(self) | {"_motion": copy(self._motion), "_ready": deque(), "_locks": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = {name: copy(state[name]) for name in ("_ahead", "_frames")}
        vars(self).update(state, **own, _locks={})

    @property
    def position(self) -> int:
        """The number of the next frame. It goes up by one for each, whatever the speed."""
        return self._position

    @property
    def remaining(self) -> int | None:
        """How many frames are still to come, or None if there is no end."""
        end = None if self._loop else self._motion.end(self._head)
        if end is None:
            return self._left
        left = max(end - self._position, 0)
        return left if self._left is None else min(left, self._left)

    @property
    def mode(self) -> str:
        """The mode of motion; never `auto`."""
        return self._head.mode

    @property
    def seed(self) -> int:
        return self._head.seed

    @property
    def speed(self) -> float:
        """The pace of the motion relative to the recording. Assign to it at any time."""
        return self._head.speed

    @speed.setter
    def speed(self, value: float) -> None:
        self.adjust(speed=value)

    @property
    def intensity(self) -> float:
        """The size of the motion: 0 is the still mean, 1 as recorded. Assign to it at any time."""
        return self._head.intensity

    @intensity.setter
    def intensity(self, value: float) -> None:
        self.adjust(intensity=value)

    @_in_turn
    def adjust(
        self,
        *,
        speed: float | None = None,
        intensity: float | None = None,
        mode: str | None = None,
        seed: int | None = None,
        fps: float | None = None,
        glide: float = 0.0,
    ) -> None:
        """Change settings from the next frame on.

        Speed and frame rate carry on from the present picture. A new intensity, mode or seed
        fades in over `glide` seconds. A change discards the frames that were rendered ahead, so
        prefer one call with a glide to a call on every frame.
        """
        self._refuse_loop("adjusted")
        mode = self._motion.model.mode if mode == "auto" else mode
        asked = {"speed": speed, "intensity": intensity, "mode": mode, "seed": seed, "fps": fps}
        changes = {k: v for k, v in asked.items() if v is not None}
        frames = round(number("glide", glide, 0, 3600) * self._head.fps)
        if changes:
            self._take(self._head.edited(self._position, frames, changes, self._motion.rate))

    def _take(self, head: Playhead) -> None:
        if head != self._head:
            self._head = head
            self._discard()

    def _discard(self) -> None:
        self._ready.clear()
        if self._ahead:
            self._ahead.drop()

    @_in_turn
    def seek(self, frame: int) -> None:
        """Make frame number `frame` the next one, without rendering those before it.

        Forwards, that is the frame that playing on would reach. Backwards, it is the moment that
        the frame showed, and the present settings go on from there; before the last change of mode
        or seed, it is that frame of a new stream. At speed 0, it is the moment that speed 1 would
        show, so that a paused stream can be scrubbed.
        """
        ahead = whole("frame", frame, 0, MAX_FRAME) - self._position
        if not self._loop:
            self._take(self._head.sought(self._position, self._position + ahead, self._motion.rate))
        if 0 <= ahead <= len(self._ready):
            for _ in range(ahead):
                self._ready.popleft()
        else:
            self._discard()
        self._position += ahead

    @_in_turn
    def save(self) -> dict[str, Any]:
        """Return the position and settings as JSON-ready data, for `Texture.frames(resume=…)`."""
        self._refuse_loop("saved")
        saved = {"file": self._identity, "position": self._position, "playhead": asdict(self._head)}
        if walks := self._saved_walks():
            saved["walks"] = walks
        control = self._motion.control
        return saved if control is None else saved | {"control": control.tolist()}

    def _saved_walks(self) -> dict[str, Any]:
        if self._ahead and (self._head.mode == "guided" or self._head.previous):
            self._order_ahead()
            self._ahead.finish()
        return self._motion.saved_walks(self._head, self._position)

    def _refuse_loop(self, done: str) -> None:
        if self._loop:
            raise UsageError(f"A loop cannot be {done}. Ask for a new one with other arguments.")

    @_in_turn
    def __next__(self) -> Array:
        remaining, chooser = self.remaining, self._chooser()
        if remaining == 0:
            raise StopIteration
        if not self._ready and self._ahead:
            self._order_ahead()
            self._ready.extend(self._ahead.collect())
        elif not self._ready:
            count = min(chooser.batch, remaining or chooser.batch)
            self._ready.extend(self._render(self._head, self._position, count, self._out))
        frame = self._ready.popleft()
        self._position += 1
        if self._left is not None:
            self._left -= 1
        if self._out is not None and frame is not self._out:
            self._out[...] = frame
            frame = self._out
        self._order_ahead()
        return frame

    @unforked()
    def _render(self, head: Playhead, first: int, count: int, out: Array | None) -> list[Array]:
        """Return from 1 to `count` frames. The first is `out` itself, if its memory allows."""
        numbers, motion = first + np.arange(count), self._motion
        drives_at, sides_at = partial(motion.drives, head), partial(motion.sides, head)
        if loop := self._loop:
            states, drives = loop.states(numbers), loop.drives(drives_at, numbers)
            sides = loop.sides(sides_at, numbers)
        else:
            motion.keep_only(head)
            states, drives = motion.states(head, numbers), drives_at(numbers)
            sides = sides_at(numbers)
        frames = [out] if out is not None and out.flags.c_contiguous else []
        frames += self._frames.take(count - len(frames))
        return frames[: self._chooser().fill(Batch(states, frames, self._straight, drives, sides))]

    def _render_all(self, head: Playhead, first: int, count: int) -> list[Array]:
        frames: list[Array] = []
        while len(frames) < count:
            frames += self._render(head, first + len(frames), count - len(frames), None)
        return frames

    def _order_ahead(self) -> None:
        if self._ahead is None:
            return
        if self._ahead.is_inherited:  # The parent's thread may have been changing the tracks.
            self._ahead = Ahead()
            self._motion = copy(self._motion)
        remaining, chooser = self.remaining, self._chooser()
        wanted = self._lead if remaining is None else min(self._lead, remaining)
        while (have := len(self._ready) + self._ahead.count) < wanted:
            count = chooser.batch if remaining is None else min(chooser.batch, remaining - have)
            job = partial(self._render_all, self._head, self._position + have, count)
            self._ahead.order(count, job)


def loop_of(stream: Stream) -> tuple[Loop | None, Model]:
    """Return the loop that `stream` plays, if it has a seam, and its model."""
    return stream._loop if isinstance(stream._loop, Loop) else None, stream._motion.model
