"""Numba kernels for the `context` coding: the walk through a plane, and the fast decoder."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dytex.common.compiling import load_together
from dytex.common.hints import Array
from dytex.common.jit import kernel, load_kernel, outer_kernel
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
    Geometry,
    History,
    Payload,
    damaged,
)
from dytex.decoder.container.context_decode import BITS, SYMBOLS, WORDS, Decoder
from dytex.decoder.numerics.arrays import GROUP, Joined, Plane, Runs

#: Rows of the work array: the nodes of a pass and their parents, contexts and values; then, for
#: this tier and the one above, the non-zero nodes as row · 65536 + column.
SPOTS, NODES, PARENTS, CONTEXTS, VALUES, FOUND = range(6)


class Tree(NamedTuple):
    """What a walk through a plane works on: the arrays of `History`, and scratch space."""

    #: The rows and columns of tier 2.
    top: tuple[int, int]
    origins: Array
    strides: Array
    values: Array
    on_parent: Array
    #: Only the part that is used takes memory.
    work: Array


def tree_of(history: History) -> Tree:
    height, width = history.geometry.padded
    work = np.empty((FOUND + 2, height * width), np.int32)
    layout = history.geometry.grid(2), history.origins, history.strides
    return Tree(*layout, history.values, history.on_parent, work)


class _Stream(NamedTuple):
    """The coded data, how much of it is `used`, and the tables that decode it."""

    lanes: Array
    words: Array
    bits: Array
    used: Array
    symbol_of_slot: Array
    frequencies: Array
    firsts: Array


@kernel
def list_nodes(tree: Tree, tier: int, stage: int, above: int) -> int:
    """List the nodes of a pass, given `above` non-zero nodes in the tier above; count them."""
    top, origins, strides, _, _, work = tree
    down, right = PARITIES[stage, 0], PARITIES[stage, 1]
    count = 0
    if tier == 2:
        for y in range(down, top[0], 2):
            for x in range(right, top[1], 2):
                work[SPOTS, count] = y << 16 | x
                count += 1
    else:
        for n in range(above):
            corner = 4 * work[FOUND + 1 - tier % 2, n] + (down << 16 | right)
            for child in range(4):
                work[SPOTS, count] = corner + ((child & 2) << 16 | (child & 1) << 1)
                count += 1
    for n in range(count):
        y, x = work[SPOTS, n] >> 16, work[SPOTS, n] & 65535
        work[NODES, n] = origins[tier] + y * strides[tier] + x
        work[PARENTS, n] = origins[tier + 1] + (y >> 2) * strides[tier + 1] + (x >> 2)
    return count


@kernel
def find_contexts(
    tree: Tree, tier: int, stage: int, count: int, offsets: Array, weights: Array
) -> None:
    """Compute the context of each listed node."""
    _, _, _, values, on_parent, work = tree
    # Plain loops: a kernel that used NumPy's functions would import SciPy whenever it was loaded.
    at, scale, taps, on_node = np.empty_like(offsets), np.empty_like(weights), 0, 0
    for tap in range(len(weights)):
        at[taps], scale[taps] = offsets[tap], weights[tap]
        taps += weights[tap] != 0
        on_node += weights[tap] != 0 and not on_parent[tap]
    previous, shared = -1, 0
    for n in range(count):
        node, parent = work[NODES, n], work[PARENTS, n]
        if parent != previous:
            previous, shared = parent, 0
            for tap in range(on_node, taps):
                shared += scale[np.uint64(tap)] * values[np.uint64(parent + at[np.uint64(tap)])]
        total = shared
        for tap in range(on_node):
            total += scale[tap] * values[np.uint64(node + at[tap])]
        kind = tier * (1 + PASSES) + (values[parent] <= 1) * (1 + stage)
        work[CONTEXTS, n] = kind * LEVELS + LEVEL_OF[min(total >> 12, 65535)]


@kernel
def record_values(tier: int, count: int, found: int, values: Array, work: Array) -> int:
    """Enter a pass's magnitudes in the history; return how many non-zeros the tier now has."""
    for n in range(count):
        magnitude = min(work[VALUES, n], 255)
        parent = work[PARENTS, n]
        values[work[NODES, n]] = magnitude
        values[parent] = min(values[parent] + magnitude, 255)
        work[FOUND + tier % 2, found] = work[SPOTS, n]
        found += magnitude > 0
    return found


@kernel
def close_plane(now: Array, last: Array, average: Array, ring: Array) -> None:
    """Move the finished plane into the history and clear it."""
    upper = now[len(now) - len(ring) :]
    for n in range(len(ring)):
        ring[n] = upper[n]
    for n in range(len(now)):
        value = now[n]
        last[n], now[n] = value, 0
        average[n] = np.uint16(3 * average[n] + (value << 4)) >> 2


@kernel
def _read_symbols(stream: _Stream, count: int, work: Array) -> bool:
    lanes, words, _, used, symbol_of_slot, frequencies, firsts = stream
    read, lane = used[WORDS], 0
    for n in range(count):
        state, context = np.int64(lanes[lane]), work[CONTEXTS, n]
        slot = state & ((1 << PRECISION) - 1)
        symbol = symbol_of_slot[(context << PRECISION) + slot]
        state = frequencies[context, symbol] * (state >> PRECISION) + slot - firsts[context, symbol]
        if state < LOWEST_STATE:
            if read == len(words):
                return False
            state = state << 16 | words[read]
            read += 1
        lanes[lane], work[VALUES, n] = state, symbol
        lane = lane + 1 if lane + 1 < len(lanes) else 0
    used[WORDS] = read
    used[SYMBOLS] += count
    return bool(used[SYMBOLS] <= len(lanes) * LANE_SYMBOLS)


@kernel
def _read_levels(count: int, bits: Array, used: Array, work: Array, levels: Array) -> bool:
    at, done = used[BITS], 0
    for n in range(count):
        symbol = work[VALUES, n]
        if symbol:
            width = EXTRA_BITS[symbol] + 1
            if at + width > 8 * (len(bits) - 4):
                return False
            window = np.int64(0)
            for byte in range(4):
                window |= np.int64(bits[(at >> 3) + byte]) << 8 * byte
            field = window >> (at & 7) & ((1 << width) - 1)
            work[VALUES, n] = BASES[symbol] + (field >> 1)
            levels[done] = work[VALUES, n] * (1 - 2 * (field & 1))
            at, done = at + width, done + 1
    used[BITS] = at
    return True


@outer_kernel
def _read_plane(tree: Tree, stream: _Stream, offsets: Array, weights: Array, levels: Array) -> int:
    """Decode a plane into work[FOUND] and `levels`; return its non-zeros, or -1 if damaged."""
    found: Any = np.int64(0)  # a literal would have the kernels below compiled twice
    for tier in range(2, -1, -1):
        above, found = found, np.int64(0)
        for stage in range(PASSES):
            count = list_nodes(tree, tier, stage, above)
            find_contexts(tree, tier, stage, count, offsets[tier], weights[tier, stage])
            if not _read_symbols(stream, count, tree.work):
                return -1
            if tier == 0 and not _read_levels(
                count, stream.bits, stream.used, tree.work, levels[found:]
            ):
                return -1
            found = record_values(tier, count, found, tree.values, tree.work)
    return int(found)


class FastDecoder(Decoder):
    """`Decoder` with each plane read by a kernel."""

    def __init__(self, payload: Payload, geometry: Geometry) -> None:
        super().__init__(payload, geometry)
        self._tree = tree_of(self.history)
        tables = self.symbol_of_slot, self.frequencies, self.firsts
        self._stream = _Stream(self.lanes, payload.words, self.bits, self.used, *tables)
        self._found_levels = np.empty(self._tree.work.shape[1], np.int32)

    def load(self) -> None:
        """Load its kernels and `arrange_group`. In a hurry, that may raise `Uncompiled`."""
        history, whole = self.history, np.empty(0, np.int32)
        taps = history.offsets(0), self.payload.tables.tap_weights(history, 0)
        runs = Runs(
            np.empty(0, np.int64),
            np.empty((0, 2), np.uint8),
            np.empty(0, np.uint16),
            np.empty(0, np.float32),
        )
        joined = Joined(whole, whole, runs.starts)
        load_together(
            partial(load_kernel, _read_plane, self._tree, self._stream, *taps, whole),
            partial(load_kernel, close_plane, *history.slabs(0)),
            partial(load_kernel, arrange_group, joined, (0, 0, 0), 0, runs),
        )

    def plane(self, plane: int, offsets: Array, weights: Array) -> Plane:
        history = self.history
        count = _read_plane(self._tree, self._stream, offsets, weights, self._found_levels)
        if count < 0:
            damaged("it ends early or has too many symbols")
        close_plane(*history.slabs(plane))
        spots = self._tree.work[FOUND, :count]
        positions = (spots >> 16) * np.int32(history.geometry.padded[1]) + (spots & 65535)
        return positions, self._found_levels[:count].copy()


@outer_kernel
def arrange_group(planes: Joined, shape: tuple[int, int, int], block: int, runs: Runs) -> None:
    """The compiled twin of `arrays.arrange_group`: a counting sort."""
    (positions, values, sizes), (channels, height, width) = planes, shape
    starts, extents, index, levels = runs
    shift = 4 + (block >= 32) + (block >= 64)
    cursors = starts.copy()
    for placing in range(2):
        done = 0
        for plane in range(len(sizes)):
            member, top = plane // channels, plane % channels * (height >> shift)
            for n in range(done, done + sizes[plane]):
                y = np.uint32(positions[n]) // np.uint32(width)
                x = positions[n] - np.int64(y) * width
                run = (top + (np.int64(y) >> shift)) * (width >> shift) + (x >> shift)
                if placing:
                    row, column = np.int64(y) & (block - 1), x & (block - 1)
                    index[cursors[run]] = (column * block + row) * GROUP + member
                    levels[cursors[run]] = values[n]
                    cursors[run] += 1
                    extents[run, 0] = max(extents[run, 0], row + 1)
                    extents[run, 1] = max(extents[run, 1], column + 1)
                else:
                    starts[run + 1] += 1
            done += sizes[plane]
        if not placing:
            for run in range(1, len(starts)):
                starts[run] += starts[run - 1]
                cursors[run] = starts[run]
