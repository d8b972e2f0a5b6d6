"""Decoding the `context` coding with NumPy alone, a pass at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.container import context
from dytex.decoder.container.context import Geometry, History, Payload, damaged
from dytex.decoder.numerics.arrays import Plane

_SLOTS = 1 << context.PRECISION
#: As arrays, which NumPy need not convert in every call.
_LAST_SLOT, _PRECISION, _LOWEST_STATE = map(
    np.array, (_SLOTS - 1, context.PRECISION, context.LOWEST_STATE)
)
_NODES_AT_ONCE = 1024
_NOTHING = np.empty(0, np.intp)
#: The first context for each [tier, pass, value of the parent up to 2].
_KINDS = context.LEVELS * np.add.outer(
    np.arange(context.TIERS) * (1 + context.PASSES),
    np.outer(1 + np.arange(context.PASSES), [1, 1, 0]),
)
#: Indices into `Decoder.used`.
WORDS, BITS, SYMBOLS = range(3)


class Decoder:
    """Reads the planes of one payload. `context_fast.FastDecoder` is its compiled twin."""

    def __init__(self, payload: Payload, geometry: Geometry) -> None:
        self.payload = payload
        self.history = History(geometry)
        self.lanes = payload.lanes.copy()
        self.bits = np.concatenate([payload.bits, np.zeros(4, np.uint8)])
        self.used = np.zeros(3, np.int64)
        self.frequencies, self.firsts = payload.tables.frequencies()
        symbols = np.tile(np.arange(context.SYMBOLS, dtype=np.uint8), context.CONTEXTS)
        self.symbol_of_slot = np.repeat(symbols, self.frequencies.ravel())
        origins, strides = self.history.origins, self.history.strides
        #: The nodes of each pass of tier 2, and their parents.
        self._top_nodes = [
            (origins[2] + y * strides[2] + x, origins[3] + (y >> 2) * strides[3] + (x >> 2))
            for y, x in map(self.history.top_nodes, range(context.PASSES))
        ]
        #: For each [tier, pass], how far its four nodes are from the corner of their square.
        places = context.PARITIES[:, None] + np.array([(0, 0), (0, 2), (2, 0), (2, 2)])
        self._quads = places[..., 0] * strides[:, None, None] + places[..., 1]
        #: The taps on a node come before those on its parent.
        self._own_taps = int(np.count_nonzero(~self.history.on_parent))

    def planes(self) -> Iterator[Plane]:
        """Yield every plane, with positions in the padded plane; then check the stream's end."""
        payload, count = self.payload, 0
        nothing = np.empty(0, np.int32)
        for plane, gain in enumerate(payload.tables.gains):
            if gain == 0:
                yield nothing, nothing
                continue
            weights = payload.tables.tap_weights(self.history, plane)
            positions, levels = self.plane(plane, self.history.offsets(plane), weights)
            count += len(levels)
            if not len(levels) or count > payload.count:
                damaged("it holds another number of values than it declares")
            yield positions, levels
        if (
            count != payload.count
            or self.used[WORDS] != len(payload.words)
            or (self.used[BITS] + 7) // 8 != len(payload.bits)
            or (self.lanes != context.LOWEST_STATE).any()
        ):
            damaged("it does not end where it should")

    def plane(self, plane: int, offsets: Array, weights: Array) -> Plane:
        """Decode one plane and add it to the history."""
        history, scales = self.history, weights.astype(np.float64)
        hits: list[tuple[Array, Array]] = []
        y = x = above = _NOTHING
        for tier in (2, 1, 0):
            origin, stride = int(history.origins[tier]), int(history.strides[tier])
            corners, hits = (origin + 4 * (y * stride + x))[:, None], []
            for stage in range(context.PASSES):
                if tier == 2:
                    nodes, parents = self._top_nodes[stage]
                else:
                    nodes, parents = (corners + self._quads[tier, stage]).ravel(), above
                if len(nodes):
                    taps = offsets[tier], scales[tier, stage]
                    hits.append(self._pass(tier, stage, nodes, parents, *taps))
            above = np.concatenate([_NOTHING, *(nodes for nodes, _ in hits)])
            y = (above - origin) // stride
            x = above - origin - y * stride
        levels = np.concatenate([_NOTHING, *(levels for _, levels in hits)])
        now, last, average, ring = history.slabs(plane)
        last[:], ring[:] = now, now[-len(ring) :]
        now <<= 4
        average *= 3
        average += now
        average >>= 2
        now[:] = 0
        return (y * history.geometry.padded[1] + x).astype(np.int32), levels.astype(np.int32)

    def _pass(
        self, tier: int, stage: int, nodes: Array, parents: Array, offsets: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Decode `nodes`, and return those that are not zero, and their values.

        Below tier 2, four nodes in a row have one of the `parents`.
        """
        values, own, shift = self.history.values, self._own_taps, 0 if tier == 2 else 2
        total = self._weighed(nodes, offsets[:own], weights[:own])
        total += self._weighed(parents, offsets[own:], weights[own:]).repeat(1 << shift)
        total *= 2.0**-12
        kinds = _KINDS[tier, stage].take(values.take(parents), mode="clip").repeat(1 << shift)
        kinds += context.LEVEL_OF.take(total.astype(np.intp), mode="clip")
        symbols = self._symbols(kinds)
        (hit,) = symbols.astype(bool).nonzero()
        levels, nodes, parents = symbols.take(hit), nodes.take(hit), parents.take(hit >> shift)
        if tier == 0 and len(hit):
            levels = self._levels(levels.astype(np.intp))
        magnitudes = np.minimum(np.abs(levels), 255).astype(np.uint16)
        values[nodes] = magnitudes
        np.add.at(values, parents, magnitudes)
        values[parents] = np.minimum(values.take(parents), 255)
        return nodes, levels

    def _weighed(self, anchors: Array, offsets: Array, weights: Array) -> Array:
        """Return the weighted sum of the history around each anchor. It is exact, below 2⁵³."""
        (taps,) = weights.nonzero()
        at, scale, total = offsets.take(taps)[:, None], weights.take(taps), np.empty(len(anchors))
        for start in range(0, len(anchors), _NODES_AT_ONCE):
            some = slice(start, start + _NODES_AT_ONCE)
            around = self.history.values.take(at + anchors[some])
            np.dot(scale, around.astype(np.float64), out=total[some])
        return total

    def _symbols(self, contexts: Array) -> Array:
        lanes = self.lanes
        self.used[SYMBOLS] += len(contexts)
        if self.used[SYMBOLS] > len(lanes) * context.LANE_SYMBOLS:
            damaged("it has too many symbols")
        # This loop is most of a start without kernels, so it makes few calls and converts no types.
        (frequencies, firsts, words), read = self._steps, int(self.used[WORDS])
        states, symbols = lanes.astype(np.int64), np.empty(len(contexts), np.uint8)
        slots, entries = contexts * _SLOTS, contexts * context.SYMBOLS
        for start in range(0, len(slots), len(lanes)):
            some = slice(start, start + len(lanes))
            entry = entries[some]
            state = states[: len(entry)]
            slot = state & _LAST_SLOT
            symbols[some] = found = self.symbol_of_slot.take(slots[some] + slot)
            entry += found.astype(np.intp)
            state >>= _PRECISION
            state *= frequencies.take(entry)
            state += slot
            state -= firsts.take(entry)
            (low,) = (state < _LOWEST_STATE).nonzero()
            if len(low):
                if read + len(low) > len(words):
                    damaged("it ends early")
                state[low] = state.take(low) * _LOWEST_STATE + words[read : read + len(low)]
                read += len(low)
        lanes[:], self.used[WORDS] = states, read
        return symbols

    @cached_property
    def _steps(self) -> list[Array]:
        tables = self.frequencies, self.firsts, self.payload.words
        return [table.ravel().astype(np.int64) for table in tables]

    def _levels(self, symbols: Array) -> Array:
        """Read the sign and the low bits that complete each non-zero symbol."""
        widths = context.EXTRA_BITS.take(symbols) + 1
        ends = widths.cumsum() + self.used[BITS]
        starts, self.used[BITS] = ends - widths, ends[-1]
        if self.used[BITS] > 8 * len(self.payload.bits):
            damaged("it ends early")
        windows = np.ndarray(len(self.bits) - 3, "<u4", self.bits, strides=1)
        fields = (windows[starts >> 3] >> (starts & 7)) & ((1 << widths) - 1)
        return np.asarray((context.BASES.take(symbols) + (fields >> 1)) * (1 - 2 * (fields & 1)))
