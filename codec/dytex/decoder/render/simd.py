"""Sixteen floats as one Numba value, so that kernels vectorise by construction.

LLVM maps the vectors to whatever the processor has: one AVX-512 register, two of AVX2 or four
of NEON. Positions count whole vectors from the start of a contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dytex.common.hints import Array

LANES = 16
INT = ir.IntType(32)
FLOATS = ir.VectorType(ir.FloatType(), LANES)
INTS = ir.VectorType(INT, LANES)


class VectorType(types.Type):
    """The Numba type of sixteen floats."""


vector = VectorType("dytex_vector")
register_model(VectorType)(
    lambda manager, own_type: models.PrimitiveModel(manager, own_type, FLOATS)
)


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: vector if a == b == vector else None)
    lower_builtin(function, VectorType, VectorType)(
        lambda _, builder, __, args: getattr(builder, instruction)(*args, flags=["contract"])
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def aligned(vectors: int) -> Array:
    """Return zeroed room for `vectors` vectors that starts on a cache line."""
    room = np.zeros((vectors + 1) * LANES, np.float32)
    skip = -room.ctypes.data % 64 // 4
    return room[skip : skip + vectors * LANES]


def _features(context: Any) -> list[str]:
    return str(context.codegen().magic_tuple()[2]).split(",")


def native_lanes(context: Any) -> int:
    """Return how many floats fit in one register of the processor that is compiled for."""
    features = _features(context)
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


def pointer(context: Any, builder: Any, array_type: Any, array: Any, position: Any) -> Any:
    """Return the address of vector number `position` of `array`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, FLOATS.as_pointer()), [position])


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(order)), list(order)))


def _function(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    kind = ir.FunctionType(result, arguments)
    return cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")


def _splat(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.Constant(FLOATS, None), value, INT(0))
    return _shuffle(builder, one, one, [0] * LANES)


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, position: Any) -> Any:
    """Return a vector of `array`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, array, *args), align=4)

    return vector(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, position: Any, value: Any) -> Any:
    """Replace a vector of `array`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], pointer(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic  # type: ignore[untyped-decorator]
def splat(typing: Any, value: Any) -> Any:
    """Return `value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _splat(builder, args[0])

    return vector(types.float32), emit


@intrinsic  # type: ignore[untyped-decorator]
def repeated(typing: Any, array: Any, index: Any) -> Any:
    """Return one float of a contiguous `array` in every lane. The `index` counts floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return _splat(builder, builder.load(builder.gep(data, [args[1]])))

    return vector(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def load_at(typing: Any, address: Any, offset: Any) -> Any:
    """Return the vector that is `offset` times eight bytes from `address`: one x86 operand."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = builder.gep(builder.inttoptr(args[0], ir.IntType(64).as_pointer()), [args[1]])
        return builder.load(builder.bitcast(at, FLOATS.as_pointer()), align=4)

    return vector(types.intp, types.intp), emit


def _packing(is_tame: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if native_lanes(context) == 8 and "+avx2" in _features(context):
            return _packed_with_saturation(builder, args, is_tame)
        # Clamping to a half rounds down to the same, and compiles to fewer instructions than zero.
        low, high = ir.Constant(FLOATS, 0.5), ir.Constant(FLOATS, 255.0)
        pixels = ir.Constant(INTS, -(1 << 24))
        for byte, value in enumerate(args):
            value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
            value = builder.select(builder.fcmp_ordered("<", value, high), value, high)
            shifted = builder.shl(builder.fptosi(value, INTS), ir.Constant(INTS, 8 * byte))
            pixels = builder.or_(pixels, shifted)
        return builder.bitcast(pixels, FLOATS)

    return vector(vector, vector, vector), emit


@intrinsic  # type: ignore[untyped-decorator]
def pack_pixels(typing: Any, red: Any, green: Any, blue: Any) -> Any:
    """Clamp to 0…255 (NaN to 0), round down, and return each lane's bytes R, G, B, 255."""
    return _packing(False)


@intrinsic  # type: ignore[untyped-decorator]
def pack_tame_pixels(typing: Any, red: Any, green: Any, blue: Any) -> Any:
    """Do as `pack_pixels` does, for values below 2³¹."""
    return _packing(True)


def _packed_with_saturation(builder: Any, colours: Sequence[Any], is_tame: bool) -> Any:
    """Do as `pack_pixels` does with AVX2's instructions that narrow and clamp at once."""
    floats, ints = ir.VectorType(ir.FloatType(), 8), ir.VectorType(INT, 8)
    shorts, chars = ir.VectorType(ir.IntType(16), 16), ir.VectorType(ir.IntType(8), 32)

    def call(name: str, result: Any, *values: Any) -> Any:
        kinds = [value.type for value in values]
        return builder.call(_function(builder, f"x86.{name}", result, kinds), values)

    halves = []
    for lanes in (range(8), range(8, 16)):
        parts = [_shuffle(builder, colour, colour, lanes) for colour in colours]
        if not is_tame:
            # What is too large for an integer becomes the lowest one, as NaN does and should.
            parts = [call("avx.min.ps.256", floats, ir.Constant(floats, 255.0), p) for p in parts]
        red, green, blue = (call("avx.cvtt.ps2dq.256", ints, part) for part in parts)
        pairs = (red, green), (blue, ir.Constant(ints, 255))
        planar = call("avx2.packuswb", chars, *(call("avx2.packssdw", shorts, *p) for p in pairs))
        order = [n // 16 * 16 + n % 4 * 4 + n // 4 % 4 for n in range(32)]
        halves.append(builder.bitcast(_shuffle(builder, planar, planar, order), floats))
    return _shuffle(builder, halves[0], halves[1], range(LANES))


def _choice(comparison: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *args), *args)

    return vector(vector, vector), emit


@intrinsic  # type: ignore[untyped-decorator]
def greater(typing: Any, a: Any, b: Any) -> Any:
    """Return the greater of each pair; `b` where `a` is NaN."""
    return _choice(">")


@intrinsic  # type: ignore[untyped-decorator]
def lesser(typing: Any, a: Any, b: Any) -> Any:
    """Return the lesser of each pair; `b` where `a` is NaN."""
    return _choice("<")


@intrinsic  # type: ignore[untyped-decorator]
def floor(typing: Any, value: Any) -> Any:
    """Round down values from 0 to 255."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(builder.fptosi(args[0], INTS), FLOATS)

    return vector(vector), emit


@intrinsic  # type: ignore[untyped-decorator]
def pack_samples(typing: Any, red: Any, green: Any, blue: Any, alpha: Any) -> Any:
    """Round down values from 0 to under 256, and return each lane's bytes R, G, B, A."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pixels = ir.Constant(INTS, 0)
        for byte, value in enumerate(args):
            shifted = builder.shl(builder.fptosi(value, INTS), ir.Constant(INTS, 8 * byte))
            pixels = builder.or_(pixels, shifted)
        return builder.bitcast(pixels, FLOATS)

    return vector(vector, vector, vector, vector), emit


def _transposed_quads(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose four vectors within each group of four lanes, which is quick on all processors."""

    def mixed(a: Any, b: Any, picks: tuple[int, ...]) -> Any:
        return _shuffle(builder, a, b, [4 * quad + n for quad in range(4) for n in picks])

    low, high = (0, LANES, 1, LANES + 1), (2, LANES + 2, 3, LANES + 3)
    a, b, c, d = (mixed(rows[n], rows[n + 1], picks) for n in (0, 2) for picks in (low, high))
    first, second = (0, 1, LANES, LANES + 1), (2, 3, LANES + 2, LANES + 3)
    return [mixed(*pair, picks) for pair in ((a, c), (b, d)) for picks in (first, second)]


def _pixel_bytes(context: Any, builder: Any, pixels: Any, depth: int) -> Any:
    """Return packed pixels as grey, RGB or RGBA bytes, at the start of each group of sixteen."""
    if depth == 1:
        total = ir.Constant(INTS, 128)
        for shift, weight in ((0, 77), (8, 150), (16, 29)):
            channel = builder.lshr(pixels, ir.Constant(INTS, shift))
            channel = builder.and_(channel, ir.Constant(INTS, 255))
            total = builder.add(total, builder.mul(channel, ir.Constant(INTS, weight)))
        pixels = builder.lshr(total, ir.Constant(INTS, 8))
    if depth < 4 and "+avx2" in _features(context):
        # Without a fence, LLVM merges this shuffle with the one before into many more.
        fence = _function(builder, "arithmetic.fence.v16f32", FLOATS, [FLOATS])
        pixels = builder.call(fence, [builder.bitcast(pixels, FLOATS)])
    raw = builder.bitcast(pixels, ir.VectorType(ir.IntType(8), 4 * LANES))
    order = sorted(range(16), key=lambda n: n % 4 >= depth)
    return _shuffle(builder, raw, raw, [16 * quad + n for quad in range(4) for n in order])


@intrinsic  # type: ignore[untyped-decorator]
def scatter_pixels(
    typing: Any, array: Any, position: Any, addresses: Any, offset: Any, depth: Any
) -> Any:
    """Write sixteen vectors of packed pixels: lane n goes to `addresses[n] + offset`.

    Each lane writes 16 · `depth` bytes, where `depth` is 1 (grey), 3 (RGB) or 4 (RGBA).
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = pointer(context, builder, array, *args[:2])
        table = context.make_array(addresses)(context, builder, args[2]).data
        for size in (1, 3, 4):
            with builder.if_then(builder.icmp_signed("==", args[4], args[4].type(size))):
                for column in range(0, LANES, 4):
                    places = (builder.gep(first, [INT(column + n)]) for n in range(4))
                    rows = [builder.bitcast(builder.load(at, align=4), INTS) for at in places]
                    start = builder.add(args[3], args[3].type(size * column))
                    # Bytes past the pixels are written over by the next ones, if there are any.
                    count = 16 if size * (LANES - column) >= 16 else 4 * size
                    for n, pixels in enumerate(_transposed_quads(builder, rows)):
                        raw = _pixel_bytes(context, builder, pixels, size)
                        for quad in range(4):
                            data = _shuffle(builder, raw, raw, range(16 * quad, 16 * quad + count))
                            lane = builder.load(builder.gep(table, [INT(4 * quad + n)]))
                            to = builder.inttoptr(builder.add(lane, start), data.type.as_pointer())
                            builder.store(data, to, align=1)

    return types.void(array, types.intp, addresses, types.intp, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def copy_bytes(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` bytes between two addresses."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        to, start = (builder.inttoptr(address, cgutils.voidptr_t) for address in args[:2])
        cgutils.raw_memcpy(builder, to, start, args[2], 1)

    return types.void(types.intp, types.intp, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing: Any, address: Any) -> Any:
    """Hint that the cache line at `address` will be needed soon. Any address is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        hint = _function(builder, "prefetch.p0", ir.VoidType(), [cgutils.voidptr_t, INT, INT, INT])
        builder.call(hint, [builder.inttoptr(args[0], cgutils.voidptr_t), INT(0), INT(2), INT(1)])

    return types.void(types.intp), emit
