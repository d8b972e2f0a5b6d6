"""Sixteen floats as one Numba value, so that kernels vectorise by construction.

LLVM maps the vectors to whatever the processor has: one AVX-512 register, two of AVX2 or four
of NEON. Positions count whole vectors from the start of a contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dytex.decoder.render.compiled.lanes import LANES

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


def features(context: Any) -> list[str]:
    """Return those of the processor that is compiled for, such as `+avx2`."""
    return str(context.codegen().magic_tuple()[2]).split(",")


def has_neon(context: Any) -> bool:
    """Tell whether the processor that is compiled for is an ARM64."""
    return str(context.codegen().magic_tuple()[0]).startswith(("aarch64", "arm64"))


def native_lanes(context: Any) -> int:
    """Return how many floats fit in one register of the processor that is compiled for."""
    known = features(context)
    return 16 if "+avx512f" in known else 8 if "+avx" in known else 4


def pointer(context: Any, builder: Any, array_type: Any, array: Any, position: Any) -> Any:
    """Return the address of vector number `position` of `array`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, FLOATS.as_pointer()), [position])


def shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    """Return the elements of `a` and then `b` that `order` picks."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(order)), list(order)))


def llvm_function(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    """Declare one of LLVM's intrinsic functions."""
    kind = ir.FunctionType(result, arguments)
    return cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")


def in_all_lanes(builder: Any, value: Any) -> Any:
    """Return a vector of one float."""
    one = builder.insert_element(ir.Constant(FLOATS, None), value, INT(0))
    return shuffle(builder, one, one, [0] * LANES)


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
        return in_all_lanes(builder, args[0])

    return vector(types.float32), emit


@intrinsic  # type: ignore[untyped-decorator]
def repeated(typing: Any, array: Any, index: Any) -> Any:
    """Return one float of a contiguous `array` in every lane. The `index` counts floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return in_all_lanes(builder, builder.load(builder.gep(data, [args[1]])))

    return vector(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def load_at(typing: Any, address: Any, offset: Any) -> Any:
    """Return the vector that is `offset` times eight bytes from `address`: one x86 operand."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = builder.gep(builder.inttoptr(args[0], ir.IntType(64).as_pointer()), [args[1]])
        return builder.load(builder.bitcast(at, FLOATS.as_pointer()), align=4)

    return vector(types.intp, types.intp), emit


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
def masked(typing: Any, value: Any, bits: Any) -> Any:
    """Return the lanes of `value` that have their bit, and zero in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kept = builder.bitcast(args[1], ir.VectorType(ir.IntType(1), LANES))
        return builder.select(kept, args[0], ir.Constant(FLOATS, None))

    return vector(vector, types.uint16), emit


@intrinsic  # type: ignore[untyped-decorator]
def floor(typing: Any, value: Any) -> Any:
    """Round down values from 0 to 255."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if native_lanes(context) > 4:
            return builder.call(llvm_function(builder, "floor.v16f32", FLOATS, [FLOATS]), args)
        return builder.sitofp(builder.fptosi(args[0], INTS), FLOATS)

    return vector(vector), emit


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
        hint = llvm_function(
            builder, "prefetch.p0", ir.VoidType(), [cgutils.voidptr_t, INT, INT, INT]
        )
        builder.call(hint, [builder.inttoptr(args[0], cgutils.voidptr_t), INT(0), INT(2), INT(1)])

    return types.void(types.intp), emit
