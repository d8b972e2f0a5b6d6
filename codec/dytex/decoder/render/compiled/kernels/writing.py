"""The last stage of the fused kernel: from packed pixels to the frames."""

from dytex.common.jit import inner_kernel
from dytex.decoder.render.compiled.kernels.pixels import scatter_pixels
from dytex.decoder.render.compiled.kernels.simd import copy_bytes, prefetch
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import Scratch, Spot, Target

#: How many bytes ahead frames are fetched. Sixteen are too many streams for the hardware.
_AHEAD = 192


@inner_kernel
def copy_still(target: Target, first: int, stop: int) -> None:
    """Show the mean in a range of pixels."""
    at, count = first * target.depth, (stop - first) * target.depth
    for lane in range(LANES if count > 0 else 0):
        copy_bytes(target.addresses[lane] + at, target.still + at, count)


@inner_kernel
def flush(scratch: Scratch, target: Target, spot: Spot, width: int, end: int) -> None:
    """Write a row of a step from the tile. Later pixels before `end` are yet to be written."""
    for first in range(spot.first, spot.stop, LANES):
        pixel = spot.y * width + spot.x + first
        at, fits = pixel * target.depth, pixel + LANES <= end
        for lane in range(LANES):
            prefetch(target.addresses[lane] + at + _AHEAD)
        addresses = target.addresses if fits else scratch.spilled
        scatter_pixels(scratch.tile, first, addresses, at if fits else 0, target.depth)
        for lane in range(0 if fits else LANES):
            count = (spot.stop - first) * target.depth
            copy_bytes(target.addresses[lane] + at, scratch.spilled[lane], count)
