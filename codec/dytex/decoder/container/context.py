"""The `context` coding of sparse integer planes: what its encoder and decoders share.

A plane is coded as a tree: flags for 16×16 units, flags for 4×4 cells, then magnitudes. Each
tier takes four passes, and no symbol of a pass depends on another of the same pass, so NumPy can
decode a pass at once. A symbol's context is a weighted sum of values that are already known
nearby; the weights and the frequency tables travel with the data. Symbols go through interleaved
rANS; signs and low bits are stored as they are. format_spec/context-coding.md is the definition.
"""

import struct
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from dytex.common.errors import FormatError
from dytex.common.hints import Array
from dytex.decoder.container import zstd

TIERS, PASSES, FEATURES, SYMBOLS = 3, 4, 13, 46
LEVELS = 49
#: Contexts: tier, then "a sibling is non-zero" or the pass in which none is, then the level.
CONTEXTS = TIERS * (1 + PASSES) * LEVELS
PRECISION = 12
LOWEST_STATE = 1 << 16
#: No stream has more symbols a lane, which bounds the work that a small file can cause.
LANE_SYMBOLS = 1 << 16
MAX_MAGNITUDE = (1 << (SYMBOLS // 2)) - 1
#: The zeros around every grid, wide enough for the furthest neighbour.
MARGIN = 16
#: Row and column, within a 2×2 square, of the nodes of each pass.
PARITIES = np.array([(0, 0), (1, 1), (0, 1), (1, 0)], np.int64)

_symbols = np.arange(SYMBOLS)
EXTRA_BITS = np.maximum((_symbols >> 1) - 1, 0)
BASES = np.where(_symbols < 4, _symbols, (2 + (_symbols & 1)) << EXTRA_BITS)
_codes = np.arange(128)
#: The number that a code byte stands for: eight codes an octave, and 0 for code 0.
SCALE = np.where(_codes == 0, 0, ((8 + (_codes & 7)) << (_codes >> 3)) >> 3)
#: The level of each expected magnitude, in 256ths: three levels an octave.
LEVEL_OF = (np.frexp(np.arange(1.0, 65537) ** 3)[1] - 1).astype(np.uint8)
_HEAD = struct.Struct("<4I")


def damaged(what: str) -> NoReturn:
    raise FormatError(f"its context-coded data is damaged ({what})")


@dataclass(frozen=True)
class Geometry:
    """The planes to code, (components, channels, height, width), and where to find context.

    Coefficients `block` apart, and components `period` apart, are taken to be alike.
    """

    shape: tuple[int, ...]
    block: int
    period: int

    @property
    def padded(self) -> tuple[int, int]:
        height, width = self.shape[2:]
        return height + -height % 16, width + -width % 16

    def grid(self, tier: int) -> tuple[int, int]:
        """Return the rows and columns of a tier. Tier 3 only serves as the parents of tier 2."""
        height, width = self.padded
        return -(-height >> 2 * tier), -(-width >> 2 * tier)

    def grid_size(self, tier: int) -> int:
        rows, columns = self.grid(tier)
        return (rows + 2 * MARGIN + 1) * (columns + MARGIN)

    def memory(self) -> int:
        """Return a bound on the bytes that coding needs besides its result."""
        upper = sum(self.grid_size(tier) for tier in (1, 2, 3))
        history = 2 * ((1 + 2 * self.shape[1]) * (self.grid_size(0) + upper))
        return history + 2 * self.period * self.shape[1] * upper + 32 * self.grid_size(0)


class History:
    """All that contexts are made from, in one array, so that a neighbour is an offset.

    `values` holds slabs of the four tiers: the current plane, then for each channel its last
    plane and its running average. After them comes a ring of `period` slabs a channel, which
    lack tier 0.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.channels = geometry.shape[1]
        sizes = [geometry.grid_size(tier) for tier in range(4)]
        self.slab, self._upper = sum(sizes), sum(sizes[1:])
        self.strides = np.array([geometry.grid(tier)[1] + MARGIN for tier in range(4)])
        self.origins = np.cumsum([0, *sizes[:-1]]) + MARGIN * self.strides + MARGIN
        self._ring = (1 + 2 * self.channels) * self.slab
        ring = geometry.period * self.channels * self._upper
        self.values = np.zeros(self._ring + ring, np.uint16)
        taps = np.array([self._taps(tier) for tier in range(TIERS)])
        #: The feature of each tap, and whether it is relative to the node's parent.
        self.features, self.on_parent = taps[0, :, 0], taps[0, :, 1].astype(bool)
        self._slabs, self._offsets = taps[0, :, 2], taps[:, :, 3]
        self._ring_on_node = np.flatnonzero((self._slabs == 4) & ~self.on_parent)

    def _taps(self, tier: int) -> list[tuple[int, int, int, int]]:
        """Return (feature, on parent, slab, offset) of every value that a context reads."""
        row, up = int(self.strides[tier]), int(self.strides[tier + 1])
        apart = max(1, self.geometry.block >> 2 * (tier + 1))
        now, last, before, average, ring = range(5)
        edges = (-1, 1, -row, row)
        blocks = (-apart, apart, -apart * up, apart * up)
        features = [
            (0, now, edges),
            (0, now, (-row - 1, -row + 1, row - 1, row + 1)),
            (0, last, (0,)),
            (0, before, (0,)),
            (0, ring, (0,)),
            (0, average, (0,)),
            (0, average, edges),
            (1, now, (0,)),
            (1, now, (-1, 1, -up, up)),
            (1, now, blocks),
            (1, before, (0,)),
            (1, ring, (0,)),
            (1, average, (0,)),
        ]
        return [
            (feature, on_parent, slab, offset)
            for feature, (on_parent, slab, offsets) in enumerate(features)
            for offset in offsets
        ]

    def _bases(self, plane: int) -> Array:
        """Return where the five slabs that `plane` reads begin."""
        channels, channel = self.channels, plane % self.channels
        slot = plane % (self.geometry.period * channels)
        slabs = [0, 1 + channel, 1 + (channel - 1) % channels, 1 + channels + channel]
        ring = self._ring + slot * self._upper - (self.slab - self._upper)
        return np.array([*(slab * self.slab for slab in slabs), ring])

    def offsets(self, plane: int) -> Array:
        """Return the offset of each tap [tier, tap] from its node or parent."""
        return np.asarray(self._offsets + self._bases(plane)[self._slabs])

    def units(self, gain: int) -> Array:
        """Return what each tap [tier, tap] is multiplied by, before its feature's weight."""
        units = np.tile(np.where(self._slabs == 3, SCALE[gain], 1024), (TIERS, 1))
        units[0, self._ring_on_node] = 0
        return units

    def slabs(self, plane: int) -> tuple[Array, Array, Array, Array]:
        """Return the current plane, and the last, average and ring slabs that it updates."""
        _, last, _, average, ring = self._bases(plane)
        now, last, average = (self.values[at : at + self.slab] for at in (0, last, average))
        return now, last, average, self.values[ring + self.slab - self._upper : ring + self.slab]

    def top_nodes(self, stage: int) -> tuple[Array, Array]:
        """Return the rows and columns of the tier 2 nodes of one pass, in raster order."""
        rows, columns = self.geometry.grid(2)
        y, x = np.mgrid[PARITIES[stage, 0] : rows : 2, PARITIES[stage, 1] : columns : 2]
        return y.ravel(), x.ravel()


@dataclass(frozen=True, eq=False)
class Tables:
    """Codes: `gains` [plane], `weights` [set, tier, pass, feature], `counts` [context, symbol].

    Gain 0 marks a plane of zeros. Weight set 0 is for channel 0 and set 1 for the others.
    """

    gains: Array
    weights: Array
    counts: Array

    def pack(self) -> bytes:
        return zstd.compress(
            self.gains.tobytes() + self.weights.tobytes() + self.counts.T.tobytes()
        )

    @classmethod
    def unpack(cls, data: bytes | memoryview, planes: int) -> "Tables":
        weights = 2 * TIERS * PASSES * FEATURES
        codes = np.frombuffer(zstd.expand(data, planes + weights + CONTEXTS * SYMBOLS), np.uint8)
        counts = codes[planes + weights :].reshape(SYMBOLS, CONTEXTS).T
        if codes.max() >= len(SCALE) or counts[CONTEXTS // TIERS :, 2:].any():
            damaged("a table is out of range")
        return cls(codes[:planes], codes[planes:][:weights].reshape(2, TIERS, PASSES, -1), counts)

    def tap_weights(self, history: History, plane: int) -> Array:
        """Return the weight of each tap [tier, pass, tap] in `plane`."""
        weights = SCALE[self.weights[min(plane % history.channels, 1)]][:, :, history.features]
        return np.ascontiguousarray(weights * history.units(self.gains[plane])[:, None])

    def frequencies(self) -> tuple[Array, Array]:
        """Return the frequency and the first slot of each symbol [context, symbol]."""
        counts = SCALE[self.counts]
        counts[:, 0] += ~counts.any(axis=1)
        present = counts > 0
        spare = (1 << PRECISION) - present.sum(axis=1, keepdims=True)
        frequencies = present + counts * spare // counts.sum(axis=1, keepdims=True)
        rest = (1 << PRECISION) - frequencies.sum(axis=1)
        frequencies[np.arange(CONTEXTS), counts.argmax(axis=1)] += rest
        firsts = frequencies.cumsum(axis=1) - frequencies
        return frequencies.astype(np.uint32, order="C"), firsts.astype(np.uint32, order="C")


@dataclass(frozen=True, eq=False)
class Payload:
    """The sections of a coded array: `count` non-zeros, tables, rANS states and words, bits."""

    count: int
    tables: Tables
    lanes: Array
    words: Array
    bits: Array

    def pack(self) -> bytes:
        tables = self.tables.pack()
        head = _HEAD.pack(self.count, len(tables), len(self.lanes), len(self.words))
        sections = self.lanes.astype("<u4"), self.words.astype("<u2"), self.bits
        return b"".join([head, tables, *(section.tobytes() for section in sections)])

    @classmethod
    def unpack(cls, data: bytes | memoryview, geometry: Geometry) -> "Payload":
        if len(data) < _HEAD.size:
            damaged("it is too short")
        count, tables, lanes, words = _HEAD.unpack_from(data)
        lanes_at = _HEAD.size + tables
        bits_at = lanes_at + 4 * lanes + 2 * words
        if lanes == 0 or count > 8 * (len(data) - bits_at):
            damaged("its sections do not fit")
        states = np.frombuffer(data, "<u4", lanes, lanes_at).astype(np.uint32)
        if states.min() < LOWEST_STATE:
            damaged("a lane starts out of range")
        return cls(
            count,
            Tables.unpack(data[_HEAD.size : lanes_at], geometry.shape[0] * geometry.shape[1]),
            states,
            np.frombuffer(data, "<u2", words, lanes_at + 4 * lanes).astype(np.uint16),
            np.frombuffer(data, np.uint8, offset=bits_at),
        )
