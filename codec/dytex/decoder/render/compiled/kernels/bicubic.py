"""Sixteen neighbouring pixels, each sampled from four rows of four, in integers of 16 bits.

A warp is smooth, so eight neighbours nearly always find all that they need in one *window* of five
rows of sixteen samples. Each row of that is one load, from which every pixel picks its own four.
Pixels that lie outside the window are left for another pass, which has a window of its own.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from dytex.decoder.render.compiled.kernels.simd import (
    INT,
    features,
    has_neon,
    llvm_function,
    pointer,
    shuffle,
    vector,
)
from dytex.decoder.render.compiled.warp_records import FRACTION_BITS, GROUP, TAPS

#: What weights add up to across, which is the most that lets an overshoot fit, and downwards. Their
#: product is 64 · 2¹⁵. Those across have a few more bits, which are weighed by themselves.
_ACROSS, _DOWN, _FINE_BITS = 204, 10280, 3
_BYTE, _SHORT = ir.IntType(8), ir.IntType(16)
_HALF, _BYTES = ir.VectorType(_BYTE, 16), ir.VectorType(_BYTE, 32)
_SHORTS, _WIDE = ir.VectorType(_SHORT, GROUP), ir.VectorType(INT, GROUP)


class _Across(NamedTuple):
    """Pairs of bytes: where each pixel's inner and outer samples are, and their weights."""

    inner: Any
    outer: Any
    coarse: Any
    fine: Any
    negative: Any


class _Sampler:
    """Emits the steps. Three are single instructions of AVX2, and two of NEON."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._builder, self._has_avx2 = builder, "+avx2" in features(context)
        self._has_neon = has_neon(context)

    def _call(self, name: str, result: Any, *values: Any) -> Any:
        kinds = [value.type for value in values]
        return self._builder.call(llvm_function(self._builder, name, result, kinds), values)

    def _times(self, a: Any, b: Any) -> Any:
        """Return the rounded products of shorts `a` and fractions `b`."""
        if self._has_avx2:
            return self._call("x86.avx2.pmul.hr.sw", _SHORTS, a, b)
        if self._has_neon:
            kind, parts = ir.VectorType(_SHORT, 8), (range(8), range(8, 16))
            pairs = ([shuffle(self._builder, own, own, part) for own in (a, b)] for part in parts)
            low, high = (self._call("aarch64.neon.sqrdmulh.v8i16", kind, *own) for own in pairs)
            return shuffle(self._builder, low, high, range(GROUP))
        builder = self._builder
        exact = builder.mul(builder.sext(a, _WIDE), builder.sext(b, _WIDE))
        rounded = builder.add(exact, _WIDE(1 << 14))
        return builder.trunc(builder.ashr(rounded, _WIDE(15)), _SHORTS)

    def _picked(self, halves: list[Any], picks: Any) -> Any:
        """Return the bytes of two `halves` that the bytes of `picks`, 0 to 15, name in each."""
        builder, picks = self._builder, self._builder.bitcast(picks, _BYTES)
        if self._has_avx2:
            both = shuffle(builder, halves[0], halves[1], range(32))
            return self._call("x86.avx2.pshuf.b", _BYTES, both, picks)
        found = []
        for half, first in zip(halves, (0, 16), strict=True):
            own = shuffle(builder, picks, picks, range(first, first + 16))
            if self._has_neon:
                found.append(self._call("aarch64.neon.tbl1.v16i8", _HALF, half, own))
                continue
            own, picked = builder.and_(own, _HALF(15)), _HALF(None)
            for n in map(INT, range(16)):
                value = builder.extract_element(half, builder.extract_element(own, n))
                picked = builder.insert_element(picked, value, n)
            found.append(picked)
        return shuffle(builder, found[0], found[1], range(32))

    def _paired(self, weights: Any, samples: Any) -> Any:
        """Return the sums of pairs of signed `samples`, times the unsigned bytes of `weights`."""
        builder, byte = self._builder, _SHORTS(8)
        if self._has_avx2:
            weights = builder.bitcast(weights, _BYTES)
            return self._call("x86.avx2.pmadd.ub.sw", _SHORTS, weights, samples)
        samples = builder.bitcast(samples, _SHORTS)
        low = builder.ashr(builder.shl(samples, byte), byte), builder.and_(weights, _SHORTS(255))
        high = builder.ashr(samples, byte), builder.lshr(weights, byte)
        return builder.add(builder.mul(*low), builder.mul(*high))

    def _weights(self, t: Any, total: int) -> list[Any]:
        """Return the magnitudes of `catmull_rom`'s weights, which add up to exactly `total`."""
        builder, t = self._builder, self._builder.lshr(t, _SHORTS(1))
        both = self._times(t, builder.sub(_SHORTS(2**15 - 1), t))
        late = self._times(both, t)
        first, last = (self._times(v, _SHORTS(total // 2)) for v in (builder.sub(both, late), late))
        after = builder.sub(builder.add(t, late), builder.lshr(both, _SHORTS(1)))
        after = self._times(after, _SHORTS(total))
        second = builder.add(builder.sub(_SHORTS(total), after), first)
        return [first, second, builder.add(after, last), last]

    def split(self, places: Any, starts: list[Any]) -> tuple[Any, Any]:
        """Return the fractions of places, and how far past their windows' `starts` they are."""
        builder, pair = self._builder, ir.VectorType(_SHORT, 2)(None)
        for n, start in enumerate(starts):
            pair = builder.insert_element(pair, builder.trunc(start, _SHORT), INT(n))
        wholes = builder.trunc(builder.lshr(places, _WIDE(FRACTION_BITS)), _SHORTS)
        past = builder.sub(wholes, shuffle(builder, pair, pair, [0] * 8 + [1] * 8))
        return builder.trunc(places, _SHORTS), past

    def taps(self, across: Any, down: Any, fractions: list[Any]) -> tuple[_Across, list[Any]]:
        """Return what weighs a row of the windows, the weights of four rows, and who uses the top.

        A pixel uses the top row or the bottom one, so those share the first weight.
        """
        builder, (a, b, c, d) = self._builder, self._weights(fractions[0], _ACROSS << _FINE_BITS)

        def pair(low: Any, high: Any) -> Any:
            return builder.or_(low, builder.shl(high, _SHORTS(8)))

        twice = builder.mul(across, _SHORTS(0x0101))
        pairs = _Across(
            builder.add(twice, _SHORTS(0x0201)),
            builder.add(twice, _SHORTS(0x0300)),
            pair(*(builder.lshr(own, _SHORTS(_FINE_BITS)) for own in (b, c))),
            pair(*(builder.and_(own, _SHORTS((1 << _FINE_BITS) - 1)) for own in (b, c))),
            pair(a, d),
        )
        a, b, c, d = self._weights(fractions[1], _DOWN)
        a, d, is_high = (
            builder.neg(a),
            builder.neg(d),
            builder.icmp_unsigned("==", down, _SHORTS(0)),
        )
        weights = [builder.select(is_high, *own) for own in ((a, d), (b, a), (c, b), (d, c))]
        return pairs, [*weights, builder.sext(is_high, _SHORTS)]

    def plane(self, rows: list[list[Any]], pairs: _Across, weights: list[Any]) -> Any:
        """Return the pixels in 64ths, from the five `rows` of both windows and their `taps`."""
        builder, total = self._builder, _SHORTS(0)
        picked = [[self._picked(halves, own) for own in pairs[:2]] for halves in rows]
        is_high = builder.icmp_signed("<", builder.bitcast(weights[4], _BYTES), _BYTES(0))
        picked[0] = [
            builder.select(is_high, *own) for own in zip(picked[0], picked.pop(), strict=True)
        ]
        for (inner, outer), weight in zip(picked, weights, strict=False):
            fine = builder.sub(self._paired(pairs.fine, inner), self._paired(pairs.negative, outer))
            fine = builder.ashr(fine, _SHORTS(_FINE_BITS))
            row = builder.add(self._paired(pairs.coarse, inner), fine)
            total = builder.add(total, self._times(row, weight))
        return total


def _vectors(context: Any, builder: Any, array_type: Any, array: Any, kind: Any) -> list[Any]:
    """Return the addresses of the first vectors of this `kind` in an `array`."""
    first = builder.bitcast(pointer(context, builder, array_type, array, INT(0)), kind.as_pointer())
    return [builder.gep(first, [INT(n)]) for n in range(TAPS)]


def _each_depth(builder: Any, depth: Any) -> Iterator[int]:
    """Yield 3 and 4. What is emitted meanwhile runs for that `depth`."""
    with builder.if_else(builder.icmp_signed("==", depth, depth.type(3))) as branches:
        for known, branch in enumerate(branches, 3):
            with branch:
                yield known


@intrinsic  # type: ignore[untyped-decorator]
def store_places(typing: Any, array: Any, position: Any, value: Any) -> Any:
    """Round down places in fractions, into a vector of an `array` of int32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        at = builder.bitcast(pointer(context, builder, array, *args[:2]), _WIDE.as_pointer())
        builder.store(builder.fptosi(args[2], _WIDE), at, align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic  # type: ignore[untyped-decorator]
def prepare(typing: Any, places: Any, windows: Any, taps: Any) -> Any:
    """Fill the `taps` of a group, and return a bit for each pixel that fits the `windows`.

    `places` are the pixels' columns and then their rows. `windows` are two lefts and two tops.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sampler, ends = _Sampler(context, builder), cgutils.unpack_tuple(builder, args[1])
        lists = _vectors(context, builder, places, args[0], _WIDE)[:2]
        lists = [builder.load(at, align=4) for at in lists]
        (u, across), (v, down) = map(sampler.split, lists, (ends[:2], ends[2:]))
        fits = builder.and_(
            builder.icmp_unsigned("<=", across, _SHORTS(12)),
            builder.icmp_unsigned("<=", down, _SHORTS(1)),
        )
        pairs, weights = sampler.taps(across, down, [u, v])
        values = *pairs, *weights, builder.sext(fits, _SHORTS)
        for at, value in zip(
            _vectors(context, builder, taps, args[2], _SHORTS), values, strict=True
        ):
            builder.store(value, at, align=2)
        return builder.zext(builder.bitcast(fits, _SHORT), ends[0].type)

    return types.intp(places, windows, taps), emit


@intrinsic  # type: ignore[untyped-decorator]
def sample(typing: Any, corners: Any, pitch: Any, taps: Any, sums: Any, depth: Any) -> Any:
    """Put the pixels that fit into `sums` [plane, pixel], as shorts in 64ths.

    `corners` are the addresses of both windows in signed samples [row, plane of 4, column], and
    `pitch` is the bytes of a plane's row.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def half(corner: Any, lines: int) -> Any:
            address = builder.add(corner, builder.mul(args[1], corner.type(lines)))
            return builder.load(builder.inttoptr(address, _HALF.as_pointer()), align=1)

        sampler, starts = _Sampler(context, builder), cgutils.unpack_tuple(builder, args[0])
        given = _vectors(context, builder, taps, args[2], _SHORTS)
        targets = _vectors(context, builder, sums, args[3], _SHORTS)
        for planes in _each_depth(builder, args[4]):
            *values, fits = (builder.load(at, align=2) for at in given)
            pairs, weights = _Across(*values[:5]), values[5:]
            for plane, to in enumerate(targets[:planes]):
                rows = [[half(corner, 4 * row + plane) for corner in starts] for row in range(5)]
                total = sampler.plane(rows, pairs, weights)
                kept = builder.icmp_signed("<", fits, _SHORTS(0))
                builder.store(builder.select(kept, total, builder.load(to, align=2)), to, align=2)

    return types.void(corners, types.intp, taps, sums, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def join(typing: Any, sums: Any, address: Any, depth: Any) -> Any:
    """Round and clamp the `sums` of a group, and write them at `address` as pixels."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def rounded(at: Any) -> Any:
            level = builder.add(builder.load(at, align=2), _SHORTS(128 * 64 + 32))
            level = builder.ashr(level, _SHORTS(6))
            for beyond, limit in (("<", _SHORTS(0)), (">", _SHORTS(255))):
                level = builder.select(builder.icmp_signed(beyond, level, limit), limit, level)
            return builder.trunc(level, _HALF)

        given = _vectors(context, builder, sums, args[0], _SHORTS)
        for planes in _each_depth(builder, args[2]):
            levels = [rounded(at) for at in given[:planes]]
            low = shuffle(builder, levels[0], levels[1], range(32))
            high = shuffle(builder, levels[2], levels[-1], range(32))
            order = [n % planes * GROUP + n // planes for n in range(planes * GROUP)]
            pixels = shuffle(builder, low, high, order)
            builder.store(pixels, builder.inttoptr(args[1], pixels.type.as_pointer()), align=1)

    return types.void(sums, types.intp, types.intp), emit
