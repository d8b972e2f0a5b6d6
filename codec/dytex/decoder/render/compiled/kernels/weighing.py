"""From the states of sixteen frames to the weights that the fused kernel gives the core."""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.render.compiled.kernels.regions import store_unlikeness
from dytex.decoder.render.compiled.kernels.simd import load, splat, store
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import Core, Scratch, Source

#: From this share of the core at work, it is quicker to go through all of it by slices.
_DENSE = 0.5


@inner_kernel
def weigh(core: Core, states: Array, scratch: Scratch) -> tuple[Source, bool]:
    """Return the source of `states` [frame, region, state], and whether it is better by slices.

    Lanes without a frame repeat the last one.
    """
    (frames, regions, order), groups, lanes = states.shape, len(core.starts), scratch.states
    for lane in range(LANES):
        row = np.intp(min(lane, frames - 1))
        for region in range(regions):
            for state in range(order):
                lanes[np.uint64((region * order + state) * LANES + lane)] = states[
                    np.uint64(row), np.uint64(region), np.uint64(state)
                ]
    is_tame, dense = True, 0
    for region in range(regions):
        at_work = entries = 0
        for group in range(groups):
            first, is_zero = (region * groups + group) * GROUP, True
            for n in range(min(GROUP, core.order - group * GROUP)):
                state = load(lanes, region * order + core.first + group * GROUP + n)
                store(scratch.weights, first + n, state * splat(core.step))
            for at in range(np.uint64(first * LANES), np.uint64((first + GROUP) * LANES)):
                is_zero &= scratch.weights[at] == 0
                is_tame &= abs(scratch.weights[at]) < core.tame_weight
            if not is_zero:
                scratch.groups[region, at_work], at_work = group, at_work + 1
                entries += core.starts[group, -1] - core.starts[group, 0]
        for n in range(at_work, groups):
            scratch.groups[region, n] = -1
        dense |= int(entries > _DENSE * len(core.levels)) << region
    if regions > 1:
        store_unlikeness(core.centre, regions, scratch)
    # The zeros that fill slices up would not stay zeros beside an infinite weight.
    dense *= is_tame
    sliced = dense if len(core.slices.runs) else 0
    return Source(core, regions, sliced, is_tame), dense != 0
