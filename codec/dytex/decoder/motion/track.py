"""A track: the state at every step of one mode and seed, in any order of asking."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.motion.sides import Sides

CHUNK = 32
_CHUNKS_KEPT = 6


class Track(ABC):
    """Computes states a chunk at a time, so that a state does not depend on how it is reached."""

    #: The last step, if the track ends.
    last: int | None = None

    def __init__(self) -> None:
        self._chunks: dict[int, Array] = {}

    @abstractmethod
    def chunk(self, number: int) -> Array:
        """Return the `CHUNK` float32 states from step `number` · `CHUNK` on."""

    def along(self, number: int, direction: Array) -> Array:
        """Return the products of a chunk's states with one `direction`, of their first members."""
        return np.asarray(self.chunk(number)[:, : len(direction)] @ direction)

    def at(self, steps: Array) -> Array:
        """Return the states at the whole numbers `steps`, which are clamped to the track."""
        steps = np.maximum(steps, 0)
        numbers, rows = np.divmod(steps if self.last is None else steps.clip(0, self.last), CHUNK)
        out, wanted = None, sorted(set(numbers.tolist()))
        for number in wanted:
            if number not in self._chunks:
                if len(self._chunks) == _CHUNKS_KEPT:
                    del self._chunks[next(iter(self._chunks))]
                self._chunks[number] = self.chunk(number)
            states = self._chunks[number]
            if len(wanted) == 1:
                return states.take(rows, axis=0)
            if out is None:
                out = np.empty((len(steps), states.shape[1]), np.float32)
            here = (numbers == number).nonzero()[0]
            out[here] = states.take(rows[here], axis=0)
        assert out is not None
        return out

    def between(self, times: Array) -> Array:
        """Return the states at fractional `times`, on a Catmull-Rom spline through the steps."""
        return spline(self.at, times)

    def sides(self, times: Array) -> list[Sides]:
        """Return those of the frame at each of the `times`."""
        return [()] * len(times)


def spline(at: Callable[[Array], Array], times: Array) -> Array:
    """Return the rows at fractional `times`, given those `at` whole ones."""
    steps = np.floor(times).astype(np.int64)
    t = (times - steps).astype(np.float32)[:, None]
    if not t.any():
        return at(steps)
    around = at((steps[:, None] + np.arange(-1, 3)).ravel())
    a, b, c, d = around.reshape(len(steps), 4, -1).swapaxes(0, 1)
    cubic = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
    return np.asarray(b + t / 2 * (c - a + t * cubic))
