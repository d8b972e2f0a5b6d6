"""The first stage of the fused kernel: a block's coefficients, from the sparse core and the states.

A `Sparse` core is sorted by groups of states, so those that are zero cost nothing, but each entry
adds to a sum in memory. When most are at work it is quicker to keep sums in registers, for which
the core is sorted a second time, by coefficient. Both ways add the same terms in the same order.
"""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, standalone_kernel
from dytex.decoder.numerics.arrays import GROUP
from dytex.decoder.render.compiled.kernels.simd import load, load_at, repeated, splat, store
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import WIDE, Scratch, Slices, Source


@standalone_kernel
def sort_slices(
    starts: Array, index: Array, levels: Array, places: int, slices: Slices, room: Array
) -> None:
    """Fill `slices`, or only its `runs` if it has no room for more. `room` is rows of zeros."""
    counts, cursors, order, ranks = room[0], room[1], room[2], room[3]
    head = entry = 0
    for run in range(len(slices.runs) - 1):
        for group in range(len(starts)):
            for at in range(starts[group, run], starts[group, run + 1]):
                counts[index[at] >> 4] += 1
        longest = used = 0
        for place in range(places):
            ranks[counts[place]] += 1
            longest = max(longest, counts[place])
        for count in range(longest, 0, -1):
            ranks[count], used = used, used + ranks[count]
        for place in range(places):
            if counts[place]:
                order[ranks[counts[place]]] = place
                ranks[counts[place]] += 1
        for first in range(0, used, WIDE):
            for n in range(WIDE if len(slices.heads) else 0):
                place = order[first + n] if first + n < used else places
                slices.heads[head, n], slices.heads[head, WIDE] = place, counts[order[first]]
                cursors[place] = entry + n
            head, entry = head + 1, entry + WIDE * counts[order[first]]
        for group in range(len(starts) if len(slices.heads) else 0):
            for at in range(starts[group, run], starts[group, run + 1]):
                to = cursors[index[at] >> 4]
                slices.states[to] = (group * GROUP + (index[at] & 15)) * (LANES // 2)
                slices.levels[to], cursors[index[at] >> 4] = levels[at], to + WIDE
        for n in range(used):
            counts[order[n]] = 0
        for count in range(longest + 1):
            ranks[count] = 0
        slices.runs[run + 1, 0], slices.runs[run + 1, 1] = head, entry


@inner_kernel
def contract(source: Source, region: int, run: int, scratch: Scratch) -> tuple[int, int]:
    """Put a run's coefficients into the zeroed `sums`. Return how many rows and columns it has."""
    starts, extents, places, levels, slices = source.core[:5]
    groups, weights, sums = scratch.groups, scratch.weights, scratch.sums
    first, rows, columns = region * len(starts), 0, 0
    by_slices = source.sliced >> region & 1
    if by_slices:
        _by_slices(slices, run, np.intp(weights.ctypes.data) + 4 * LANES * GROUP * first, sums)
        if groups[region, -1] >= 0:
            return slices.runs[run, 2], slices.runs[run, 3]
    for n in range(len(starts)):
        group = groups[region, n]
        if group < 0:
            break
        rows, columns = max(rows, extents[group, run, 0]), max(columns, extents[group, run, 1])
        if by_slices:
            continue
        for entry in range(np.uint64(starts[group, run]), np.uint64(starts[group, run + 1])):
            at, member = places[entry] >> 4, places[entry] & 15
            term = splat(levels[entry]) * load(weights, (first + group) * GROUP + member)
            store(sums, at, load(sums, at) + term)
    return rows, columns


@inner_kernel
def _by_slices(slices: Slices, run: int, weights: np.intp, sums: Array) -> None:
    runs, heads, states, levels = slices
    at = runs[run, 1]
    for head in range(np.uint64(runs[run, 0]), np.uint64(runs[run + 1, 0])):
        a = b = c = d = splat(0.0)
        for _ in range(heads[head, WIDE]):
            a = a + repeated(levels, at) * load_at(weights, states[np.uint64(at)])
            b = b + repeated(levels, at + 1) * load_at(weights, states[np.uint64(at + 1)])
            c = c + repeated(levels, at + 2) * load_at(weights, states[np.uint64(at + 2)])
            d = d + repeated(levels, at + 3) * load_at(weights, states[np.uint64(at + 3)])
            at += WIDE
        store(sums, heads[head, 0], a)
        store(sums, heads[head, 1], b)
        store(sums, heads[head, 2], c)
        store(sums, heads[head, 3], d)
