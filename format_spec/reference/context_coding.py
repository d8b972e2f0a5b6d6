"""context-coding.md"""

import struct
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reference.fields import Object, Shape, Slab, ceil_div, decompress, require, round_up

PARITIES = ((0, 0), (1, 1), (0, 1), (1, 0))
NODE = ((0, 0),)
EDGES = ((0, -1), (0, 1), (-1, 0), (1, 0))
CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def scale(c: int) -> int:
    """The number that a byte of the tables stands for."""
    return ((8 + c % 8) << (c // 8)) >> 3 if c else 0


def frequencies(m: list[int]) -> list[int]:
    """The frequencies of one context's symbols, from their counts."""
    if not any(m):
        m = [1, *m[1:]]
    total, present = sum(m), sum(count > 0 for count in m)
    frequency = [1 + count * (4096 - present) // total if count else 0 for count in m]
    frequency[m.index(max(m))] += 4096 - sum(frequency)
    return frequency


class Payload:
    """The tables of a `context` payload, and the reading of its symbols and raw bits."""

    def __init__(self, data: bytes, planes: int) -> None:
        require(len(data) >= 16, "a context payload is shorter than 16 bytes")
        self.count, table_bytes, lanes, word_count = struct.unpack_from("<4I", data)
        require(lanes >= 1, "a context payload must have a lane")
        lanes_at = 16 + table_bytes
        words_at = lanes_at + 4 * lanes
        raw_at = words_at + 2 * word_count
        require(raw_at <= len(data), "a context payload is shorter than it declares")
        self.lanes = list(struct.unpack_from(f"<{lanes}I", data, lanes_at))
        require(min(self.lanes) >= 2**16, "a lane starts below 2^16")
        self.words = struct.unpack_from(f"<{word_count}H", data, words_at)
        self.raw = data[raw_at:]
        self.symbols_read = self.words_read = self.bits_read = 0

        weights = 2 * 3 * 4 * 13
        codes = decompress(data[16:lanes_at], planes + weights + 46 * 735)
        require(max(codes) <= 127, "a byte of the context tables is above 127")
        gain, weight, counts = np.split(
            np.array([scale(c) for c in codes]), [planes, planes + weights]
        )
        counts = counts.reshape(46, 735)
        require(
            not counts[2:, 245:].any(),
            "count_code must be 0 for symbols from 2 in contexts from 245",
        )
        self.gain = gain.tolist()  # the tables are kept as the numbers that their codes stand for
        self.weight = weight.reshape(2, 3, 4, 13).tolist()
        self.frequency = [frequencies(m) for m in counts.T.tolist()]

    def symbol(self, context: int, lane: int) -> int:
        """Read a symbol."""
        self.symbols_read += 1
        require(
            self.symbols_read <= 65536 * len(self.lanes), "more than 65536 symbols for each lane"
        )
        frequency, z = self.frequency[context], self.lanes[lane]
        slot, s, first = z % 4096, 0, 0
        while slot >= first + frequency[s]:
            first += frequency[s]
            s += 1
        z = frequency[s] * (z >> 12) + slot - first
        if z < 2**16:
            require(self.words_read < len(self.words), "a context payload runs out of words")
            z = z * 2**16 + self.words[self.words_read]
            self.words_read += 1
        self.lanes[lane] = z
        return s

    def raw_bits(self, count: int) -> int:
        """Read raw bits as a number, least significant first."""
        start, self.bits_read = self.bits_read, self.bits_read + count
        require(self.bits_read <= 8 * len(self.raw), "a context payload runs out of raw bits")
        return sum((self.raw[(start + i) // 8] >> ((start + i) % 8) & 1) << i for i in range(count))

    def level(self, s: int) -> int:
        """Complete a symbol s > 0 of tier 0 from the raw bits."""
        e = max(s // 2 - 1, 0)
        negative = self.raw_bits(1)
        low = self.raw_bits(e)
        magnitude = s if s < 4 else ((2 + s % 2) << e) + low
        return -magnitude if negative else magnitude


def grid_shapes(h: int, w: int) -> list[Shape]:
    """The rows and columns of the four tiers, for a plane of h by w levels."""
    return [(ceil_div(round_up(h, 16), 4**t), ceil_div(round_up(w, 16), 4**t)) for t in range(4)]


def context_levels(entry: Object, data: bytes) -> np.ndarray:
    """The levels of a `context` array, as planes."""
    k, channels, h, w = (1, 1, *entry["shape"])[-4:]
    payload = Payload(data, k * channels)
    levels = np.zeros((k * channels, h, w), np.int64)

    def zeros() -> Slab:
        return [np.zeros(shape, np.int64) for shape in grid_shapes(h, w)]

    nothing = np.zeros(
        (0, 0), np.int64
    )  # a ring's tier 0: every read is outside it, and so gives 0
    last, average = defaultdict(zeros), defaultdict(zeros)
    ring = defaultdict(lambda: [nothing] * 4)
    for p in range(k * channels):
        if payload.gain[p] == 0:
            continue
        c, i, now = p % channels, p % (entry["period"] * channels), zeros()
        slabs = (now, last[c], last[(c - 1) % channels], average[c], ring[i])
        decode_plane(
            payload, slabs, payload.weight[min(c, 1)], payload.gain[p], entry["block"], levels[p]
        )
        require(levels[p].any(), "a plane with a gain has only zeros")
        last[c] = now
        ring[i] = [nothing, *now[1:]]
        average[c] = [(3 * average[c][t] + 16 * now[t]) >> 2 for t in range(4)]

    require(
        np.count_nonzero(levels) == payload.count, "a context payload has the wrong count of levels"
    )
    require(payload.words_read == len(payload.words), "a context payload has words left")
    require(8 * len(payload.raw) - payload.bits_read < 8, "a context payload has raw bits left")
    require(all(z == 2**16 for z in payload.lanes), "a lane does not end at 2^16")
    return levels


def decode_plane(
    payload: Payload,
    slabs: Sequence[Slab],
    weight: list[list[list[int]]],
    gain: int,
    block: int,
    plane: np.ndarray,
) -> None:
    """Decode one plane's levels into `plane`, and fill in `now`, the first of the slabs."""
    now = slabs[0]
    parents: list[tuple[int, int]] = []
    for t in (2, 1, 0):
        not_zero = []
        for pass_, (dy, dx) in enumerate(PARITIES):
            if t == 2:
                rows, columns = now[2].shape
                nodes = [(y, x) for y in range(dy, rows, 2) for x in range(dx, columns, 2)]
            else:
                nodes = [
                    (4 * y + dy + i, 4 * x + dx + j)
                    for y, x in parents
                    for i in (0, 2)
                    for j in (0, 2)
                ]
            contexts = [
                context_of(slabs, weight[t][pass_], gain, block, t, pass_, y, x) for y, x in nodes
            ]
            symbols = [
                payload.symbol(context, i % len(payload.lanes))
                for i, context in enumerate(contexts)
            ]
            for (y, x), s in zip(nodes, symbols, strict=True):
                if s == 0:
                    continue
                not_zero.append((y, x))
                magnitude = s
                if t == 0:
                    require(
                        y < plane.shape[0] and x < plane.shape[1],
                        "a level in a plane's extension is not zero",
                    )
                    plane[y, x] = level = payload.level(s)
                    magnitude = abs(level)
                now[t][y, x] = v = min(magnitude, 255)
                now[t + 1][y // 4, x // 4] = min(now[t + 1][y // 4, x // 4] + v, 255)
        parents = not_zero


def slab_sum(grid: np.ndarray, y: int, x: int, offsets: Sequence[tuple[int, int]]) -> int:
    """The sum of a grid's values at these offsets from (y, x). A read outside it gives 0."""
    rows, columns = grid.shape
    return sum(
        grid.item(y + i, x + j) for i, j in offsets if 0 <= y + i < rows and 0 <= x + j < columns
    )


def context_of(
    slabs: Sequence[Slab],
    weight: list[int],
    gain: int,
    block: int,
    t: int,
    pass_: int,
    y: int,
    x: int,
) -> int:
    """The context of node (y, x) of tier t."""
    now, last, before, average, ring = slabs
    a = max(1, block >> (2 * t + 2))
    features = [
        slab_sum(now[t], y, x, EDGES),
        slab_sum(now[t], y, x, CORNERS),
        slab_sum(last[t], y, x, NODE),
        slab_sum(before[t], y, x, NODE),
        slab_sum(ring[t], y, x, NODE),
        slab_sum(average[t], y, x, NODE),
        slab_sum(average[t], y, x, EDGES),
        slab_sum(now[t + 1], y // 4, x // 4, NODE),
        slab_sum(now[t + 1], y // 4, x // 4, EDGES),
        slab_sum(now[t + 1], y // 4, x // 4, ((0, -a), (0, a), (-a, 0), (a, 0))),
        slab_sum(before[t + 1], y // 4, x // 4, NODE),
        slab_sum(ring[t + 1], y // 4, x // 4, NODE),
        slab_sum(average[t + 1], y // 4, x // 4, NODE),
    ]
    total = sum(weight[f] * (gain if f in (5, 6, 12) else 1024) * features[f] for f in range(13))
    expected = min(total >> 12, 65535)
    level = ((expected + 1) ** 3).bit_length() - 1
    kind = 1 + pass_ if features[7] <= 1 else 0
    return (5 * t + kind) * 49 + level
