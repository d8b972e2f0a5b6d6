"""Closing a stretch of motion into a loop of a given length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.model.projection import projection
from dytex.decoder.motion.blend import around, correlations, cross, shares, with_neighbours
from dytex.decoder.motion.drive import Drive, crossed
from dytex.decoder.motion.sides import Sides, faded

#: How many starting points are tried.
_SEARCH = 4096
_PIECE = 256
_WIDEST = 128
_PROJECTED = 1021
#: Synthesised detail has no ends that match. It fades over this many frames, in which it mostly
#: renews itself anyway.
_DETAIL_SEAM = 24


class Ends(NamedTuple):
    """The numbers of the two frames at which a loop is joined.

    There are at least `margin` frames beyond each. One recorded frame lasts for `stretch` of them.
    """

    early: int
    late: int
    margin: int
    stretch: float


class Loop:
    """`length` states of `source`, starting where its ends match best, with the ends blended.

    `source` gives the states of numbered frames. Frames from `first` up to `end` may be used.
    `pace` is the recorded frames that pass in one of them.
    """

    def __init__(
        self,
        model: Model,
        source: Callable[[Array], Array],
        pace: float,
        first: int,
        end: int | None,
        length: int | None,
    ) -> None:
        self._source, self.first, self._end = source, first, end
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
        self._detail_seam = min(round(_DETAIL_SEAM * stretch), length)
        widest = min(length // 2, spare // 2, _WIDEST)
        self._centre = np.resize(model.centre, source(np.array([first])).shape[1])
        self._start, self._seam = first, np.empty((0, len(self._centre)), np.float32)
        if widest > 0:
            # Turning each region's copy makes their differences add up as unrelated ones do.
            points, regions = projection(model, _PROJECTED), len(self._centre) // model.order
            self._projection = np.vstack([np.roll(points, n, axis=1) for n in range(regions)])
            self._close(min(reach, widest), round(model.guide.fast_reach * stretch), widest, spare)
        #: How many of the last frames are blended.
        self.blended = len(self._seam)
        early = self._start - self.blended // 2
        margin = min(early - first, (end or 2**60) - early - length)
        self.ends = Ends(early, early + length, margin, stretch)

    def _centred(self, frames: Array) -> Array:
        return np.asarray(self._source(frames) - self._centre)

    def _stretch(self, frame: int, reach: int) -> Array:
        available = (self._end or 2**60) - self.first
        return self._centred(self.first + around(frame - self.first, reach, available))

    def _sizes(self, differences: Array) -> Array:
        return np.asarray(np.square(differences @ self._projection).sum(axis=1))

    def _close(self, reach: int, fast_reach: int, widest: int, spare: int) -> None:
        """Use the narrowest seam with no step larger than those of the motion around it."""
        starts = np.split(self.first + np.arange(spare), range(_PIECE, spare, _PIECE))
        # One end after the other, since a track is quicker to follow than to jump about in.
        early = [self._centred(frames) for frames in starts]
        gaps = np.concatenate(
            [
                self._sizes(self._centred(frames + self.length) - states)
                for frames, states in zip(starts, early, strict=True)
            ]
        )
        blends = [(reach, min(fast_reach, reach))]
        while (last := blends[-1])[1] < widest:
            wider = last[0] if last[1] < last[0] else min(2 * last[0], widest)
            blends.append((wider, min(2 * last[1] + 1, wider)))
        least = np.inf
        # As a last resort, a seam that gives up some contrast is the smoothest of all.
        for (reach, fast_reach), plain in [*((b, False) for b in blends), (blends[-1], True)]:
            mismatch = np.convolve(gaps, np.hanning(2 * reach + 2)[1:-1], "valid")
            middle = self.first + int(mismatch.argmin()) + reach
            before, after = (self._stretch(at, reach) for at in (middle + self.length, middle))
            matches = (
                (1.0, 1.0)
                if plain
                else correlations(before @ self._projection, after @ self._projection)
            )
            seam = cross(before, after, fast_reach, matches)
            peak = self._sizes(np.diff(with_neighbours(before, seam, after), axis=0)).max()
            if peak < least:
                least, self._start, self._seam = peak, middle + reach, seam + self._centre
            if peak <= max(
                self._sizes(np.diff(stretch, axis=0)).max() for stretch in (before, after)
            ):
                break

    def states(self, frames: Array) -> Array:
        """Return the states of the loop's frames numbered `frames`, which wrap around."""
        frames = frames % self.length
        states = self._source(self._start + frames)
        rows = frames - (self.length - len(self._seam))
        states[rows >= 0] = self._seam[rows[rows >= 0]]
        return states

    def drives(self, source: Callable[[Array], list[Drive]], frames: Array) -> list[Drive]:
        """Return the drives of the loop's `frames`, given those of the numbered frames."""
        frames = frames % self.length
        late, early = (source(self._start + frames + turn) for turn in (self.length, 0))
        return crossed(late, early, (frames + 1) / (self._detail_seam + 1))

    def sides(self, source: Callable[[Array], list[Sides]], frames: Array) -> list[Sides]:
        """Return the sides of the loop's `frames`, given those of the numbered frames."""
        frames = frames % self.length
        late, rows = source(self._start + frames), frames - (self.length - len(self._seam))
        if rows.max() < 0:
            return late
        early = source(np.maximum(self._start + frames - self.length, self.first))
        return faded(late, early, shares((rows + 0.5) / len(self._seam), 1))
