"""A row of packed pixels with synthesised detail and tone curves."""

from typing import Any

import numpy as np

from dytex.common.jit import inner_kernel
from dytex.decoder.model.detail import GLINT
from dytex.decoder.model.tone import KNOTS
from dytex.decoder.render.compiled.kernels.pixels import pack_pixels
from dytex.decoder.render.compiled.kernels.rows import added, means, packed, unfolded
from dytex.decoder.render.compiled.kernels.simd import (
    greater,
    lesser,
    load,
    prefetch,
    repeated,
    splat,
    store,
)
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import (
    BENDS,
    CURVED,
    DETAILED,
    GAIN,
    GLINTS,
    HINGES,
    LINE,
    NODE,
    SLOPE,
    STRENGTH,
    TINTS,
    Picture,
    Scratch,
    Spot,
    Target,
    ToneDetail,
)


@inner_kernel
def tone_detail_row(
    picture: Picture,
    tone_detail: ToneDetail,
    target: Target,
    spot: Spot,
    step: tuple[Any, int, int],
    scratch: Scratch,
) -> None:
    """Fill the tile. `step` is its flags, a bit for each channel at work, and the panel's edge."""
    flags, busy, edge = step
    _settle(picture, tone_detail, spot)
    if picture.mean.shape[2] == 3:
        for n in range(spot.first, spot.stop):
            red, green, blue, _ = _samples(
                picture, tone_detail, spot, n, (flags, busy & 7, edge), scratch
            )
            store(scratch.tile, n, pack_pixels(red, green, blue))
    else:
        for n in range(spot.first, spot.stop):
            samples = _samples(picture, tone_detail, spot, n, step, scratch)
            store(scratch.tile, n, packed(picture, target, samples))


@inner_kernel
def _settle(picture: Picture, tone_detail: ToneDetail, spot: Spot) -> None:
    """Interpolate the settings for the pixels of a row."""
    nodes, count = tone_detail.nodes, tone_detail.nodes.shape[1]
    above, share, before = spot.y // NODE * count, splat(spot.y % NODE / NODE), splat(0.0)
    for n in range(picture.block // NODE + 1):
        at = above + min(max(spot.x // NODE + n, 0), count - 1)
        after = load(nodes, at) + share * (load(nodes, at + count) - load(nodes, at))
        for pixel in range(NODE if n else 0):
            value = before + splat(pixel / NODE) * (after - before)
            store(tone_detail.settings, (n - 1) * NODE + pixel, value)
        before = after


@inner_kernel
def _samples(
    picture: Picture,
    tone_detail: ToneDetail,
    spot: Spot,
    n: int,
    step: tuple[int, int, int],
    scratch: Scratch,
) -> Any:
    """Return the four samples of pixel `n`."""
    flags, busy, edge = step
    value, gain = unfolded(picture, spot, n, 0, scratch), _setting(tone_detail, n, GAIN)
    if flags & DETAILED:
        value = value + _detail(tone_detail, spot.y, spot.x + n - edge, n)
    curve = _setting(tone_detail, n, SLOPE) * value
    if flags & CURVED:
        for k in range(len(KNOTS)):
            knot = splat(KNOTS[k])
            past = (lesser(value, knot) if KNOTS[k] < 0 else greater(value, knot)) - knot
            curve = curve + _setting(tone_detail, n, HINGES + k) * past
    size, (red, green, blue, alpha) = gain * curve, means(picture, spot, n)
    samples = (
        red + size * _tint(tone_detail, flags, n, 0, curve),
        green + size * _tint(tone_detail, flags, n, 1, curve),
        blue + size * _tint(tone_detail, flags, n, 2, curve),
        alpha + size * _tint(tone_detail, flags, n, 3, curve),
    )
    for channel in range(1, 4):
        if busy >> channel:
            value = gain * unfolded(picture, spot, n, channel * LINE, scratch)
            samples = added(picture, samples, channel, value)
    return samples


@inner_kernel
def _detail(tone_detail: ToneDetail, y: int, column: int, n: int) -> Any:
    """Take a pixel out of the field, and return what it adds to the first channel."""
    canvas = tone_detail.canvas
    place = column * (canvas.rows + 1) + (y & canvas.rows - 1)
    field = load(canvas.field, place)
    store(canvas.field, place, splat(0.0))
    prefetch(np.intp(canvas.field.ctypes.data) + 4 * LANES * (place + 16 * (canvas.rows + 1)))
    glint = greater(field, splat(GLINT)) - splat(GLINT)
    return _setting(tone_detail, n, STRENGTH) * (field + _setting(tone_detail, n, GLINTS) * glint)


@inner_kernel
def _setting(tone_detail: ToneDetail, n: int, lane: int) -> Any:
    return repeated(tone_detail.settings, n * LANES + lane)


@inner_kernel
def _tint(tone_detail: ToneDetail, flags: int, n: int, sample: int, curve: Any) -> Any:
    """Return what a unit of a pixel's `curve` adds to one of its samples."""
    tint = _setting(tone_detail, n, TINTS + sample)
    return tint + _setting(tone_detail, n, BENDS + sample) * curve if flags & CURVED else tint
