"""Numba kernels for the steps of `painting.Operations`: dense cores, wavelets and pixels."""

from itertools import pairwise
from typing import Any, cast

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.common.threads import spread
from dytex.decoder.numerics.arrays import Quantised, Stored
from dytex.decoder.render.plain.finishing import Blend
from dytex.decoder.render.plain.painting import Linear, Operations
from dytex.decoder.transforms.base import Function
from dytex.decoder.transforms.wavelet import Wavelet, merge_bands

_STRIP = 512
#: A thread must have this many values of a core to be worth starting.
_VALUES_A_THREAD = 1 << 20


class NumbaOperations(Operations):
    """`Operations` with compiled inner loops."""

    batch_samples = 1 << 22

    def __init__(self, threads: int) -> None:
        super().__init__(np)
        self._threads = threads

    def contraction(self, core: Stored) -> Linear:
        if not isinstance(core, Quantised):
            return super().contraction(core)
        levels = core.levels.reshape(core.shape[0], -1)
        threads = max(1, min(self._threads, levels.size // _VALUES_A_THREAD))
        shares = list(pairwise(np.linspace(0, levels.shape[1], threads + 1).astype(int).tolist()))

        def contract(states: Array) -> Array:
            weights = np.multiply(states, np.float32(core.step), order="C")
            out = np.zeros((len(states), levels.shape[1]), np.float32)
            spread(lambda share: _contract(weights, levels, *share, out), shares, threads)
            return out

        return contract

    def fastest(self, plain: Function) -> Function:
        return cast(Function, _TWINS.get(plain, plain))

    def pixels(self, planes: Array, matrix: Array, mean: Array, frame: Array, blend: Blend) -> None:
        if len(matrix) == 4:
            super().pixels(planes, matrix, mean, frame, blend)
            return
        _pixels(
            np.ascontiguousarray(planes).reshape(len(planes), -1),
            matrix,
            mean.reshape(-1),
            frame.reshape(-1),
        )


def _merged(low: Array, high: Array, wavelet: Wavelet, xp: Any) -> Array:
    *lead, rows, columns = low.shape
    out = np.zeros((*lead, 2 * rows, columns), np.float32)
    _merge_bands(
        np.ascontiguousarray(low).reshape(-1, rows, columns),
        np.ascontiguousarray(high).reshape(-1, rows, columns),
        np.array([wavelet.low, wavelet.high], np.float32),
        out.reshape(-1, 2 * rows, columns),
    )
    return out


#: The compiled twins of the transforms' plain functions.
_TWINS: dict[object, object] = {merge_bands: _merged}


@kernel
def _contract(weights: Array, levels: Array, start: int, stop: int, out: Array) -> None:
    """Add weights · levels to the columns `start` to `stop` of `out`, four states at a time."""
    order = len(levels)
    rows, scale = np.zeros((4, _STRIP), np.float32), np.zeros(4, np.float32)
    for at in range(start, stop, _STRIP):
        size = min(_STRIP, stop - at)
        for first in range(0, order, 4):
            members = min(4, order - first)
            for member in range(members):
                source = levels[first + member, at : at + size]
                for n in range(size):
                    rows[member, n] = source[n]
            for frame in range(len(weights)):
                for member in range(4):
                    scale[member] = weights[frame, first + member] if member < members else 0
                a, b, c, d = scale[0], scale[1], scale[2], scale[3]
                sums = out[frame, at : at + size]
                for n in range(size):
                    sums[n] += a * rows[0, n] + b * rows[1, n] + c * rows[2, n] + d * rows[3, n]


@kernel
def _merge_bands(low: Array, high: Array, filters: Array, out: Array) -> None:
    count, rows, columns = low.shape
    taps = filters.shape[1]
    for picture in range(count):
        for row in range(rows):
            lows, highs = low[picture, row], high[picture, row]
            for tap in range(taps):
                a, b = filters[0, tap], filters[1, tap]
                sums = out[picture, (2 * row + tap + 1 - taps // 2) % (2 * rows)]
                for n in range(columns):
                    sums[n] += a * lows[n] + b * highs[n]


@kernel
def _pixels(planes: Array, matrix: Array, mean: Array, frame: Array) -> None:
    channels, pixels = planes.shape
    depth = len(frame) // pixels
    colours, rgb = np.empty((3, _STRIP), np.float32), np.empty((3, _STRIP), np.uint8)
    for at in range(0, pixels, _STRIP):
        size = min(_STRIP, pixels - at)
        means, out = mean[3 * at :], frame[depth * at :]
        for n in range(size):
            for colour in range(3):
                colours[colour, n] = means[3 * n + colour]
        for colour in range(3):
            for channel in range(channels):
                weight, plane = matrix[colour, channel], planes[channel, at:]
                for n in range(size):
                    colours[colour, n] += weight * plane[n]
            for n in range(size):
                value = colours[colour, n] if colours[colour, n] > 0 else np.float32(0)
                rgb[colour, n] = np.int32(value if value < 255 else np.float32(255))
        if depth == 1:
            for n in range(size):
                out[n] = (77 * rgb[0, n] + 150 * rgb[1, n] + 29 * rgb[2, n] + 128) >> 8
        elif depth == 3:
            for n in range(size):
                out[3 * n], out[3 * n + 1], out[3 * n + 2] = rgb[0, n], rgb[1, n], rgb[2, n]
        else:
            for n in range(size):
                out[4 * n], out[4 * n + 1], out[4 * n + 2] = rgb[0, n], rgb[1, n], rgb[2, n]
                out[4 * n + 3] = 255
