"""Frames rendered a little ahead, on a thread that sleeps whenever the queue is full."""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import dytex
from dytex_player.memory import release_spare_memory

_SHORTEST_QUEUE, _LONGEST_QUEUE = 3, 18
#: Changes of intensity, mode and seed fade in over this many seconds.
GLIDE = 0.5
#: The frames over which the cost of rendering is averaged: more than a batch of the decoder's.
_WINDOW = 32


@dataclass(frozen=True)
class Frame:
    """Pixels, when they are due on the player's clock, and the seconds of motion so far."""

    pixels: Any
    due: float
    motion: float


class Feed:
    """Renders one stream. A machine that cannot keep up renders every second, or third, frame.

    `arrived` is called from the thread when a frame enters an empty queue, or rendering fails.
    """

    def __init__(self, stream: dytex.Stream, fps: float, arrived: Callable[[], None]) -> None:
        self._stream, self._fps, self._arrived = stream, fps, arrived
        self._queue: deque[Frame] = deque()
        self._changes: dict[str, Any] = {}
        self._condition = threading.Condition()
        self._depth, self._stride, self._clock = _SHORTEST_QUEUE, 1, 0.0
        self._closed = False
        self._error: BaseException | None = None
        #: Frames that were never rendered because they would have been late.
        self.skipped = 0
        self._thread = threading.Thread(target=self._run, name="dytex-feed", daemon=True)
        self._thread.start()

    def change(self, **settings: Any) -> None:
        """Apply keywords of `Stream.adjust` to the frames that are not yet rendered."""
        with self._condition:
            self._changes |= settings

    def next_due(self) -> float | None:
        """Return when the first waiting frame is due."""
        with self._condition:
            if self._error:
                raise self._error
            return self._queue[0].due if self._queue else None

    def take(self, clock: float) -> list[Frame]:
        """Remove and return the frames that are due by `clock`."""
        with self._condition:
            self._clock = clock
            due = []
            while self._queue and self._queue[0].due <= clock:
                due.append(self._queue.popleft())
            if due:
                self._condition.notify()
            return due

    def close(self) -> None:
        with self._condition:
            self._closed = True
            self._condition.notify()
        self._thread.join()

    def _run(self) -> None:
        try:
            self._render()
        except BaseException as error:
            self._error = error
            self._arrived()

    def _render(self) -> None:
        stream, due, motion = self._stream, 0.0, 0.0
        costs: list[float] = []
        while True:
            with self._condition:
                self._condition.wait_for(lambda: self._closed or len(self._queue) < self._depth)
                if self._closed:
                    return
                changes, self._changes, clock = self._changes, {}, self._clock
            stream.adjust(glide=GLIDE, **changes)
            interval = self._stride / self._fps
            if (late := int((clock - due) / interval)) > _LONGEST_QUEUE:
                if stream.speed:  # a seek would scrub a stream that stands still
                    stream.seek(stream.position + late)
                due, motion = due + late * interval, motion + late * interval * stream.speed
                self.skipped += late * self._stride
            if stream.remaining == 0:  # a replay starts again
                stream.adjust(mode="free")
                stream.adjust(mode="replay")
                motion = 0.0
            elif changes.get("mode") == "replay":
                motion = 0.0
            began = perf_counter()
            frame = Frame(next(stream), due, motion)
            if due:  # the first frame may have had kernels to compile
                costs.append(perf_counter() - began)
            else:
                release_spare_memory()
            due, motion = due + interval, motion + interval * stream.speed
            self.skipped += self._stride - 1
            with self._condition:
                self._queue.append(frame)
                was_empty = len(self._queue) == 1
            if was_empty:
                self._arrived()
            if len(costs) >= _WINDOW or (len(costs) >= _WINDOW // 2 and sum(costs) > 1):
                self._adapt(costs)
                costs.clear()
                release_spare_memory()

    def _adapt(self, costs: list[float]) -> None:
        """Choose a rate that can be kept up, and a queue that outlasts the longest render."""
        load = sum(costs) / len(costs) * self._fps
        if not 0.6 * (self._stride - 1) <= load <= 0.9 * self._stride:
            self._stride = min(math.ceil(load / 0.9), max(1, int(self._fps * 100)))
            self._stream.adjust(fps=self._fps / self._stride)
        longest = math.ceil(max(costs) * self._fps / self._stride)
        self._depth = min(max(longest + 1, _SHORTEST_QUEUE), _LONGEST_QUEUE)
