"""The fused kernel for regions that have states of their own.

It goes through a panel as `panel` does, with a core's sums and a carry for each region. A region is
worked on only in the blocks and columns where it shows, and in those that the step below needs.
"""

from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, kernel
from dytex.decoder.model.regions import LEVELS
from dytex.decoder.render.columns import colour_column, packed, translucent_column, unfolding
from dytex.decoder.render.records import Picture, Scratch, Source, Spot, Target
from dytex.decoder.render.simd import LANES, greater, lesser, load, pack_pixels, splat, store
from dytex.decoder.render.steps import (
    at_work,
    clear_carry,
    copy_still,
    expand_blocks,
    expand_column,
    fetch_frames,
    fetch_mean,
    flush,
    kind_of,
)

#: The levels at which the palette bends, with the half that the mean has.
_KNEES = tuple(float(level) + 0.5 for level in LEVELS[:-1])
#: A row of a column sums, by the regions' shares: four samples, then its level above each knee.
SUMS = 4 + len(_KNEES)


class Patches(NamedTuple):
    """What all frames of a model with regions share."""

    #: `Regions.shares` as [column, row, region], and `Regions.hinges` for four samples.
    shares: Array
    hinges: Array
    #: `Regions.bounds`, with the half that the mean has.
    bounds: Array
    #: A bit for each region: that shows in each [row of steps, column], and that each step needs.
    shown: Array
    needed: Array


class Seam(NamedTuple):
    """One thread's sums for a column, a vector of `unlikeness`, and who left a carry in a step."""

    sums: Array
    unlikeness: Array
    carried: Array


@kernel
def render_patches(
    sources: tuple[Source, ...],
    picture: Picture,
    patches: Patches,
    target: Target,
    steps: tuple[int, int],
    scratches: tuple[Scratch, ...],
    seam: Seam,
) -> None:
    """Render a range of `steps` in every row of steps. The scratches share one tile."""
    _render(sources, picture, patches, target, steps, scratches, seam)


@inner_kernel
def _render(
    sources: tuple[Source, ...],
    picture: Picture,
    patches: Patches,
    target: Target,
    steps: tuple[int, int],
    scratches: tuple[Scratch, ...],
    seam: Seam,
) -> None:
    (first, stop), block, regions = steps, picture.block, patches.shares.shape[2] - 1
    height, width, planes = picture.mean.shape
    half, blocks_down, blocks_across = block // 2, -(-height // block), -(-width // block)
    for by in range(blocks_down + 1):
        top = by * block - half
        rows = max(top, 0), min(top + block, height)
        for bx in range(max(first - 1, 0), stop):
            moving = 0
            for region in range(regions):
                wanted = (patches.needed[by, bx] | patches.needed[by, bx + 1]) >> region & 1
                expand_blocks(sources[region], picture, (by, bx), wanted != 0, scratches[region])
                moving |= (at_work(scratches[region].rows, planes) > 0) << region
            if bx < first:
                continue
            above, edge = seam.carried[bx - first] if by else 0, bx * block - half
            seam.carried[bx - first] = moving & patches.needed[by, bx]
            if not (moving | above) & patches.needed[by, bx]:
                copy_still(target, width, rows, (max(edge, 0), min(edge + block, width)))
                continue
            for region in range(regions):
                if (patches.needed[by, bx] & ~above) >> region & 1:
                    clear_carry(scratches[region], block, bx - first, (0, planes))
            kind_across, kind_down = kind_of(bx, blocks_across), kind_of(by, blocks_down)
            for begin in range(edge, min(edge + block, width), LANES):
                columns = max(begin, 0), min(begin + LANES, width)
                fetch_mean(picture, rows, columns[1])
                for x in range(columns[0], columns[1]):
                    fetch_frames(target, x - begin, width, rows, columns[1])
                    place, shown = (x - edge + (bx - first) * block) * half, patches.shown[by, x]
                    spot = Spot(kind_down, top, x, place, x - begin, 0, 0, planes)
                    for region in range(regions):
                        if not (shown | patches.shown[by + 1, x]) >> region & 1:
                            continue
                        scratch, last = scratches[region], by == blocks_down - 1
                        expand_column(
                            picture, kind_across, bx % 2, x - edge - half, last, planes, scratch
                        )
                        if shown != 1 << region:
                            _add_column(picture, patches, region, spot, scratch, seam.sums)
                        elif planes == 3:
                            colour_column(picture, spot, scratch)
                        else:
                            translucent_column(picture, None, target, spot, scratch)
                    if shown & (shown - 1):
                        _blend_column(picture, patches, target, spot, scratches[0], seam)
                flush(scratches[0], target, width, (top, begin), rows, columns)


@inner_kernel
def _clamped(value: Any) -> Any:
    return lesser(greater(value, splat(0.5)), splat(255.5))


@inner_kernel
def _add_column(
    picture: Picture, patches: Patches, region: int, spot: Spot, scratch: Scratch, sums: Array
) -> None:
    """Add a region's share of a column to the `sums`, and leave its carry."""
    block, down, carry, x = picture.block, scratch.down, scratch.carry, np.uint64(spot.x)
    apart, four = scratch.apart, spot.planes == 4
    for n in range(block // 2):
        at = spot.place + n
        for lower in range(2):
            row, y, a, b = unfolding(picture, spot, n, lower, True)
            if not patches.shares[x, y, region] or not 0 <= spot.top + row < len(picture.mean):
                continue
            c0 = a * load(carry, at) + b * load(down, n)
            c1 = a * load(carry, at + apart) + b * load(down, block + n)
            c2 = a * load(carry, at + 2 * apart) + b * load(down, 2 * block + n)
            c3 = a * load(carry, at + 3 * apart) + b * load(down, 3 * block + n) if four else c2
            share, total, first = splat(patches.shares[x, y, region]), splat(0.0), row * SUMS
            for sample in range(np.uint64(spot.planes)):
                matrix = picture.matrix
                value = splat(picture.mean[y, x, sample]) + splat(matrix[sample, 0]) * c0
                value = value + splat(matrix[sample, 1]) * c1 + splat(matrix[sample, 2]) * c2
                value = _clamped(value + splat(matrix[sample, 3]) * c3 if four else value)
                total, place = total + value, first + np.int64(sample)
                store(sums, place, load(sums, place) + share * value)
            level = total * splat(0.25 if four else 1 / 3)
            for knee in range(len(_KNEES)):
                above = greater(level, splat(_KNEES[knee]))
                store(sums, first + 4 + knee, load(sums, first + 4 + knee) + share * above)
        for channel in range(spot.planes):
            store(carry, at + channel * apart, load(down, (channel + 1) * block - 1 - n))


@inner_kernel
def _blend_column(
    picture: Picture, patches: Patches, target: Target, spot: Spot, scratch: Scratch, seam: Seam
) -> None:
    """Finish a column from its sums into `tile`, and zero them."""
    sums, hinges, x, zero = seam.sums, patches.hinges, np.uint64(spot.x), splat(0.0)
    for row in range(max(-spot.top, 0), min(picture.block, len(picture.mean) - spot.top)):
        y, at, rest = np.uint64(spot.top + row), row * SUMS, np.float32(0)
        for sample in range(spot.planes):
            rest += min(
                max(picture.mean[y, x, np.uint64(sample)], np.float32(0.5)), np.float32(255.5)
            )
        level, gain = load(sums, at + 4), splat(patches.shares[x, y, -1]) * load(seam.unlikeness, 0)
        low, high = (
            lesser(level, splat(patches.bounds[0])),
            greater(level, splat(patches.bounds[1])),
        )
        level = lesser(greater(level + gain * (level - splat(rest / spot.planes)), low), high)
        red, green, blue, alpha = (
            load(sums, at),
            load(sums, at + 1),
            load(sums, at + 2),
            load(sums, at + 3),
        )
        for knee in range(len(_KNEES)):
            rise = greater(level, splat(_KNEES[knee])) - load(sums, at + 4 + knee)
            red, green = red + splat(hinges[knee, 0]) * rise, green + splat(hinges[knee, 1]) * rise
            blue, alpha = (
                blue + splat(hinges[knee, 2]) * rise,
                alpha + splat(hinges[knee, 3]) * rise,
            )
        for n in range(SUMS):
            store(sums, at + n, zero)
        pixels = (
            packed(target, red, green, blue, alpha)
            if spot.planes == 4
            else pack_pixels(red, green, blue)
        )
        store(scratch.tile, row * (LANES + 1) + spot.column, pixels)
