"""Measuring what a recording leaves out: each block's spectrum, and how its waves carry on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.detail import HOP, RAMP, SIDE, WAVES, block_shape
from dytex.fit.texture.nodes import node_means

#: The numbers of frames over which a wave is compared with itself.
LAGS = (1, 2, 4, 8)
#: Radians a pixel of the waves across, and of those down on side 0 and then on side 1.
ACROSS = np.pi / WAVES * (np.arange(WAVES) + 0.5)
DOWN = np.concatenate([ACROSS, -ACROSS])
_PLACES = np.arange(SIDE) - (SIDE - 1) / 2
WINDOW = np.cos(np.pi / SIDE * _PLACES)
_BLOCKS_AT_ONCE = 16
#: Velocities are sought up to this many pixels a frame, in quarters.
_FASTEST = 12
#: A velocity that predicts less than this share of a block is no better than none.
_WEAKEST = 0.06
_FAINT = 4.0


def overlap(shifts: Array, window: Array = WINDOW) -> Array:
    """Return the share of a `window` that is in common with itself, shifted by some pixels."""
    shares = np.correlate(window, window, "full")[SIDE - 1 :] / (window @ window)
    return np.asarray(np.interp(np.abs(shifts), np.arange(SIDE), shares, right=0))


class Spectra:
    """Collects runs of consecutive planes. Only the blocks that are `wanted` are looked at.

    Arrays of waves are indexed [block, wave down, wave across].
    """

    def __init__(self, height: int, width: int, wanted: Array, threads: int) -> None:
        self.places, self._threads = np.nonzero(wanted), threads
        down, across = block_shape(height, width)
        self._margins = (RAMP, down * HOP - height), (RAMP, across * HOP - width)
        # A picture's outermost pixels are often a dark or a still line.
        inwards = (
            np.minimum(np.arange(n), np.arange(n)[::-1]) / min(RAMP, n / 4) for n in (height, width)
        )
        tapers = (np.sin(np.pi / 2 * np.minimum(shares, 1)) ** 2 for shares in inwards)
        self._taper = np.pad(np.outer(*tapers), self._margins).astype(np.float32)
        self._power = np.zeros((len(self.places[0]), SIDE, WAVES), np.float32)
        self._products = np.zeros((len(LAGS), *self._power.shape), np.complex64)
        self._squares, self._cubes = np.zeros((2, height, width), np.float32)
        self._counts = np.zeros(1 + len(LAGS))

    def add(self, planes: Array) -> None:
        """Take float32 `planes` (count, height, width) that follow each other."""
        self._squares += np.einsum("tyx,tyx->yx", planes, planes)
        self._cubes += np.einsum("tyx,tyx,tyx->yx", planes, planes, planes)
        self._counts += np.maximum(len(planes) - np.array([0, *LAGS]), 0)
        padded = np.pad(planes, [(0, 0), *self._margins])
        padded *= self._taper
        windows = sliding_window_view(padded, (SIDE, SIDE), (1, 2))[:, ::HOP, ::HOP]
        across, down = (
            (np.exp(-1j * np.outer(_PLACES, rates)) * WINDOW[:, None]).astype(np.complex64)
            for rates in (ACROSS, DOWN)
        )

        def add_blocks(first: int) -> None:
            some = slice(first, first + _BLOCKS_AT_ONCE)
            blocks = windows[:, self.places[0][some], self.places[1][some]]
            waves = down.T @ (blocks @ across.view(np.float32)).view(np.complex64)
            earlier = waves.conj()
            self._power[some] += (waves * earlier).real.sum(axis=0)
            for products, lag in zip(self._products, LAGS, strict=True):
                products[some] += (waves[lag:] * earlier[:-lag]).sum(axis=0)

        spread(add_blocks, range(0, len(self._power), _BLOCKS_AT_ONCE), self._threads)

    @property
    def squares(self) -> Array:
        """The plane of mean squares."""
        return np.asarray(self._squares / np.float32(self._counts[0]))

    def skewness(self, cell: int) -> Array:
        """Return the skewness around nodes that are `cell` apart. Faint planes have little."""
        squares, cubes = (
            ndimage.gaussian_filter(
                node_means(sums / self._counts[0], cell), 12 / cell, mode="nearest"
            )
            for sums in (self._squares, self._cubes)
        )
        return np.asarray(cubes / (squares + _FAINT) ** 1.5)

    def velocities(self) -> Array:
        """Return how far each block travels in a frame, down and across, in quarter pixels."""
        quarters = np.arange(-4 * _FASTEST, 4 * _FASTEST + 1)
        down, across = (
            np.exp(0.25j * np.outer(quarters, k)).astype(np.complex64) for k in (DOWN, ACROSS)
        )
        # Making up for only half of the window's loss favours the slower of two equal peaks.
        gains = (np.outer(*[overlap(quarters / 4)] * 2) ** -0.5).astype(np.float32)
        found = np.zeros((len(self._power), 2), np.int64)
        for n, (products, power) in enumerate(
            zip(self._products[0], self._power + 1e-6, strict=True)
        ):
            # Whitening by half lets the fine waves, which tell the velocity best, have their say.
            matches = (down @ (products / np.sqrt(power)) @ across.T).real * gains
            if matches.max() > _WEAKEST * np.sqrt(power).sum():
                found[n] = quarters[list(np.unravel_index(matches.argmax(), matches.shape))]
        return found

    def following(self, velocities: Array) -> tuple[Array, Array, Array]:
        """Return each wave's share of its block's power, and its product with its own past.

        The products [lag, …] are as seen by one who travels with the block. The window hides some
        of that; the share [lag, block] that it leaves is returned too.
        """
        down, across = velocities.T[..., None, None] / 4
        turned = np.exp(1j * (DOWN[:, None] * down + ACROSS * across)).astype(np.complex64)
        counts, power = self._counts[1:], self._power + np.float32(1e-6)
        totals = power.sum(axis=(1, 2), keepdims=True)
        products = [
            sums * turned**lag / (totals * np.float32(max(count, 1) / self._counts[0]))
            for sums, lag, count in zip(self._products, LAGS, counts, strict=True)
        ]
        shares = overlap(np.multiply.outer(LAGS, velocities / 4)).prod(axis=2) * (
            counts[:, None] > 0
        )
        return power / totals, np.array(products), shares.astype(np.float32)
