"""Echo: motion that was seen only just before, as when a walk stutters.

Each ninth of the picture is judged on its own, so that a region cannot hide behind the others.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from dytex.common.hints import Array
from dytex.measure.blas import spread_products
from dytex.measure.difference import points_of

#: A moment is this many steps from frame to frame. It is an echo of one that it correlates with
#: this well, and that was no longer ago than the clip's length over the last number.
_MOMENT, _ALIKE, _RECENT = 8, 0.6, 3
#: Each ninth is seen through about this many pixels, which are picked by how much they move.
_PIXELS = 1024
#: Of a long clip, no more steps than this count as recent, and no more frames are learned.
_LONGEST, _MOST_LEARNED = 300, 1000
_ROWS_AT_ONCE = 64


class Echo:
    """Call `learn` with each of the source's `count` frames, whose `variance` is given.

    It looks at a `share` of the usual pixels.
    """

    def __init__(self, variance: Array, count: int, threads: int = 1, share: float = 1) -> None:
        self._threads = threads
        self._recent = min(count // _RECENT, _LONGEST)
        numbers = np.arange(variance.size).reshape(variance.shape)
        bands = (np.array_split(np.arange(n), 3) for n in variance.shape)
        parts = [numbers[np.ix_(*part)].ravel() for part in product(*bands)]
        picked = [_picked(part, variance.ravel()[part], round(share * _PIXELS)) for part in parts]
        self._pixels = np.concatenate([pixels for pixels, _ in picked])
        self._weights = [weights for _, weights in picked]
        #: The `levels` of the source's frames.
        self.recorded: list[Array] = []

    def learn(self, frame: Array) -> None:
        if len(self.recorded) < _MOST_LEARNED:
            self.recorded.append(self.levels(frame))

    def levels(self, frame: Array) -> Array:
        """Return the brightness of the pixels that are watched."""
        red, green, blue = frame.reshape(-1, 3).take(self._pixels, axis=0).T
        return np.asarray(red.astype(np.int16) + green + blue)

    @property
    def is_defined(self) -> bool:
        """Whether the clip moves, and is long enough for a moment to come again too soon."""
        return not math.isnan(self._own)

    def share(self, levels: Sequence[Array] | Array) -> float:
        """Return how many more of these frames' moments are echoes than of the source's own."""
        return float(np.fmax(self._repeats(self._ninths(levels)) - self._own, 0))

    def share_of_mix(self, mixed: Callable[[Array], Array]) -> float:
        """Return the `share` of frames that are sums of the source's, as `mixed` makes them."""
        return float(np.fmax(self._repeats(list(map(mixed, self._points))) - self._own, 0))

    @cached_property
    def _own(self) -> float:
        return self._repeats(self._ninths(self.recorded))

    @cached_property
    def _points(self) -> list[Array]:
        """Each ninth of the source, in no more dimensions than it has frames."""
        return [points_of(part - part.mean(axis=0)) for part in self._ninths(self.recorded)]

    def _ninths(self, levels: Sequence[Array] | Array) -> list[Array]:
        parts = np.split(np.asarray(levels), np.cumsum(list(map(len, self._weights)))[:-1], axis=1)
        return [part * weights for part, weights in zip(parts, self._weights, strict=True)]

    def _repeats(self, parts: Sequence[Array]) -> float:
        moments = len(parts[0]) - _MOMENT
        if not _MOMENT <= self._recent < moments:
            return math.nan
        lags = np.arange(_MOMENT, self._recent + 1)
        earlier = np.arange(self._recent, moments)[:, None] - lags

        def ninth(n: int) -> tuple[float, float]:
            """Return its motion, and that times its share of echoes."""
            products = _band(np.diff(parts[n], axis=0), self._recent)
            # The product [moment, lag] of each moment with a later one.
            matches = np.sum([products[n : n + moments] for n in range(_MOMENT)], axis=0)
            sizes, motion = np.sqrt(matches[:, 0]), math.sqrt(products[:, 0].sum(dtype=float))
            alike = matches[earlier, lags] > _ALIKE * sizes[self._recent :, None] * sizes[earlier]
            return motion, motion * alike.any(axis=1).mean()

        total, repeated = map(
            sum, zip(*spread_products(ninth, range(9), self._threads), strict=True)
        )
        return float(repeated / total) if total else math.nan


def _band(rows: Array, reach: int) -> Array:
    """Return the product [row, lag] of each row with those up to `reach` after it, or else 0."""
    band = np.empty((len(rows), reach + 1), np.float32)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        own, later = (
            rows[first : first + _ROWS_AT_ONCE],
            rows[first : first + _ROWS_AT_ONCE + reach],
        )
        # Rows of one more column shift each row of products one place to the left.
        products = np.zeros((len(own) + 1, len(own) + reach), np.float32)
        products[:-1, : len(later)] = own @ later.T
        skewed = products.ravel()[: len(own) * (products.shape[1] + 1)].reshape(len(own), -1)
        band[first : first + len(own)] = skewed[:, : reach + 1]
    return band


def _picked(pixels: Array, variances: Array, count: int) -> tuple[Array, Array]:
    """Return a sample of `pixels`, and weights with which its sums of squares stand for all."""
    if len(pixels) <= count:
        return pixels, np.ones(len(pixels), np.float32)
    wanted = np.sqrt(variances) + 0.25
    chances = np.minimum(wanted * (count / wanted.sum()), 1)
    chosen = np.random.default_rng(0).random(len(pixels)) < chances
    return pixels[chosen], (chances[chosen] ** -0.5).astype(np.float32)
