"""A row of packed pixels in which several regions show, each with a state of its own."""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel
from dytex.decoder.model.regions import LEVELS
from dytex.decoder.model.solid import SOLID_ALPHA
from dytex.decoder.render.compiled.kernels.rows import means, packed, samples_of
from dytex.decoder.render.compiled.kernels.simd import greater, lesser, load, repeated, splat, store
from dytex.decoder.render.compiled.records import REGION, Layout, Picture, Scratch, Spot, Target

_KNEES = len(LEVELS) - 1


@inner_kernel
def blended_row(
    picture: Picture,
    layout: Layout,
    target: Target,
    spot: Spot,
    seam: int,
    scratch: Scratch,
) -> None:
    """Fill the tile. `seam` is the first row of `layout.shares` that it needs."""
    zero, regions, rises = splat(0.0), layout.shares.shape[1] - 1, scratch.rises
    at = seam * (regions + 1)
    for n in range(spot.first, spot.stop):
        owners = np.int64(layout.owners[np.uint64(spot.y), np.uint64(spot.x + n)])
        sums, shared = (zero, zero, zero, zero), owners & owners - 1
        for region in range(regions):
            if not owners >> region & 1:
                continue
            samples = samples_of(picture, spot, n, region * REGION, scratch)
            if not shared:
                sums = samples
                break
            samples, share = _clamped(samples), repeated(layout.shares, at + region)
            red, green = sums[0] + share * samples[0], sums[1] + share * samples[1]
            sums = red, green, sums[2] + share * samples[2], sums[3] + share * samples[3]
            own = _level(picture, samples)
            for knee in range(_KNEES):
                above = greater(own, repeated(layout.knees, knee))
                store(rises, knee, load(rises, knee) + share * above)
        if shared:
            gain = repeated(layout.shares, at + regions) * load(scratch.unlikeness, 0)
            mean = means(picture, spot, n)
            level, rest = load(rises, 0), _level(picture, _clamped(mean))
            low, high = repeated(layout.bounds, 0), repeated(layout.bounds, 1)
            boosted = greater(level + gain * (level - rest), lesser(level, low))
            sums = _recoloured(layout, sums, lesser(boosted, greater(level, high)), rises)
            sums = sums[0], sums[1], sums[2], sums[3] + greater(mean[3] - splat(SOLID_ALPHA), zero)
            at += regions + 1
        store(scratch.tile, n, packed(picture, target, sums))


@inner_kernel
def _clamped(samples: Any) -> tuple[Any, Any, Any, Any]:
    low, high = splat(0.5), splat(255.5)
    return (
        lesser(greater(samples[0], low), high),
        lesser(greater(samples[1], low), high),
        lesser(greater(samples[2], low), high),
        lesser(greater(samples[3], low), high),
    )


@inner_kernel
def _level(picture: Picture, samples: Any) -> Any:
    total = samples[0] + samples[1] + samples[2]
    if picture.mean.shape[2] == 4:
        return (total + samples[3]) * splat(0.25)
    return total * splat(1 / 3)


@inner_kernel
def _recoloured(layout: Layout, samples: Any, level: Any, rises: Array) -> Any:
    """Move `samples` along the palette from the regions' own levels to one. Zero the `rises`."""
    (red, green, blue, alpha), hinges = samples, layout.hinges
    for knee in range(_KNEES):
        rise = greater(level, repeated(layout.knees, knee)) - load(rises, knee)
        store(rises, knee, splat(0.0))
        red = red + repeated(hinges, 4 * knee) * rise
        green = green + repeated(hinges, 4 * knee + 1) * rise
        blue = blue + repeated(hinges, 4 * knee + 2) * rise
        alpha = alpha + repeated(hinges, 4 * knee + 3) * rise
    return red, green, blue, alpha


@inner_kernel
def store_unlikeness(centre: Array, regions: int, scratch: Scratch) -> None:
    """Do as `model.regions.unlikeness` does."""
    order, share = len(centre), splat(1 / regions)
    each = apart = splat(0.0)
    for state in range(order):
        mean = splat(0.0)
        for region in range(regions):
            mean = mean + share * load(scratch.states, region * order + state)
        for region in range(regions):
            value = load(scratch.states, region * order + state)
            own, off = value - repeated(centre, state), value - mean
            each, apart = each + own * own, apart + off * off
    ratio = splat(regions / (regions - 1)) * apart / (each + splat(1e-9 * regions))
    store(scratch.unlikeness, 0, lesser(ratio, splat(1.0)))
