"""Numba kernels for the `context` coding: the walk through a plane, and reading it."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.extending import intrinsic

from dytex.common.hints import Array
from dytex.common.jit import Index, inner_kernel, standalone_kernel
from dytex.decoder.container.context import (
    BASES,
    EXTRA_BITS,
    LANE_SYMBOLS,
    LEVEL_OF,
    LEVELS,
    LOWEST_STATE,
    PARITIES,
    PASSES,
    PRECISION,
)
from dytex.decoder.container.context_decode import BITS, SYMBOLS, WORDS
from dytex.decoder.container.context_records import (
    CONTEXTS,
    FOUND,
    HITS,
    NODES,
    PARENTS,
    SPOTS,
    VALUES,
    Coded,
    Tree,
)
from dytex.decoder.numerics.arrays import GROUP, Joined, Runs


@inner_kernel
def list_nodes(tree: Tree, tier: int, stage: int, above: int) -> int:
    """List the nodes of a pass, given `above` non-zero nodes in the tier above; count them."""
    top, origins, strides, _, _, work, _ = tree
    down, right, count = PARITIES[stage, 0], PARITIES[stage, 1], 0
    origin, stride = origins[tier], strides[tier]
    upper, across = origins[tier + 1], strides[tier + 1]
    spots, nodes, parents = work[SPOTS], work[NODES], work[PARENTS]
    found = work[FOUND + 1 - tier % 2]
    if tier == 2:
        for y in range(down, top[0], 2):
            for x in range(right, top[1], 2):
                at, count = Index(count), count + 1
                spots[at], nodes[at] = y << 16 | x, origin + y * stride + x
                parents[at] = upper + (y >> 2) * across + (x >> 2)
        return count
    for n in range(above):
        row, column = np.int64(found[Index(n)] >> 16), np.int64(found[Index(n)] & 65535)
        for child in range(4):
            y, x = 4 * row + down + (child & 2), 4 * column + right + 2 * (child & 1)
            at = Index(4 * n + child)
            spots[at], nodes[at] = y << 16 | x, origin + y * stride + x
            parents[at] = upper + row * across + column
    return 4 * above


@intrinsic  # type: ignore[untyped-decorator]
def _weigh_square(typing: Any, values: Any, node: Any, stride: Any, taps: Any, count: Any) -> Any:
    """Return the sums of the first `count` of the `taps` [tap, offset or weight] at four nodes.

    They are `node`, the one two further on, and those two rows down: the children of one pass.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, table = (
            context.make_array(kind)(context, builder, args[n]).data
            for n, kind in ((0, values), (3, taps))
        )
        row, sums = ir.VectorType(ir.IntType(16), 4), ir.VectorType(ir.IntType(64), 4)
        evens, firsts = (ir.VectorType(ir.IntType(32), 4)(n) for n in ([0, 2, 4, 6], [0] * 4))
        upper = builder.gep(start, [args[1]])
        lower = builder.gep(upper, [builder.add(args[2], args[2])])
        total = cgutils.alloca_once_value(builder, sums(0))
        with cgutils.for_range(builder, args[4]) as loop:
            tap = builder.gep(table, [builder.add(loop.index, loop.index)])
            offset, weight = (builder.load(builder.gep(tap, [args[4].type(n)])) for n in (0, 1))
            rows = (
                builder.load(builder.bitcast(builder.gep(own, [offset]), row.as_pointer()), align=2)
                for own in (upper, lower)
            )
            weight = builder.insert_element(sums(None), weight, loop.index.type(0))
            # A weight has 32 bits, and saying so saves two multiplications.
            weight = builder.and_(builder.shuffle_vector(weight, weight, firsts), sums(2**32 - 1))
            term = builder.mul(builder.zext(builder.shuffle_vector(*rows, evens), sums), weight)
            builder.store(builder.add(builder.load(total), term), total)
        found = [builder.extract_element(builder.load(total), args[4].type(n)) for n in range(4)]
        return context.make_tuple(builder, signature.return_type, found)

    return UniTuple(types.int64, 4)(values, *[types.int64] * 2, taps, types.int64), emit


@inner_kernel
def find_contexts(
    tree: Tree, tier: int, stage: int, count: int, offsets: Array, weights: Array
) -> None:
    """Compute the context of each listed node."""
    _, _, strides, values, on_parent, work, taps = tree
    nodes, parents, contexts = work[NODES], work[PARENTS], work[CONTEXTS]
    used = on_node = 0
    for tap in range(len(weights)):
        taps[used, 0], taps[used, 1] = offsets[tap], weights[tap]
        used += weights[tap] != 0
        on_node += weights[tap] != 0 and not on_parent[tap]
    n = 0
    while n < count:
        parent, shared = parents[Index(n)], 0
        for tap in range(Index(on_node), Index(used)):
            shared += taps[tap, 1] * values[Index(parent + taps[tap, 0])]
        first = LEVELS * (tier * (1 + PASSES) + (values[parent] <= 1) * (1 + stage))
        sums = _weigh_square(values, nodes[Index(n)], strides[tier], taps, on_node)
        for child in range(4):
            level = LEVEL_OF[Index(min(shared + sums[child] >> 12, 65535))]
            contexts[Index(n + child)] = first + level
        # The top tier is listed by rows, so no more than two of its nodes in a row are siblings.
        is_pair = nodes[Index(n + 1)] == nodes[Index(n)] + 2 and not work[SPOTS, Index(n)] & 2
        n += 4 if tier < 2 else 1 + is_pair


@inner_kernel
def record_values(tier: int, hits: int, found: int, values: Array, work: Array) -> int:
    """Enter a pass's `hits` in the history; return how many non-zeros the tier now has."""
    for hit in range(hits):
        n = work[HITS, Index(hit)]
        magnitude, parent = min(work[VALUES, n], 255), work[PARENTS, n]
        values[work[NODES, n]] = magnitude
        values[parent] = min(values[parent] + magnitude, 255)
        work[Index(FOUND + tier % 2), Index(found + hit)] = work[SPOTS, n]
    return found + hits


@standalone_kernel
def close_plane(now: Array, last: Array, average: Array, ring: Array) -> None:
    """Move the finished plane into the history and clear it."""
    upper = now[len(now) - len(ring) :]
    for n in range(len(ring)):
        ring[n] = upper[n]
    for n in range(len(now)):
        value = now[n]
        last[n], now[n] = value, 0
        average[n] = np.uint16(3 * average[n] + (value << 4)) >> 2


@inner_kernel
def _read_symbols(stream: Coded, count: int, work: Array) -> int:
    """Decode a pass. Return how many of its symbols are not zero, or -1 if it is damaged."""
    lanes, words, _, used, symbol_of_slot, frequencies, firsts = stream
    contexts, symbols, places = work[CONTEXTS], work[VALUES], work[HITS]
    read, hits = used[WORDS], np.int64(0)
    for start in range(0, count, len(lanes)):
        for lane in range(min(len(lanes), count - start)):
            n = Index(start + lane)
            state, context = np.int64(lanes[Index(lane)]), contexts[n]
            slot = state & ((1 << PRECISION) - 1)
            # Most symbols are zero, and all of those share one line of the cache.
            far = slot * (slot >= frequencies[context, 0])
            symbol = symbol_of_slot[Index(np.int64(context << PRECISION) + far)]
            state = frequencies[context, Index(symbol)] * (state >> PRECISION) + slot
            state -= firsts[context, Index(symbol)]
            if state < LOWEST_STATE:
                if read == len(words):
                    return -1
                state, read = state << 16 | words[Index(read)], read + 1
            lanes[Index(lane)], symbols[n], places[Index(hits)] = state, symbol, n
            hits += symbol > 0
    used[WORDS] = read
    used[SYMBOLS] += count
    return int(hits) if used[SYMBOLS] <= len(lanes) * LANE_SYMBOLS else -1


@inner_kernel
def _read_levels(hits: int, bits: Array, used: Array, work: Array, levels: Array) -> bool:
    at = used[BITS]
    for hit in range(hits):
        n = work[HITS, Index(hit)]
        symbol = work[VALUES, n]
        width, window = EXTRA_BITS[symbol] + 1, np.int64(0)
        if at + width > 8 * (len(bits) - 4):
            return False
        for byte in range(4):
            window |= np.int64(bits[Index((at >> 3) + byte)]) << 8 * byte
        field = window >> (at & 7) & ((1 << width) - 1)
        work[VALUES, n] = magnitude = BASES[symbol] + (field >> 1)
        levels[Index(hit)], at = magnitude * (1 - 2 * (field & 1)), at + width
    used[BITS] = at
    return True


@standalone_kernel
def read_plane(tree: Tree, stream: Coded, offsets: Array, weights: Array, levels: Array) -> int:
    """Decode a plane into work[FOUND] and `levels`; return its non-zeros, or -1 if damaged."""
    found: Any = np.int64(0)  # a literal would have the kernels below compiled twice
    for tier in range(2, -1, -1):
        above, found = found, np.int64(0)
        for stage in range(PASSES):
            count = list_nodes(tree, tier, stage, above)
            find_contexts(tree, tier, stage, count, offsets[tier], weights[tier, stage])
            hits = _read_symbols(stream, count, tree.work)
            if hits < 0:
                return -1
            if tier == 0 and not _read_levels(
                hits, stream.bits, stream.used, tree.work, levels[found:]
            ):
                return -1
            found = record_values(tier, hits, found, tree.values, tree.work)
    return int(found)


@standalone_kernel
def arrange_group(planes: Joined, shape: tuple[int, int, int], block: int, runs: Runs) -> None:
    """The compiled twin of `arrays.arrange_group`: a counting sort."""
    (positions, values, sizes), (channels, height, width) = planes, shape
    starts, extents, index, levels = runs
    shift = 4 + (block >= 32) + (block >= 64)
    for placing in range(2):
        done = 0
        for plane in range(len(sizes)):
            member, top = plane // channels, plane % channels * (height >> shift)
            for entry in range(done, done + sizes[plane]):
                n = Index(entry)
                y = np.int64(np.uint32(positions[n]) // np.uint32(width))
                x = positions[n] - y * width
                run = Index((top + (y >> shift)) * (width >> shift) + (x >> shift))
                after = run + Index(1)
                if placing:
                    row, column, to = y & (block - 1), x & (block - 1), Index(starts[after])
                    index[to], levels[to] = (column * block + row) * GROUP + member, values[n]
                    starts[after] += 1
                    extents[run, 0] = max(extents[run, 0], row + 1)
                    extents[run, 1] = max(extents[run, 1], column + 1)
                else:
                    starts[after] += 1
            done += sizes[plane]
        if not placing:
            # Each count becomes the place of its run's next entry, which ends as the next start.
            total = starts[0]
            for later in range(1, len(starts)):
                starts[later], total = total, total + starts[later]
