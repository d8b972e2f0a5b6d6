"""The kernels of the published models: dense cores, wavelets and pixels."""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import standalone_kernel


@standalone_kernel
def contract_dense(
    weights: Array, levels: Array, start: int, stop: int, out: Array, rows: Array
) -> None:
    """Add weights · levels to the columns `start` to `stop` of `out`, four states at a time.

    `rows` are four strips of zeros to work in.
    """
    order, strip = len(levels), rows.shape[1]
    for at in range(start, stop, strip):
        size = min(strip, stop - at)
        for first in range(0, order, 4):
            members = min(4, order - first)
            for member in range(members):
                source = levels[first + member, at : at + size]
                for n in range(size):
                    rows[member, n] = source[n]
            for frame in range(len(weights)):
                own, zero = weights[frame, first:], np.float32(0)
                a, b = own[0], own[1] if members > 1 else zero
                c, d = own[2] if members > 2 else zero, own[3] if members > 3 else zero
                sums = out[frame, at : at + size]
                for n in range(size):
                    sums[n] += a * rows[0, n] + b * rows[1, n] + c * rows[2, n] + d * rows[3, n]


@standalone_kernel
def merge_bands(low: Array, high: Array, filters: Array, out: Array) -> None:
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


@standalone_kernel
def make_pixels(
    planes: Array, matrix: Array, mean: Array, frame: Array, colours: Array, rgb: Array
) -> None:
    """Do as `Operations.pixels` does. `colours` and `rgb` are three strips each to work in."""
    channels, pixels = planes.shape
    depth, strip = len(frame) // pixels, colours.shape[1]
    for at in range(0, pixels, strip):
        size = min(strip, pixels - at)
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
