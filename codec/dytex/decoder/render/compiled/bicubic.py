"""Pixels that are sampled from four rows of four, in integers of 16 bits.

Each row is one load. The rows are weighed and added first, and then the columns, a pair at a time.
LLVM maps this to one instruction a step on most processors.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from dytex.common.hints import Array
from dytex.decoder.numerics.splines import catmull_rom
from dytex.decoder.render.compiled.simd import INT, llvm_function, shuffle

#: A place is rounded to one of 2 to the power of this many phases between two pixels.
PHASE_BITS = 9
#: This many pixels are sampled at once.
GROUP = 4
_ONE = 1 << 14
_BYTE, _SHORT = ir.IntType(8), ir.IntType(16)
_ROW, _SHORTS, _WIDE = (ir.VectorType(each, 16) for each in (_BYTE, _SHORT, INT))


def tap_table() -> Array:
    """Return the weights [phase, 16] that `sample` reads.

    First come those of the four columns, and then the magnitudes of the rows', each twice.
    """
    phases = np.arange(1 << PHASE_BITS) / (1 << PHASE_BITS)
    weights = np.rint(_ONE * np.column_stack(catmull_rom(phases))).astype(np.int16)
    weights[:, 1] += _ONE - weights.sum(axis=1)
    return np.hstack([weights, np.abs(weights).repeat(2, axis=1), np.zeros_like(weights)])


def _at(builder: Any, start: Any, offset: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(start, [offset]), kind.as_pointer()), align=1)


def _repeated(builder: Any, start: Any, offset: int, bits: int) -> Any:
    """Return sixteen shorts that repeat so many `bits` of memory."""
    kind = ir.VectorType(ir.IntType(bits), 256 // bits)
    value = _at(builder, start, INT(offset), kind.element)
    one = builder.insert_element(kind(None), value, INT(0))
    return builder.bitcast(shuffle(builder, one, one, [0] * kind.count), _SHORTS)


def _weighed_row(builder: Any, row: Any, weight: Any, depth: int) -> Any:
    """Return the samples of four pixels times `weight`, in 64ths, as [sample, column]."""
    order = [16 * (n >= depth) or depth * column + n for n in range(4) for column in range(4)]
    raised = [byte for place in order for byte in (16, place)]
    samples = builder.bitcast(shuffle(builder, row, _ROW(None), raised), _SHORTS)
    product = builder.mul(builder.zext(samples, _WIDE), builder.zext(weight, _WIDE))
    return builder.trunc(builder.lshr(product, _WIDE(16)), _SHORTS)


def _halves(builder: Any, rows: list[Any], across: Any, down: Any, depth: int) -> Any:
    """Return the sums [sample, left or right] of one pixel, in units of 2⁻²⁰."""
    a, b, c, d = (
        _weighed_row(builder, row, _repeated(builder, down, 8 + 4 * n, 32), depth)
        for n, row in enumerate(rows)
    )
    columns = builder.sub(builder.add(b, c), builder.add(a, d))
    factors = (builder.sext(v, _WIDE) for v in (columns, _repeated(builder, across, 0, 64)))
    products = builder.mul(*factors)
    return builder.add(*(shuffle(builder, products, products, range(n, 16, 2)) for n in (0, 1)))


def _packed(builder: Any, halves: list[Any], depth: int) -> Any:
    """Return the bytes of four pixels. Until the end, they stay in the order that x86 prefers."""
    pairs = []
    for a, b in (halves[:2], halves[2:]):
        picks = ([n + own for n in (0, 2, 8, 10, 4, 6, 12, 14)] for own in (0, 1))
        total = builder.add(*(shuffle(builder, a, b, order) for order in picks))
        pairs.append(builder.ashr(builder.add(total, total.type(1 << 19)), total.type(20)))
    order = [*range(4), *range(8, 12), *range(4, 8), *range(12, 16)]
    samples = builder.trunc(shuffle(builder, pairs[0], pairs[1], order), _SHORTS)
    for name, bound in (("smax", 0), ("smin", 255)):
        limit = llvm_function(builder, f"{name}.v16i16", _SHORTS, [_SHORTS, _SHORTS])
        samples = builder.call(limit, [samples, _SHORTS(bound)])
    order = [2 * pixel + n % 2 + n // 2 * 8 for pixel in range(GROUP) for n in range(depth)]
    return shuffle(builder, builder.trunc(samples, _ROW), _ROW(None), (order + [16] * 4)[:16])


def _sampling(depth: int) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def sample(typing: Any, rows: Any, table: Any, places: Any, target: Any) -> Any:
        """Write a `GROUP` of pixels, as 16 bytes, to `target`. All arguments are addresses.

        The three `places` hold a uint32 offset for each pixel: that of its 16 bytes from each of
        the four `rows`, and those of its weights across and down from the `table`.
        """

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def pointers(*addresses: Any) -> list[Any]:
                return [builder.inttoptr(each, cgutils.voidptr_t) for each in addresses]

            starts, lists = (pointers(*cgutils.unpack_tuple(builder, args[n])) for n in (0, 2))
            (weights, to), halves = pointers(args[1], args[3]), []
            for n in range(GROUP):
                corner, *phases = (
                    builder.zext(_at(builder, own, INT(4 * n), INT), args[1].type) for own in lists
                )
                loaded = [_at(builder, start, corner, _ROW) for start in starts]
                across, down = (builder.gep(weights, [phase]) for phase in phases)
                halves.append(_halves(builder, loaded, across, down, depth))
            builder.store(
                _packed(builder, halves, depth), builder.bitcast(to, _ROW.as_pointer()), 1
            )

        return types.void(rows, types.intp, places, types.intp), emit

    return sample


sample_rgb, sample_rgba = _sampling(3), _sampling(4)
