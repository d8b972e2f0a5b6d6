"""Closing a stretch of motion into a loop of a given length."""

from collections.abc import Callable

import numpy as np

from dytex.errors import UsageError
from dytex.hints import Array
from dytex.model.model import Model
from dytex.motion.blend import correlations, cross

#: How many starting points are tried.
_SEARCH = 4096
_PIECE = 256
_WIDEST = 128


class Loop:
    """`length` states of `source`, starting where its ends match best, with the ends blended.

    `source` gives the states of numbered frames. Frames from `first` up to `end` may be used.
    `pace` is the recorded frames that pass in one of them.
    """

    def __init__(
        self, model: Model, source: Callable[[Array], Array], pace: float, first: int,
        end: int | None, length: int | None,
    ) -> None:  # fmt: skip
        self._model, self._source, self._first, self._end = model, source, first, end
        stretch = 1 / min(max(pace, 1 / 16), 1)
        reach = min(max(round(model.guide.reach * stretch), 1), _WIDEST)
        if length is None:
            if end is None:
                raise UsageError("A loop needs a length: give count (--frames or --seconds).")
            length = max(end - first - 2 * reach, (end - first) // 2, 1)
        spare = _SEARCH if end is None else min(end - first - length, _SEARCH)
        if spare < 2 and length > 1:
            raise UsageError(
                f"A loop of {length} frames does not fit in the replay, whose ends must overlap. "
                "Ask for fewer frames, or use the mode guided or noise."
            )
        self.length = length
        widest = min(length // 2, spare // 2, _WIDEST)
        self._start, self._seam = first, np.empty((0, model.order), np.float32)
        if widest > 0:
            self._close(min(reach, widest), round(model.guide.fast_reach * stretch), widest, spare)

    def _centred(self, start: int, stop: int) -> Array:
        last = None if self._end is None else self._end - 1
        frames = np.clip(np.arange(start, stop), self._first, last)
        return np.asarray(self._source(frames) - self._model.centre)

    def _sizes(self, differences: Array) -> Array:
        return np.asarray(np.square(differences * self._model.scales).sum(axis=1))

    def _close(self, reach: int, fast_reach: int, widest: int, spare: int) -> None:
        """Use the narrowest seam with no step larger than those of the motion around it."""
        pieces = [(self._first + at, min(_PIECE, spare - at)) for at in range(0, spare, _PIECE)]
        early = [self._centred(at, at + size) for at, size in pieces]
        gaps = np.concatenate([
            self._sizes(self._centred(at + self.length, at + self.length + size) - states)
            for (at, size), states in zip(pieces, early, strict=True)
        ])  # fmt: skip
        while True:
            mismatch = np.convolve(gaps, np.hanning(2 * reach + 2)[1:-1], "valid")
            middle = self._first + int(mismatch.argmin()) + reach
            before, after = (
                self._centred(at - 2 * reach, at + 2 * reach)
                for at in (middle + self.length, middle)
            )
            scales = self._model.scales
            matches = correlations(before * scales, after * scales)
            seam = cross(before, after, min(fast_reach, reach), matches)
            joined = np.concatenate([before[reach - 1 : reach], seam, after[3 * reach :][:1]])
            usual = max(self._sizes(np.diff(own, axis=0)).max() for own in (before, after))
            if self._sizes(np.diff(joined, axis=0)).max() <= usual or fast_reach >= widest:
                break
            if fast_reach >= reach:
                reach = min(2 * reach, widest)
            fast_reach = min(2 * fast_reach + 1, reach)
        self._start, self._seam = middle + reach, seam + self._model.centre

    def states(self, frames: Array) -> Array:
        """Return the states of the loop's frames numbered `frames`, which wrap around."""
        frames = frames % self.length
        states = self._source(self._start + frames)
        rows = frames - (self.length - len(self._seam))
        states[rows >= 0] = self._seam[rows[rows >= 0]]
        return states
