"""The memory of a stream's frames."""

import weakref
from collections import deque
from typing import Any

import numpy as np

from dytex.common.hints import Array


class Frames:
    """Hands out frames, and takes the memory of one back when nobody refers to it any more.

    Fresh memory for every frame would cost a page fault for every few kilobytes of it.
    """

    def __init__(self, shape: tuple[int, ...], device: Any = None) -> None:
        self._shape, self._device = shape, device
        self._lent: deque[tuple[weakref.ref[Array], memoryview]] = deque(maxlen=48)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._device is not None:
            raise TypeError("A stream with device=True cannot be pickled. Pass Stream.save().")
        return Frames, (self._shape,)

    def take(self, count: int) -> list[Array]:
        if self._device is not None:
            import cupy

            with self._device:  # CuPy pools its memory itself
                return [cupy.empty(self._shape, np.uint8) for _ in range(count)]
        free = []
        for _ in range(len(self._lent)):
            lent = self._lent.popleft()
            if lent[0]() is None:
                free.append(lent[1])
            else:
                self._lent.append(lent)
        frames = []
        for _ in range(count):
            memory = free.pop() if free else np.empty(int(np.prod(self._shape)), np.uint8).data
            # Views of `owner` keep it alive, since its own base is not an array.
            owner = np.frombuffer(memory, np.uint8)
            self._lent.append((weakref.ref(owner), memory))
            frames.append(owner.reshape(self._shape))
        return frames
