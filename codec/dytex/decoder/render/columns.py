"""The last stage of the fused kernel: from a transformed column of a step to packed pixels."""

from typing import Any

import numpy as np

from dytex.common.jit import inner_kernel
from dytex.decoder.model.detail import GLINT
from dytex.decoder.model.tone import KNOTS
from dytex.decoder.render.records import (
    BENDS,
    CURVED,
    DETAILED,
    GAIN,
    GLINTS,
    HINGES,
    NODE,
    SLOPE,
    STRENGTH,
    TINTS,
    Picture,
    Scratch,
    Shading,
    Spot,
    Target,
)
from dytex.decoder.render.simd import (
    LANES,
    floor,
    greater,
    lesser,
    load,
    pack_pixels,
    pack_samples,
    prefetch,
    splat,
    store,
)

#: How many vectors ahead to ask for what is seldom in the nearer caches.
_AHEAD = 16


@inner_kernel
def unfolding(
    picture: Picture, spot: Spot, n: int, lower: int, hold: bool
) -> tuple[int, Any, Any, Any]:
    """Return the row `n` above the boundary, or if `lower` below it, in the step and in the frame,
    and the weights there of the block above and of this one. `hold` zeroes held pixels."""
    half, windows, kind = picture.block // 2, picture.windows, spot.kind
    if lower:
        row, above, here = half + n, -windows[kind, 1, n], windows[kind, 2, n]
    else:
        row, above, here = half - 1 - n, windows[kind, 0, n], windows[kind, 3, n]
    y = np.uint64(min(max(spot.top + row, 0), len(picture.mean) - 1))
    moving = picture.moving[y, np.uint64(spot.x)] if hold else 1
    return row, y, splat(above * moving), splat(here * moving)


@inner_kernel
def _carried(scratch: Scratch, spot: Spot, n: int) -> int:
    """Return where `carry` has row `n` of the first channel, and fetch that of a later column."""
    ahead = np.intp(scratch.carry.ctypes.data) + 4 * LANES * (spot.place + n + _AHEAD)
    prefetch(ahead)
    if spot.planes > 1:
        prefetch(ahead + 4 * LANES * scratch.apart)
        prefetch(ahead + 8 * LANES * scratch.apart)
    if spot.planes > 3:
        prefetch(ahead + 12 * LANES * scratch.apart)
    return spot.place + n


@inner_kernel
def colour_column(picture: Picture, spot: Spot, scratch: Scratch) -> None:
    """Unfold a column against the block above, add colour and mean, and pack it into `tile`.

    Often only the first channel is at work.
    """
    block, matrix, mean = picture.block, picture.matrix, picture.mean
    down, carry, apart, x = scratch.down, scratch.carry, scratch.apart, np.uint64(spot.x)
    for n in range(block // 2):
        at = _carried(scratch, spot, n)
        for lower in range(2):
            # All is loaded where it is used. Kept for both rows, it would not fit in the registers.
            row, y, a, b = unfolding(picture, spot, n, lower, True)
            c = a * load(carry, at) + b * load(down, n)
            red = splat(mean[y, x, 0]) + splat(matrix[0, 0]) * c
            green = splat(mean[y, x, 1]) + splat(matrix[1, 0]) * c
            blue = splat(mean[y, x, 2]) + splat(matrix[2, 0]) * c
            if spot.planes > 1:
                for p in range(1, 3):
                    c = a * load(carry, at + p * apart) + b * load(down, p * block + n)
                    red = red + splat(matrix[0, p]) * c
                    green = green + splat(matrix[1, p]) * c
                    blue = blue + splat(matrix[2, p]) * c
            store(scratch.tile, row * (LANES + 1) + spot.column, pack_pixels(red, green, blue))
        store(carry, at, load(down, block - 1 - n))
        if spot.planes > 1:
            for p in range(1, 3):
                store(carry, at + p * apart, load(down, (p + 1) * block - 1 - n))


@inner_kernel
def translucent_column(
    picture: Picture, shading: Shading | None, target: Target, spot: Spot, scratch: Scratch
) -> None:
    """Do as `colour_column` does for four samples."""
    block, down, carry, x = picture.block, scratch.down, scratch.carry, np.uint64(spot.x)
    apart = scratch.apart
    for n in range(block // 2):
        at = _carried(scratch, spot, n)
        for lower in range(2):
            row, y, a, b = unfolding(picture, spot, n, lower, True)
            channels = (
                a * load(carry, at) + b * load(down, n),
                a * load(carry, at + apart) + b * load(down, block + n),
                a * load(carry, at + 2 * apart) + b * load(down, 2 * block + n),
                a * load(carry, at + 3 * apart) + b * load(down, 3 * block + n),
            )
            if shading is None:
                matrix = picture.matrix
                tints = (
                    splat(matrix[0, 0]),
                    splat(matrix[1, 0]),
                    splat(matrix[2, 0]),
                    splat(matrix[3, 0]),
                )
            else:
                gain = splat(shading.settings[np.uint64(row * LANES + GAIN)] * picture.moving[y, x])
                curve = _toned(shading, spot, row, channels[0])
                channels = gain * curve, gain * channels[1], gain * channels[2], gain * channels[3]
                tints = (
                    _tint(shading, spot, row, 0, curve),
                    _tint(shading, spot, row, 1, curve),
                    _tint(shading, spot, row, 2, curve),
                    _tint(shading, spot, row, 3, curve),
                )
            pixels = packed(
                target,
                _sample(picture, (y, x, 0), tints[0], channels),
                _sample(picture, (y, x, 1), tints[1], channels),
                _sample(picture, (y, x, 2), tints[2], channels),
                _sample(picture, (y, x, 3), tints[3], channels),
            )
            store(scratch.tile, row * (LANES + 1) + spot.column, pixels)
        for channel in range(4):
            store(carry, at + channel * apart, load(down, (channel + 1) * block - 1 - n))


@inner_kernel
def packed(target: Target, red: Any, green: Any, blue: Any, alpha: Any) -> Any:
    """Finish four samples as `finishing.finish` does, and pack them."""
    full = splat(255.0)
    alpha = _clamped(alpha, full)
    most = full if target.additive else alpha
    red, green, blue = _clamped(red, most), _clamped(green, most), _clamped(blue, most)
    if target.straight:
        red, green, blue, alpha = floor(red), floor(green), floor(blue), floor(alpha)
        if target.additive:
            alpha = greater(greater(alpha, red), greater(green, blue))
        scale, half = full / greater(alpha, splat(1.0)), splat(0.5)
        red, green, blue = red * scale + half, green * scale + half, blue * scale + half
    return pack_samples(red, green, blue, alpha)


@inner_kernel
def _sample(picture: Picture, place: Any, tint: Any, channels: Any) -> Any:
    """Return the sample at (y, x, sample), to which a unit of the first channel adds `tint`."""
    value = splat(picture.mean[place]) + tint * channels[0]
    value = value + splat(picture.matrix[place[2], 1]) * channels[1]
    value = value + splat(picture.matrix[place[2], 2]) * channels[2]
    return value + splat(picture.matrix[place[2], 3]) * channels[3]


@inner_kernel
def _clamped(value: Any, most: Any) -> Any:
    return lesser(greater(value, splat(0.0)), most)


@inner_kernel
def settle(picture: Picture, shading: Shading, spot: Spot) -> None:
    """Interpolate the settings for the rows of a column."""
    nodes, last = shading.nodes, len(shading.nodes) - 1
    across, share = spot.x // NODE, splat(spot.x % NODE / NODE)
    above = splat(0.0)
    for n in range(picture.block // NODE + 1):
        at = min(max(spot.top // NODE + n, 0), last) * nodes.shape[1] + across
        below = load(nodes, at) + share * (load(nodes, at + 1) - load(nodes, at))
        for row in range(NODE if n else 0):
            store(
                shading.settings, (n - 1) * NODE + row, above + splat(row / NODE) * (below - above)
            )
        above = below


@inner_kernel
def _toned(shading: Shading, spot: Spot, row: int, value: Any) -> Any:
    """Return the first channel of a row with its detail, through its curve."""
    if spot.flags & DETAILED:
        place = spot.field + (spot.top + row & shading.canvas.rows - 1)
        field = load(shading.canvas.field, place)
        store(shading.canvas.field, place, splat(0.0))
        beside = place + shading.canvas.rows + 1
        prefetch(np.intp(shading.canvas.field.ctypes.data) + 4 * LANES * beside)
        field = field + _setting(shading, row, GLINTS) * (
            greater(field, splat(GLINT)) - splat(GLINT)
        )
        value = value + _setting(shading, row, STRENGTH) * field
    total = _setting(shading, row, SLOPE) * value
    if spot.flags & CURVED:
        for n in range(len(KNOTS)):
            knot = splat(KNOTS[n])
            past = (lesser(value, knot) if KNOTS[n] < 0 else greater(value, knot)) - knot
            total = total + _setting(shading, row, HINGES + n) * past
    return total


@inner_kernel
def _setting(shading: Shading, row: int, lane: int) -> Any:
    return splat(shading.settings[np.uint64(row * LANES + lane)])


@inner_kernel
def _tint(shading: Shading, spot: Spot, row: int, sample: int, curve: Any) -> Any:
    """Return what a unit of a row's `curve` adds to one of its samples."""
    tint = _setting(shading, row, TINTS + sample)
    return tint + _setting(shading, row, BENDS + sample) * curve if spot.flags & CURVED else tint


@inner_kernel
def shaded_column(picture: Picture, shading: Shading, spot: Spot, scratch: Scratch) -> None:
    """Do as `colour_column` does, with detail and tone."""
    block, matrix, mean = picture.block, picture.matrix, picture.mean
    down, carry, apart, x = scratch.down, scratch.carry, scratch.apart, np.uint64(spot.x)
    for n in range(block // 2):
        at = _carried(scratch, spot, n)
        for lower in range(2):
            row, y, a, b = unfolding(picture, spot, n, lower, False)
            gain = splat(shading.settings[np.uint64(row * LANES + GAIN)] * picture.moving[y, x])
            curve = _toned(shading, spot, row, a * load(carry, at) + b * load(down, n))
            size = gain * curve
            red = splat(mean[y, x, 0]) + size * _tint(shading, spot, row, 0, curve)
            green = splat(mean[y, x, 1]) + size * _tint(shading, spot, row, 1, curve)
            blue = splat(mean[y, x, 2]) + size * _tint(shading, spot, row, 2, curve)
            if spot.planes > 1:
                c1 = gain * (a * load(carry, at + apart) + b * load(down, block + n))
                c2 = gain * (a * load(carry, at + 2 * apart) + b * load(down, 2 * block + n))
                red = red + splat(matrix[0, 1]) * c1 + splat(matrix[0, 2]) * c2
                green = green + splat(matrix[1, 1]) * c1 + splat(matrix[1, 2]) * c2
                blue = blue + splat(matrix[2, 1]) * c1 + splat(matrix[2, 2]) * c2
            store(scratch.tile, row * (LANES + 1) + spot.column, pack_pixels(red, green, blue))
        for channel in range(spot.planes):
            store(carry, at + channel * apart, load(down, (channel + 1) * block - 1 - n))
