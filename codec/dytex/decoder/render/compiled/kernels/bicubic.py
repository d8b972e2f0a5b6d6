"""Sixteen neighbouring pixels, each sampled from four rows of four, in integers of 16 bits.

A warp is smooth, so eight neighbours nearly always find all that they need in one *window* of five
rows of sixteen samples. Each row of that is one load, from which every pixel picks its own four.
Pixels that lie outside the window are left for another pass, which has a window of its own.
"""

from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from dytex.decoder.render.compiled.kernels.simd import INT, features, llvm_function, shuffle
from dytex.decoder.render.compiled.warp_records import FRACTION_BITS, GROUP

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
    """Emits the steps. Three of them are single instructions of AVX2, and spelt out otherwise."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._builder, self._has_avx2 = builder, "+avx2" in features(context)

    def _call(self, name: str, result: Any, *values: Any) -> Any:
        kinds = [value.type for value in values]
        return self._builder.call(llvm_function(self._builder, name, result, kinds), values)

    def _times(self, a: Any, b: Any) -> Any:
        """Return the rounded products of shorts `a` and fractions `b`."""
        if self._has_avx2:
            return self._call("x86.avx2.pmul.hr.sw", _SHORTS, a, b)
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
            own, picked = builder.and_(own, _HALF(15)), _HALF(None)
            for n in map(INT, range(16)):
                value = builder.extract_element(half, builder.extract_element(own, n))
                picked = builder.insert_element(picked, value, n)
            found.append(picked)
        return shuffle(builder, found[0], found[1], range(32))

    def _paired(self, weights: Any, samples: Any) -> Any:
        """Return the sums of pairs of signed `samples`, times the unsigned bytes of `weights`."""
        builder, weights = self._builder, self._builder.bitcast(weights, _BYTES)
        if self._has_avx2:
            return self._call("x86.avx2.pmadd.ub.sw", _SHORTS, weights, samples)
        return builder.add(
            *(
                builder.mul(
                    builder.zext(shuffle(builder, weights, weights, each), _SHORTS),
                    builder.sext(shuffle(builder, samples, samples, each), _SHORTS),
                )
                for each in (range(0, 32, 2), range(1, 32, 2))
            )
        )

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

    def split(self, address: Any, starts: list[Any]) -> tuple[Any, Any]:
        """Return the fractions of places, and how far past their windows' `starts` they are."""
        builder, pair = self._builder, ir.VectorType(_SHORT, 2)(None)
        places = builder.load(builder.inttoptr(address, _WIDE.as_pointer()), align=4)
        for n, start in enumerate(starts):
            pair = builder.insert_element(pair, builder.trunc(start, _SHORT), INT(n))
        wholes = builder.trunc(builder.lshr(places, _WIDE(FRACTION_BITS)), _SHORTS)
        past = builder.sub(wholes, shuffle(builder, pair, pair, [0] * 8 + [1] * 8))
        return builder.trunc(places, _SHORTS), past

    def taps(self, across: Any, down: Any, fractions: list[Any]) -> tuple[_Across, list[Any]]:
        """Return what weighs a row of the windows, and the weights of the five rows."""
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
        rows = [_SHORTS(0), builder.neg(a), b, c, builder.neg(d), _SHORTS(0)]
        is_high = builder.icmp_unsigned("==", down, _SHORTS(0))
        return pairs, [builder.select(is_high, rows[n + 1], rows[n]) for n in range(5)]

    def weighed(self, halves: list[Any], pairs: _Across, weight: Any) -> Any:
        """Return what one row of the windows adds to the pixels, in 64ths."""
        builder, (inner, outer) = self._builder, (self._picked(halves, own) for own in pairs[:2])
        fine = builder.sub(self._paired(pairs.fine, inner), self._paired(pairs.negative, outer))
        fine = builder.ashr(fine, _SHORTS(_FINE_BITS))
        return self._times(builder.add(self._paired(pairs.coarse, inner), fine), weight)


def _sampling(depth: int) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def sample(typing: Any, planes: Any, places: Any, windows: Any, target: Any) -> Any:
        """Sample those of a `GROUP` of pixels that fit the `windows`, and return a bit for each.

        `planes` are the addresses of both windows in signed samples [row, plane of 4, column], and
        the bytes of a plane's row. `places` are those of the pixels' columns and rows, as uint32
        with a fraction. `windows` are two lefts and two tops. `target` is the address of the first
        plane's results, which are shorts in 64ths, and how many bytes later the next one's are.
        """

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def at(start: Any, count: int, step: Any, kind: Any) -> Any:
                address = builder.add(start, builder.mul(step, step.type(count)))
                return builder.inttoptr(address, kind.as_pointer())

            sampler = _Sampler(context, builder)
            (*corners, pitch), lists, ends, (out, apart) = (
                cgutils.unpack_tuple(builder, each) for each in args
            )
            (u, across), (v, down) = map(sampler.split, lists, (ends[:2], ends[2:]))
            fits = builder.and_(
                builder.icmp_unsigned("<=", across, _SHORTS(12)),
                builder.icmp_unsigned("<=", down, _SHORTS(1)),
            )
            (pairs, weights), sums = sampler.taps(across, down, [u, v]), [_SHORTS(0)] * depth
            for row, n in product(range(5), range(depth)):
                halves = [builder.load(at(c, 4 * row + n, pitch, _HALF), align=1) for c in corners]
                sums[n] = builder.add(sums[n], sampler.weighed(halves, pairs, weights[row]))
            for n, own in enumerate(sums):
                to = at(out, n, apart, _SHORTS)
                builder.store(builder.select(fits, own, builder.load(to, align=2)), to, align=2)
            return builder.zext(builder.bitcast(fits, _SHORT), pitch.type)

        return types.intp(planes, places, windows, target), emit

    return sample


sample_rgb, sample_rgba = _sampling(3), _sampling(4)
