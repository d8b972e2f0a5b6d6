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
#: Indices into `Decoder.used`.
WORDS, BITS, SYMBOLS = range(3)


class Decoder:
    """Reads the planes of one payload. `context_kernels.FastDecoder` is its compiled twin."""

    def __init__(self, payload: Payload, geometry: Geometry) -> None:
        self.payload = payload
        self.history = History(geometry)
        self.lanes = payload.lanes.copy()
        self.bits = np.concatenate([payload.bits, np.zeros(4, np.uint8)])
        self.used = np.zeros(3, np.int64)
        self.frequencies, self.firsts = payload.tables.frequencies()
        symbols = np.tile(np.arange(context.SYMBOLS, dtype=np.uint8), context.CONTEXTS)
        self.symbol_of_slot = np.repeat(symbols, self.frequencies.ravel())
        self._top_nodes = [self.history.top_nodes(stage) for stage in range(context.PASSES)]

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
        history = self.history
        found: list[tuple[Array, Array, Array]] = []
        for tier in (2, 1, 0):
            if tier < 2:
                rows, columns = (4 * np.concatenate([f[axis] for f in found]) for axis in (0, 1))
            found = []
            for stage, (down, right) in enumerate(context.PARITIES):
                if tier == 2:
                    y, x = self._top_nodes[stage]
                else:
                    y = (rows[:, None] + (down + np.array([0, 0, 2, 2]))).ravel()
                    x = (columns[:, None] + (right + np.array([0, 2, 0, 2]))).ravel()
                found.append(self._pass(tier, stage, y, x, offsets[tier], weights[tier, stage]))
        y, x, levels = (np.concatenate(column) for column in zip(*found, strict=True))
        now, last, average, ring = history.slabs(plane)
        last[:], ring[:] = now, now[-len(ring) :]
        now <<= 4
        average *= 3
        average += now
        average >>= 2
        now[:] = 0
        return (y * history.geometry.padded[1] + x).astype(np.int32), levels.astype(np.int32)

    def _pass(
        self, tier: int, stage: int, y: Array, x: Array, offsets: Array, weights: Array
    ) -> tuple[Array, Array, Array]:
        """Decode the nodes at (`y`, `x`) and return the rows, columns and values of non-zeros."""
        if not len(y):
            return y, x, y
        history, values = self.history, self.history.values
        nodes = history.origins[tier] + y * history.strides[tier] + x
        parents = history.origins[tier + 1] + (y >> 2) * history.strides[tier + 1] + (x >> 2)
        # Below tier 2, four nodes in a row have one parent.
        siblings = 1 if tier == 2 else 4
        own, shared = parents[::siblings], history.on_parent
        total = self._weighed(nodes, offsets[~shared], weights[~shared]).reshape(-1, siblings)
        total += self._weighed(own, offsets[shared], weights[shared])[:, None]
        level = context.LEVEL_OF.take((total * 2.0**-12).astype(np.intp), mode="clip")
        kind = tier * (1 + context.PASSES) + (values[own] <= 1) * (1 + stage)
        symbols = self._symbols((kind[:, None] * context.LEVELS + level).ravel())
        hit = np.flatnonzero(symbols)
        levels = self._levels(symbols[hit]) if tier == 0 else symbols[hit]
        magnitudes = np.minimum(np.abs(levels), 255).astype(np.uint16)
        values[nodes[hit]] = magnitudes
        parents = parents[hit]
        np.add.at(values, parents, magnitudes)
        values[parents] = np.minimum(values[parents], 255)
        return y[hit], x[hit], levels

    def _weighed(self, anchors: Array, offsets: Array, weights: Array) -> Array:
        """Return the weighted sum of the history around each anchor. It is exact, below 2⁵³."""
        taps = weights.nonzero()[0]
        at, scale, total = offsets[taps, None], weights[taps] * 1.0, np.empty(len(anchors))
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
        states, slots = lanes.astype(np.int64), contexts * _SLOTS
        for start in range(0, len(slots), len(lanes)):
            at = slots[start : start + len(lanes)]
            state = states[: len(at)]
            slot = state & _LAST_SLOT
            at += slot
            state >>= _PRECISION
            entry = self._entries.take(at).astype(np.intp)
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
        return self.symbol_of_slot.take(slots)

    @cached_property
    def _steps(self) -> list[Array]:
        tables = self.frequencies, self.firsts, self.payload.words
        return [table.ravel().astype(np.int64) for table in tables]

    @cached_property
    def _entries(self) -> Array:
        """For each [context, slot], the place of its symbol in `frequencies` and `firsts`."""
        return np.repeat(
            np.arange(self.frequencies.size, dtype=np.uint16), self.frequencies.ravel()
        )

    def _levels(self, symbols: Array) -> Array:
        """Read the sign and the low bits that complete each non-zero symbol."""
        widths = context.EXTRA_BITS[symbols] + 1
        starts = self.used[BITS] + np.cumsum(widths) - widths
        self.used[BITS] += widths.sum()
        if self.used[BITS] > 8 * len(self.payload.bits):
            damaged("it ends early")
        windows = np.ndarray(len(self.bits) - 3, "<u4", self.bits, strides=1)
        fields = (windows[starts >> 3] >> (starts & 7)) & ((1 << widths) - 1)
        return np.asarray((context.BASES[symbols] + (fields >> 1)) * (1 - 2 * (fields & 1)))
