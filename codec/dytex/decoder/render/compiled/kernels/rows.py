"""From the transformed lines of a step to a row of packed pixels."""

from typing import Any

import numpy as np

from dytex.common.jit import inner_kernel
from dytex.decoder.render.compiled.kernels.pixels import pack_pixels, pack_samples, pack_tame_pixels
from dytex.decoder.render.compiled.kernels.simd import (
    floor,
    greater,
    lesser,
    load,
    prefetch,
    repeated,
    splat,
    store,
)
from dytex.decoder.render.compiled.records import LINE, Layout, Picture, Scratch, Spot, Target

#: How many pixels ahead the mean is fetched. It is read from the middle outwards, which the
#: hardware does not foresee.
_AHEAD = 96


@inner_kernel
def unfolded(picture: Picture, spot: Spot, n: int, line: int, scratch: Scratch) -> Any:
    """Return pixel `n` of a row in the channel whose lines are `line` after the first's."""
    block, fold = picture.block, 2 * (spot.x + picture.block // 2 + n)
    offset = n - block // 2
    distance = offset ^ offset >> 63
    left = load(scratch.lines, spot.left + line + block - 1 - distance)
    right = load(scratch.lines, spot.right + line + distance)
    return repeated(picture.across, fold) * left + repeated(picture.across, fold + 1) * right


@inner_kernel
def pixel_of(picture: Picture, spot: Spot, n: int) -> int:
    """Return the number of pixel `n` of a row among all of a frame."""
    return int(spot.y * picture.mean.shape[1] + spot.x + n)


@inner_kernel
def inner_row(
    picture: Picture,
    target: Target,
    spot: Spot,
    line: int,
    counts: tuple[int, int],
    scratch: Scratch,
) -> None:
    """Do as `plain_row` does, more quickly, for a whole step at an inner boundary.

    `counts` are constants: a pixel's samples, and how many of the first channels to use. With three
    samples the source must be tame, and the compiler drops what is computed for alpha.
    """
    (planes, channels), mean, half = counts, picture.mean, picture.block // 2
    matrix, lines, last = picture.matrix, scratch.lines, planes - 1
    first_tints = _tint(matrix, planes, 0), _tint(matrix, planes, 1), _tint(matrix, planes, 2)
    tints = (*first_tints, _tint(matrix, planes, last))
    left, right = spot.left + line + 2 * half - 1, spot.right + line
    ahead = np.intp(mean.ctypes.data) + 4 * planes * pixel_of(picture, spot, _AHEAD)
    for n in range(half):
        prefetch(ahead + 8 * planes * n)
        slope = repeated(picture.across, 2 * (3 * half - 1 - n) + 1)
        for after in range(2):
            pixel = half + n if after else half - 1 - n
            at = planes * pixel_of(picture, spot, pixel)
            red, green = repeated(mean, at), repeated(mean, at + 1)
            blue, alpha = repeated(mean, at + 2), repeated(mean, at + last)
            for channel in range(channels):
                a = load(lines, left - n + channel * LINE)
                b = load(lines, right + n + channel * LINE)
                value, tint = b - slope * a if after else a + slope * b, tints[channel]
                red, green = red + tint[0] * value, green + tint[1] * value
                blue, alpha = blue + tint[2] * value, alpha + tint[3] * value
            if planes == 3:
                store(scratch.tile, pixel, pack_tame_pixels(red, green, blue))
            else:
                store(scratch.tile, pixel, _packed_with_alpha(target, (red, green, blue, alpha)))


@inner_kernel
def _tint(matrix: Any, planes: int, channel: int) -> tuple[Any, Any, Any, Any]:
    """Return what a channel's unit adds to four samples. Without alpha, the last repeats blue."""
    red, green = repeated(matrix, channel), repeated(matrix, planes + channel)
    blue = repeated(matrix, 2 * planes + channel)
    return red, green, blue, repeated(matrix, (planes - 1) * planes + channel)


@inner_kernel
def means(picture: Picture, spot: Spot, n: int) -> tuple[Any, Any, Any, Any]:
    """Return the four samples of the mean at pixel `n`. Without alpha, the last repeats blue."""
    mean, planes = picture.mean, picture.mean.shape[2]
    at = planes * pixel_of(picture, spot, n)
    red, green, blue = repeated(mean, at), repeated(mean, at + 1), repeated(mean, at + 2)
    return red, green, blue, repeated(mean, at + planes - 1)


@inner_kernel
def added(picture: Picture, samples: Any, channel: int, value: Any) -> tuple[Any, Any, Any, Any]:
    """Return four `samples` with the `value` of a channel added."""
    tint = _tint(picture.matrix, picture.mean.shape[2], channel)
    red, green = samples[0] + tint[0] * value, samples[1] + tint[1] * value
    return red, green, samples[2] + tint[2] * value, samples[3] + tint[3] * value


@inner_kernel
def samples_of(picture: Picture, spot: Spot, n: int, line: int, scratch: Scratch) -> Any:
    """Return the four samples of pixel `n`, from the lines that begin at `line`."""
    samples = means(picture, spot, n)
    for channel in range(3):
        value = unfolded(picture, spot, n, line + channel * LINE, scratch)
        samples = added(picture, samples, channel, value)
    if picture.mean.shape[2] == 4:
        samples = added(picture, samples, 3, unfolded(picture, spot, n, line + 3 * LINE, scratch))
    return samples


@inner_kernel
def plain_row(picture: Picture, target: Target, spot: Spot, line: int, scratch: Scratch) -> None:
    """Fill the tile from the lines that begin at `line`."""
    if picture.mean.shape[2] == 3:
        for n in range(spot.first, spot.stop):
            red, green, blue, _ = samples_of(picture, spot, n, line, scratch)
            store(scratch.tile, n, pack_pixels(red, green, blue))
    else:
        for n in range(spot.first, spot.stop):
            samples = samples_of(picture, spot, n, line, scratch)
            store(scratch.tile, n, packed(picture, target, samples))


@inner_kernel
def hold(picture: Picture, layout: Layout, target: Target, spot: Spot, scratch: Scratch) -> None:
    """Put the mean into the tile where pixels are held."""
    for n in range(spot.first, spot.stop):
        if not layout.owners[np.uint64(spot.y), np.uint64(spot.x + n)]:
            store(scratch.tile, n, packed(picture, target, means(picture, spot, n)))


@inner_kernel
def packed(picture: Picture, target: Target, samples: Any) -> Any:
    """Finish four samples as `finishing.finish` does, and pack them."""
    if picture.mean.shape[2] == 3:
        return pack_pixels(samples[0], samples[1], samples[2])
    return _packed_with_alpha(target, samples)


@inner_kernel
def _packed_with_alpha(target: Target, samples: Any) -> Any:
    (red, green, blue, alpha), full = samples, splat(255.0)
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
def _clamped(value: Any, most: Any) -> Any:
    return lesser(greater(value, splat(0.0)), most)
