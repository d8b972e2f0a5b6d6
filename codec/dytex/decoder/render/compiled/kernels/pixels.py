"""Vectors of packed pixels: making them from floats, and writing each lane to its own frame."""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from dytex.decoder.render.compiled.kernels.simd import (
    FLOATS,
    INT,
    INTS,
    features,
    llvm_function,
    pointer,
    shuffle,
    vector,
)
from dytex.decoder.render.compiled.lanes import LANES


def _is_wide(context: Any) -> bool:
    return "+avx512bw" in features(context)


def _packing(is_tame: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if "+avx2" in features(context):
            return _packed_with_saturation(builder, args, is_tame, _is_wide(context))
        # Clamping to a half rounds down to the same, and compiles to fewer instructions than zero.
        low, high = ir.Constant(FLOATS, 0.5), ir.Constant(FLOATS, 255.0)
        raised = (builder.select(builder.fcmp_ordered(">", v, low), v, low) for v in args)
        clamped = [builder.select(builder.fcmp_ordered("<", v, high), v, high) for v in raised]
        return _packed_by_shifts(builder, [*clamped, high])

    return vector(vector, vector, vector), emit


@intrinsic  # type: ignore[untyped-decorator]
def pack_pixels(typing: Any, red: Any, green: Any, blue: Any) -> Any:
    """Clamp to 0…255 (NaN to 0), round down, and return each lane's bytes R, G, B, 255."""
    return _packing(False)


@intrinsic  # type: ignore[untyped-decorator]
def pack_tame_pixels(typing: Any, red: Any, green: Any, blue: Any) -> Any:
    """Do as `pack_pixels` does, for values below 2³¹."""
    return _packing(True)


def _packed_by_shifts(builder: Any, samples: Sequence[Any]) -> Any:
    """Pack four `samples` from 0 to under 256, on any processor."""
    pixels = ir.Constant(INTS, 0)
    for byte, value in enumerate(samples):
        shifted = builder.shl(builder.fptosi(value, INTS), ir.Constant(INTS, 8 * byte))
        pixels = builder.or_(pixels, shifted)
    return builder.bitcast(pixels, FLOATS)


def _packed_with_saturation(builder: Any, colours: Sequence[Any], is_tame: bool, wide: bool) -> Any:
    """Pack three or four `colours` with x86's instructions that narrow and clamp at once."""
    count = LANES if wide else LANES // 2
    floats, ints = ir.VectorType(ir.FloatType(), count), ir.VectorType(INT, count)
    shorts, chars = (ir.VectorType(ir.IntType(32 // n), n * count) for n in (2, 4))
    packing = "avx512.{}.512" if wide else "avx2.{}"

    def call(name: str, result: Any, *values: Any) -> Any:
        kinds = [value.type for value in values]
        return builder.call(llvm_function(builder, f"x86.{name}", result, kinds), values)

    def whole(part: Any) -> Any:
        if not is_tame:
            # What is too large for an integer becomes the lowest one, as NaN does and should.
            most = ir.Constant(floats, 255.0)
            part = builder.select(builder.fcmp_ordered("<", most, part), most, part)
        if not wide:
            return call("avx.cvtt.ps2dq.256", ints, part)
        unmasked = ir.Constant(ints, 0), ir.IntType(16)(-1), INT(4)
        return call("avx512.mask.cvttps2dq.512", ints, part, *unmasked)

    parts = []
    for first in range(0, LANES, count):
        lanes = range(first, first + count)
        samples = [whole(shuffle(builder, colour, colour, lanes)) for colour in colours]
        pairs = samples[:2], [*samples[2:], ir.Constant(ints, 255)][:2]
        narrowed = (call(packing.format("packssdw"), shorts, *pair) for pair in pairs)
        planar = call(packing.format("packuswb"), chars, *narrowed)
        order = [n // 16 * 16 + n % 4 * 4 + n // 4 % 4 for n in range(4 * count)]
        parts.append(builder.bitcast(shuffle(builder, planar, planar, order), floats))
    return shuffle(builder, parts[0], parts[-1], range(LANES))


@intrinsic  # type: ignore[untyped-decorator]
def pack_samples(typing: Any, red: Any, green: Any, blue: Any, alpha: Any) -> Any:
    """Round down values from 0 to under 256, and return each lane's bytes R, G, B, A."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if "+avx2" in features(context):
            return _packed_with_saturation(builder, args, True, _is_wide(context))
        return _packed_by_shifts(builder, args)

    return vector(vector, vector, vector, vector), emit


def _transposed_quads(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose four vectors within each group of four lanes, which is quick on all processors."""

    def mixed(a: Any, b: Any, picks: tuple[int, ...]) -> Any:
        return shuffle(builder, a, b, [4 * quad + n for quad in range(4) for n in picks])

    low, high = (0, LANES, 1, LANES + 1), (2, LANES + 2, 3, LANES + 3)
    a, b, c, d = (mixed(rows[n], rows[n + 1], picks) for n in (0, 2) for picks in (low, high))
    first, second = (0, 1, LANES, LANES + 1), (2, 3, LANES + 2, LANES + 3)
    return [mixed(*pair, picks) for pair in ((a, c), (b, d)) for picks in (first, second)]


def _transposed_quarters(builder: Any, rows: Sequence[Any]) -> list[Any]:
    """Transpose four vectors as groups of four lanes."""

    def mixed(a: Any, b: Any, picks: tuple[int, ...]) -> Any:
        return shuffle(builder, a, b, [4 * quad + n for quad in picks for n in range(4)])

    low, high, even, odd = (0, 1, 4, 5), (2, 3, 6, 7), (0, 2, 4, 6), (1, 3, 5, 7)
    a, b, c, d = (mixed(rows[n], rows[n + 1], picks) for n in (0, 2) for picks in (low, high))
    return [mixed(*pair, picks) for pair in ((a, c), (b, d)) for picks in (even, odd)]


def _pixel_bytes(context: Any, builder: Any, pixels: Any, depth: int, run: int) -> Any:
    """Return packed pixels as grey, RGB or RGBA bytes, at the start of each `run` of bytes."""
    if depth == 1:
        total = ir.Constant(INTS, 128)
        for shift, weight in ((0, 77), (8, 150), (16, 29)):
            channel = builder.lshr(pixels, ir.Constant(INTS, shift))
            channel = builder.and_(channel, ir.Constant(INTS, 255))
            total = builder.add(total, builder.mul(channel, ir.Constant(INTS, weight)))
        pixels = builder.lshr(total, ir.Constant(INTS, 8))
    if depth < 4 and "+avx2" in features(context):
        # Without a fence, LLVM merges this shuffle with the one before into many more.
        fence = llvm_function(builder, "arithmetic.fence.v16f32", FLOATS, [FLOATS])
        pixels = builder.call(fence, [builder.bitcast(pixels, FLOATS)])
    raw = builder.bitcast(pixels, ir.VectorType(ir.IntType(8), 4 * LANES))
    order = sorted(range(4 * LANES), key=lambda n: (n // run, n % 4 >= depth))
    return shuffle(builder, raw, raw, order)


def _pieces(context: Any, builder: Any, first: Any, depth: int) -> Iterator[tuple[int, int, Any]]:
    """Yield the bytes of sixteen vectors in pieces, each with its lane and its place in that."""

    def quads(column: int) -> list[Any]:
        places = (builder.gep(first, [INT(column + n)]) for n in range(4))
        rows = [builder.bitcast(builder.load(at, align=4), INTS) for at in places]
        return _transposed_quads(builder, rows)

    if _is_wide(context):
        for n, rows in enumerate(zip(*map(quads, range(0, LANES, 4)), strict=True)):
            for quad, pixels in enumerate(_transposed_quarters(builder, rows)):
                raw = _pixel_bytes(context, builder, pixels, depth, 4 * LANES)
                yield 4 * quad + n, 0, shuffle(builder, raw, raw, range(depth * LANES))
        return
    for column in range(0, LANES, 4):
        # Bytes past the pixels are written over by the next ones, if there are any.
        count = 16 if depth * (LANES - column) >= 16 else 4 * depth
        for n, pixels in enumerate(quads(column)):
            raw = _pixel_bytes(context, builder, pixels, depth, 16)
            for quad in range(4):
                data = shuffle(builder, raw, raw, range(16 * quad, 16 * quad + count))
                yield 4 * quad + n, depth * column, data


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
                for lane, place, data in _pieces(context, builder, first, size):
                    frame = builder.load(builder.gep(table, [INT(lane)]))
                    to = builder.add(frame, builder.add(args[3], args[3].type(place)))
                    builder.store(data, builder.inttoptr(to, data.type.as_pointer()), align=1)

    return types.void(array, types.intp, addresses, types.intp, types.intp), emit
