"""Encoding the `context` coding: fit the weights and tables to the data, then run rANS."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, inner_kernel, kernel
from dytex.decoder.container import context
from dytex.decoder.container.context import (
    BASES,
    EXTRA_BITS,
    FEATURES,
    LOWEST_STATE,
    PASSES,
    PRECISION,
    SYMBOLS,
    TIERS,
    Geometry,
    History,
    Payload,
    Tables,
)
from dytex.decoder.container.context_fast import close_plane
from dytex.decoder.container.context_kernels import find_contexts, list_nodes, record_values
from dytex.decoder.container.context_records import (
    CONTEXTS,
    HITS,
    NODES,
    PARENTS,
    VALUES,
    Tree,
    tree_of,
)
from dytex.decoder.numerics.arrays import Plane

#: More lanes cost about three bytes each, and let NumPy decode in fewer steps.
_SYMBOLS_A_LANE = 1 << 14
_SAMPLES = 8192
#: A set of weights is fitted on its own only if it has this many symbols to pay for itself.
_WORTH_FITTING = 2_000
_UNIT_GAIN = 48


class _Written(NamedTuple):
    """A plane's symbols, as context · SYMBOLS + symbol, and how many each pass has; and for all
    planes so far the counts of those, the raw bits, and how many of the bits are used."""

    entries: Array
    lengths: Array
    counts: Array
    bits: Array
    used: Array


def encode(
    planes: Callable[[], Iterable[Plane]], geometry: Geometry, count: int, share: float = 1
) -> bytes:
    """Code the `count` non-zeros that `planes()` yields, with positions in the padded plane.

    The weights are fitted to this `share` of the planes, from the first on.
    """
    gains = np.zeros(geometry.shape[0] * geometry.shape[1], np.uint8)
    weights = _fit(islice(planes(), math.ceil(share * len(gains))), geometry)
    tables = Tables(gains, weights, np.zeros((context.CONTEXTS, SYMBOLS), np.uint8))
    walk = _Walk(geometry)
    history = walk.history
    entries = np.empty(walk.tree.work.shape[1] * 9 // 8, np.uint16)
    bits, used = np.zeros(3 * count + 8, np.uint8), np.zeros(1, np.int64)
    counts = np.zeros(context.CONTEXTS * SYMBOLS, np.int64)
    coded = []
    for plane in walk.through(planes()):
        gains[plane], lengths = walk.gain(plane), np.zeros(TIERS * PASSES, np.int64)
        written = _Written(entries, lengths, counts, bits, used)
        taps = history.offsets(plane), tables.tap_weights(history, plane)
        _write_plane(walk.tree, walk.truth, *taps, written)
        coded.append((entries[: lengths.sum()].copy(), lengths))
    tables = Tables(gains, weights, _count_codes(counts.reshape(-1, SYMBOLS)))
    frequencies, firsts = (table.ravel() for table in tables.frequencies())
    lanes = np.full(1 + counts.sum() // _SYMBOLS_A_LANE, LOWEST_STATE, np.uint32)
    words = [np.empty(0, np.uint16)]
    while coded:
        words.append(_push(*coded.pop(), frequencies, firsts, lanes))
    raw = bits[: (used[0] + 7) // 8]
    return Payload(count, tables, lanes, np.concatenate(words[::-1]), raw).pack()


class _Walk:
    """Steps a history through known planes, holding each as a tree in `truth`."""

    def __init__(self, geometry: Geometry) -> None:
        self.history = History(geometry)
        self.tree = tree_of(self.history)
        self.truth = np.zeros(self.history.slab, np.int32)

    def through(self, planes: Iterable[Plane]) -> Iterator[int]:
        """Yield the number of each plane that is not all zeros; the caller must walk it."""
        history = self.history
        layout = history.geometry.padded[1], history.origins, history.strides, self.truth
        for plane, (positions, levels) in enumerate(planes):
            if len(levels):
                _plant(positions, levels, *layout)
                yield plane
                _plant(positions, np.zeros_like(levels), *layout)
                close_plane(*history.slabs(plane))

    def gain(self, plane: int) -> int:
        """Return the code of how much larger the present plane is than the running average."""
        sizes = [self.history.geometry.grid_size(tier) for tier in (0, 1)]
        cells = slice(sizes[0], sum(sizes))
        expected = self.history.slabs(plane)[2][cells].sum(dtype=np.int64) / 16
        actual = np.minimum(self.truth[cells], 255).sum(dtype=np.int64)
        octaves = np.log2((actual + 8) / (expected + 8))
        return int(_UNIT_GAIN + 4 * np.clip(np.round(2 * octaves), -10, 10))


def _fit(planes: Iterable[Plane], geometry: Geometry) -> Array:
    """Return the weight codes that best predict magnitudes."""
    walk = _Walk(geometry)
    history = walk.history
    samples = np.zeros((2, TIERS, PASSES, _SAMPLES, FEATURES + 1), np.float32)
    seen = np.zeros((2, TIERS, PASSES), np.int64)
    for plane in walk.through(planes):
        weight_set = min(plane % history.channels, 1)
        taps = history.offsets(plane), history.features, history.units(walk.gain(plane))
        _sample_plane(walk.tree, walk.truth, taps, samples[weight_set], seen[weight_set])
    weights = np.zeros((2, TIERS, PASSES, FEATURES), np.uint8)
    for tier in range(TIERS):
        sets = [(weight_set, tier, stage) for weight_set in range(2) for stage in range(PASSES)]
        drawn = {key: samples[key][: seen[key]] for key in sets}
        small = [key for key in sets if seen[key] < _WORTH_FITTING]
        shared = _weight_codes(np.concatenate([drawn[key] for key in small])) if small else 0
        for key in sets:
            weights[key] = shared if key in small else _weight_codes(drawn[key])
    return weights


def _weight_codes(samples: Array) -> Array:
    """Fit mean = features · weights to geometric magnitudes, by multiplicative updates."""
    features, magnitudes = np.divide(samples.T[:-1], 1024, order="C"), samples[:, -1].copy()
    totals = features.sum(axis=1)
    weights = (magnitudes.sum() + 1) / (FEATURES * (totals + 1))
    for _ in range(30):
        mean = np.einsum("fn,f->n", features, weights) + 2e-3
        wanted = np.einsum("fn,n->f", features, magnitudes / (mean * (1 + mean)))
        given = np.einsum("fn,n->f", features, 1 / (1 + mean))
        weights *= (wanted / (given + 1e-6)) ** 1.5
    # A tap that adds next to nothing to the mean only slows the decoder down.
    weights[weights * totals < 0.01 * magnitudes.sum()] = 0
    return _nearest_codes(1024 * weights, np.full(FEATURES, 2))


def _count_codes(counts: Array) -> Array:
    """Return codes for symbol counts; a small count is too noisy to deserve a fine code."""
    scaled = counts * np.minimum(1, 30_000 / np.maximum(counts.max(axis=1, keepdims=True), 1))
    grain = np.select([counts < 24, counts < 200, counts < 2000], [8, 4, 2], 1)
    return np.where(counts > 0, np.maximum(_nearest_codes(scaled, grain), 1), 0).astype(np.uint8)


def _nearest_codes(values: Array, grain: Array) -> Array:
    """Return the multiple of `grain` whose `SCALE` is nearest to each value."""
    codes = np.interp(values, context.SCALE[8:], np.arange(8, 128), left=0)
    codes = np.where((values >= 0.5) & (codes < 8), 1, np.round(codes / grain) * grain)
    return np.minimum(codes, 127).astype(np.uint8)


@kernel
def _plant(
    positions: Array, levels: Array, width: int, origins: Array, strides: Array, truth: Array
) -> None:
    """Write levels into tier 0 and their sums into the tiers above; a zero clears its nodes."""
    for n in range(len(positions)):
        y, x = divmod(positions[n], width)
        truth[origins[0] + y * strides[0] + x] = levels[n]
        for tier in range(1, TIERS):
            node = origins[tier] + (y >> 2 * tier) * strides[tier] + (x >> 2 * tier)
            truth[node] = max(truth[node], 1) + min(abs(levels[n]), 255) if levels[n] else 0


@inner_kernel
def _look_up(tier: int, count: int, truth: Array, work: Array) -> int:
    """Fill in the values of a pass, and return how many are not zero."""
    hits = 0
    for n in range(Index(count)):
        value = abs(truth[work[NODES, n]])
        work[VALUES, n], work[HITS, Index(hits)] = min(value, 1) if tier else value, n
        hits += value > 0
    return hits


@kernel
def _sample_plane(
    tree: Tree, truth: Array, taps: tuple[Array, Array, Array], samples: Array, seen: Array
) -> None:
    """Walk a plane, keeping a uniform reservoir of (features, magnitude) for every pass."""
    (_, _, _, values, on_parent, work, _), (offsets, features, units) = tree, taps
    found: Any = np.int64(0)  # a literal would have the kernels below compiled twice
    for tier in range(2, -1, -1):
        above, found = found, np.int64(0)
        for stage in range(PASSES):
            count = list_nodes(tree, tier, stage, above)
            hits = _look_up(tier, count, truth, work)
            for n in range(count):
                row = number = seen[tier, stage] + n
                if number >= _SAMPLES:
                    row = (number * 2654435761 & 0xFFFFFFFF) * number >> 32
                if row < _SAMPLES:
                    samples[tier, stage, row, :] = 0
                    for tap in range(len(features)):
                        if units[tier, tap]:
                            at = work[PARENTS if on_parent[tap] else NODES, n] + offsets[tier, tap]
                            samples[tier, stage, row, features[tap]] += (
                                units[tier, tap] * values[at]
                            )
                    samples[tier, stage, row, FEATURES] = min(work[VALUES, n], 255)
            seen[tier, stage] += count
            found = record_values(tier, hits, found, values, work)


@kernel
def _write_plane(
    tree: Tree, truth: Array, offsets: Array, weights: Array, written: _Written
) -> None:
    """Walk a plane, listing each node's symbol and writing its raw bits."""
    (entries, lengths, counts, bits, used), values, work = written, tree.values, tree.work
    found: Any = np.int64(0)
    done, at = 0, used[0]
    for tier in range(2, -1, -1):
        above, found = found, np.int64(0)
        for stage in range(PASSES):
            count = list_nodes(tree, tier, stage, above)
            find_contexts(tree, tier, stage, count, offsets[tier], weights[tier, stage])
            hits = _look_up(tier, count, truth, work)
            for n in range(Index(count)):
                entries[Index(done) + n] = work[CONTEXTS, n] * SYMBOLS
            for n in work[HITS, :hits]:
                magnitude: Any = np.int64(work[VALUES, n])
                symbol: Any = min(magnitude, 4)
                while symbol + 1 < SYMBOLS and BASES[symbol + 1] <= magnitude:
                    symbol += 1
                entries[Index(done) + n] += symbol
                if tier == 0:
                    field = (magnitude - BASES[symbol]) << 1 | (truth[work[NODES, n]] < 0)
                    for byte in range(4):
                        bits[Index((at >> 3) + byte)] |= field << (at & 7) >> 8 * byte & 255
                    at += EXTRA_BITS[symbol] + 1
            for entry in entries[done : done + count]:
                counts[entry] += 1
            lengths[(2 - tier) * PASSES + stage] = count
            done += count
            found = record_values(tier, hits, found, values, work)
    used[0] = at


@kernel
def _push(entries: Array, lengths: Array, frequencies: Array, firsts: Array, lanes: Array) -> Array:
    """Push a plane's symbols onto the lanes, last first; return its words in reading order."""
    words = np.empty(len(entries), np.uint16)
    free = end = len(entries)
    for count in lengths[::-1]:
        lane = count % len(lanes)
        for n in range(end - 1, end - count - 1, -1):
            lane = (lane if lane else len(lanes)) - 1
            state, frequency = np.int64(lanes[lane]), frequencies[entries[n]]
            if state >= np.int64(frequency) << (32 - PRECISION):
                free -= 1
                words[free] = state & 65535
                state >>= 16
            whole = np.int64(np.uint32(state) // frequency)
            lanes[lane] = (whole << PRECISION) + state - whole * frequency + firsts[entries[n]]
        end -= count
    return words[free:].copy()
