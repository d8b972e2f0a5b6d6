"""Ghosts: doubled, see-through or torn things.

A patch of the source is never far from some patch of another moment, at about the same place. A
patch of synthesis that is further than that from all of them shows something that cannot happen.
"""

import math
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, lean_kernel
from dytex.common.threads import spread
from dytex.measure.cells import cell_means
from dytex.measure.runs import RUN, dot, run_at, total

#: The side of a patch, and how far its like may lie from it.
_SIDE, _REACH = 8, 3
_AROUND, _VALUES, _SHIFTS = _SIDE + 2 * _REACH, 3 * _SIDE**2, 2 * _REACH + 1
_FURTHEST = _VALUES * 255**2
#: This many places are looked at. A long clip gets fewer, to keep its patches within these bytes;
#: with fewer than the last number, there is no measure.
_PLACES, _MOST_BYTES, _FEWEST_PLACES = 96, 1 << 25, 4
#: A place moves if its standard deviation has these grey levels, and this share of the largest.
_LEAST_MOTION, _MOTION_SHARE = 2.0, 0.2
#: Another moment is at least this share of the clip away. A shorter clip has none.
_APART, _FEWEST_FRAMES = 8, 8
#: A ghost is this many grey levels further off than this share of the source's own patches are.
_LEEWAY, _USUAL = 3.0, 0.9
#: That is found from at most this many frames.
_MOST_TRIED = 160


class Ghosts:
    """Call `learn` with each of the source's `count` frames, whose `variance` is given.

    It looks at a `share` of the usual places, and then learns their limits from fewer frames.
    """

    def __init__(self, variance: Array, count: int, threads: int = 1, share: float = 1) -> None:
        self._threads, self._tried = threads, round(share**0.5 * _MOST_TRIED)
        wanted = min(round(share * _PLACES), _MOST_BYTES // (3 * _AROUND**2 * count))
        defined = count >= _FEWEST_FRAMES and wanted >= _FEWEST_PLACES
        corners = _places(variance, wanted) if defined else np.zeros((0, 2), int)
        self.is_defined = len(corners) > 0
        self._source = np.empty((len(corners), count, _AROUND, _AROUND, 3), np.uint8)
        self._learned = 0
        offsets = np.arange(-_REACH, _SIDE + _REACH)
        rows, columns = (corners[:, n, None] + offsets for n in (0, 1))
        self._around = rows[:, :, None] * variance.shape[1] + columns[:, None]
        #: The numbers [place, pixel] of the patches' pixels in a frame.
        self.pixels = self._around[:, _REACH:-_REACH, _REACH:-_REACH].reshape(-1, _SIDE**2)

    def learn(self, frame: Array) -> None:
        self._source[:, self._learned] = frame.reshape(-1, 3).take(self._around, axis=0)
        self._learned += 1

    def patches(self, frame: Array) -> Array:
        """Return the patches [place, value] of a frame."""
        return np.asarray(frame.reshape(-1, 3).take(self.pixels, axis=0).reshape(-1, _VALUES))

    @cached_property
    def recorded(self) -> Array:
        """The source's own patches [frame, place, value]."""
        inside = self._source[:, :, _REACH:-_REACH, _REACH:-_REACH]
        return inside.reshape(*inside.shape[:2], _VALUES).swapaxes(0, 1)

    @cached_property
    def _limits(self) -> Array:
        """For each place, the sum of squared differences from which on a patch is a ghost."""
        count = self._source.shape[1]
        tried = np.unique(np.linspace(0, count - 1, self._tried).round().astype(int))
        # Only so many of the largest distances bear on the quantile, and need to be exact.
        largest = math.ceil((1 - _USUAL) * len(tried)) + 2

        def usual_at(place: int) -> float:
            def search(frames: Array, enough: float) -> Array:
                own = self.recorded[frames, place]
                return self._nearest(own, place, (enough, _FURTHEST), frames, count // _APART)

            order = tried[np.argsort(-search(tried, _FURTHEST))]
            squares = search(order[:largest], 0)
            for first in range(largest, len(order), largest):
                found = search(order[first : first + largest], np.sort(squares)[-largest])
                squares = np.concatenate([squares, found])
            return float(np.quantile(np.sqrt(squares.astype(np.float32) / _VALUES), _USUAL))

        usual = np.array(spread(usual_at, range(len(self.pixels)), self._threads), np.float32)
        return np.asarray(_VALUES * np.square(usual + _LEEWAY))

    def _nearest(
        self, patches: Array, place: int, span: tuple[float, float], frames: Array, apart: int
    ) -> Array:
        """Return each patch's least sum of squared differences to the source's about a place.

        That is exact only within the `span`. Frames less than `apart` from its own do not count.
        """
        source, found = self._source[place], np.full(len(patches), span[1], np.int64)
        columns = np.empty((_SHIFTS, len(source), _AROUND, 3 * _SIDE), np.uint8)
        own, rows = np.array(patches, order="C"), source.reshape(len(source), _AROUND, -1)
        _search(own, frames.astype(np.int64), apart, rows, columns, int(span[0]), found)
        return found

    def shares(self, patches: Array) -> Array:
        """Return the share of ghosts in each frame of `patches` [frame, place, value]."""
        return np.asarray(self.marks(patches).sum(axis=1) / max(len(self.pixels), 1))

    def marks(self, patches: Array, places: Array | None = None) -> Array:
        """Tell which `patches` are ghosts. They are of all places, or of the numbered ones."""
        numbers, limits = np.arange(len(self.pixels)) if places is None else places, self._limits
        marks, frames = np.zeros(patches.shape[:2], bool), np.zeros(len(patches))

        def mark(n: int) -> None:
            limit = int(limits[place := numbers[n]])
            marks[:, n] = self._nearest(patches[:, n], place, (limit, limit + 1), frames, 0) > limit

        spread(mark, range(len(numbers)), self._threads)
        return marks


@lean_kernel
def _search(
    patches: Array,
    frames: Array,
    apart: int,
    source: Array,
    columns: Array,
    enough: int,
    found: Array,
) -> None:
    """Lower `found` to each patch's least distance, but stop once that is `enough`.

    In `columns` [shift across, frame, row, sample], each of the source's patches lies in one piece.
    """
    count, ready = len(source), 0
    for n in range(len(patches)):
        best, at = found[n], n * _VALUES
        for shift in range(_SHIFTS**2):
            # Most have their like in the very same place, so that comes first.
            across, down = shift // _SHIFTS, (shift + _REACH) % _SHIFTS
            if across == ready:
                left, ready = 3 * ((across + _REACH) % _SHIFTS), ready + 1
                for frame in range(count):
                    for row in range(_AROUND):
                        own, theirs = columns[across, frame, row], source[frame, row, left:]
                        for x in range(3 * _SIDE):
                            own[Index(x)] = theirs[Index(x)]
            for frame in range(count):
                start = ((across * count + frame) * _AROUND + down) * 3 * _SIDE
                a = run_at(patches, at) - run_at(columns, start)
                b = run_at(patches, at + 2 * RUN) - run_at(columns, start + 2 * RUN)
                half = dot(a, a) + dot(b, b)
                if total(half) < best and abs(frame - frames[n]) >= apart:
                    a = run_at(patches, at + RUN) - run_at(columns, start + RUN)
                    b = run_at(patches, at + 3 * RUN) - run_at(columns, start + 3 * RUN)
                    best = min(best, total(half + dot(a, a) + dot(b, b)))
            if best <= enough:
                break
        found[n] = best


def _places(variance: Array, count: int) -> Array:
    """Return the corners of up to `count` patches, with chances as large as their motion."""
    down, across = (max(n - 2 * _REACH, 0) // _SIDE for n in variance.shape)
    if not down * across:
        return np.zeros((0, 2), int)
    inner = variance[_REACH : _REACH + down * _SIDE, _REACH : _REACH + across * _SIDE]
    motion = np.sqrt(cell_means(inner, _SIDE)).ravel()
    moving = np.flatnonzero(motion > max(_LEAST_MOTION, _MOTION_SHARE * motion.max()))
    running = np.cumsum(motion[moving])
    marks = (np.arange(count if len(moving) else 0) + 0.5) / count * motion[moving].sum()
    chosen = moving[np.unique(np.searchsorted(running, marks))]
    return np.asarray(_REACH + _SIDE * np.column_stack(np.divmod(chosen, across)))
