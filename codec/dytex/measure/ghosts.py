"""Ghosts: doubled, see-through or torn things.

A patch of the source is never far from some patch of another moment, at about the same place. A
patch of synthesis that is further than that from all of them shows something that cannot happen.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dytex.common.hints import Array
from dytex.measure.blas import spread_products
from dytex.measure.cells import cell_means

#: The side of a patch, and how far its like may lie from it.
_SIDE, _REACH = 8, 3
_AROUND, _VALUES = _SIDE + 2 * _REACH, 3 * _SIDE**2
#: This many places are looked at. A long clip gets fewer, to keep its patches within these bytes;
#: with fewer than the last number, there is no measure.
_PLACES, _MOST_BYTES, _FEWEST_PLACES = 96, 1 << 25, 4
#: A place moves if its standard deviation has these grey levels, and this share of the largest.
_LEAST_MOTION, _MOTION_SHARE = 2.0, 0.2
#: Another moment is at least this share of the clip away. A shorter clip has none.
_APART, _FEWEST_FRAMES = 8, 8
#: A ghost is this many grey levels further off than this share of the source's own patches are.
_LEEWAY, _USUAL = 3.0, 0.9
#: That is found from at most this many frames. So many frames of the source are searched at once.
_MOST_TRIED, _AT_ONCE = 160, 32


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
        near = np.abs(np.arange(count)[:, None] - tried) < count // _APART

        def usual_at(place: int) -> float:
            own = self.recorded[tried, place]
            squares = np.concatenate([_nearest(own, bank) for bank in self._banks(place)])
            squares[near] = np.inf
            return float(np.quantile(np.sqrt(squares.min(axis=0).clip(0) / _VALUES), _USUAL))

        usual = np.array(
            spread_products(usual_at, range(len(self.pixels)), self._threads), np.float32
        )
        return np.asarray(_VALUES * np.square(usual + _LEEWAY))

    def _banks(self, place: int) -> Iterator[Array]:
        """Yield all the source's patches [frame, shift, value] about a place, a few at a time."""
        for first in range(0, self._source.shape[1], _AT_ONCE):
            around = self._source[place, first : first + _AT_ONCE]
            rows = around.reshape(len(around), _AROUND, -1)
            shifted = sliding_window_view(rows, (_SIDE, 3 * _SIDE), (1, 2))[:, :, ::3]
            yield shifted.reshape(len(around), -1, _VALUES)

    def shares(self, patches: Array) -> Array:
        """Return the share of ghosts in each frame of `patches` [frame, place, value]."""
        return np.asarray(self.marks(patches).sum(axis=1) / max(len(self.pixels), 1))

    def marks(self, patches: Array, places: Array | None = None) -> Array:
        """Tell which `patches` are ghosts. They are of all places, or of the numbered ones."""
        marks, recorded = np.zeros(patches.shape[:2], bool), self.recorded
        numbers, limits = np.arange(len(self.pixels)) if places is None else places, self._limits

        def mark(n: int) -> None:
            limit, own = limits[place := numbers[n]], patches[:, n]
            # Most have their like in the very same place, which is far quicker to find.
            left = np.flatnonzero(_nearest(own, recorded[None, :, place])[0] > limit)
            for bank in self._banks(place) if len(left) else ():
                if not len(left := left[_nearest(own[left], bank).min(axis=0) > limit]):
                    break
            marks[left, n] = True

        spread_products(mark, range(len(numbers)), self._threads)
        return marks


def _nearest(patches: Array, bank: Array) -> Array:
    """Return the least sum of squared differences [group, patch] to `bank` [group, n, value]."""
    own, known = (values.reshape(-1, _VALUES) - np.float32(128) for values in (patches, bank))
    squares = known @ (-2 * own).T
    squares += np.einsum("nv,nv->n", known, known)[:, None]
    least = squares.reshape(*bank.shape[:2], -1).min(axis=1)
    return np.asarray(least + np.einsum("nv,nv->n", own, own))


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
