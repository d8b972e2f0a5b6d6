"""A tile's row of RGB samples as one Numba value, so that the measures vectorise by construction.

A run is 48 integers of 16 bits, in three vectors. Products of two runs are summed in 32 bits, a
pair of neighbours to a lane, which most processors do in one instruction. Positions count samples
from the start of a contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dytex.decoder.render.compiled.kernels.simd import features, llvm_function, shuffle

RUN = 48
_WIDTH = 16
_INT = ir.IntType(32)
_SHORTS, _INTS = ir.VectorType(ir.IntType(16), _WIDTH), ir.VectorType(_INT, _WIDTH // 2)


class _Vectors(types.Type):
    def __init__(self, name: str, vector: Any, count: int = RUN // _WIDTH) -> None:
        self.layout = ir.ArrayType(vector, count)
        super().__init__(name)


_run, _sums = _Vectors("dytex_run", _SHORTS), _Vectors("dytex_sums", _INTS)
_pooled = _Vectors("dytex_pooled", _INTS, 1)
register_model(_Vectors)(lambda manager, own: models.PrimitiveModel(manager, own, own.layout))


def _each(builder: Any, operation: Callable[..., Any], values: Sequence[Any]) -> Any:
    """Apply `operation` to the first vectors of `values`, to the second and to the third."""
    vectors = zip(*(cgutils.unpack_tuple(builder, value) for value in values), strict=True)
    return cgutils.pack_array(builder, [operation(*alike) for alike in vectors])


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(
        lambda _: lambda a, b: a if a == b and isinstance(a, _Vectors) else None
    )
    lower_builtin(function, _Vectors, _Vectors)(
        lambda _, builder, __, args: _each(builder, getattr(builder, instruction), args)
    )


_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")
_define_operator(operator.mul, "mul")


def _reduced(builder: Any, vector: Any) -> Any:
    kind, name = (
        ir.FunctionType(_INT, [vector.type]),
        f"llvm.vector.reduce.add.v{vector.type.count}i32",
    )
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


@intrinsic  # type: ignore[untyped-decorator]
def run_at(typing: Any, array: Any, position: Any) -> Any:
    """Return a run of a uint8 or an int16 `array`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        stored = ir.VectorType(ir.IntType(array.dtype.bitwidth), _WIDTH)
        first = builder.bitcast(builder.gep(data, [args[1]]), stored.as_pointer())
        vectors = [builder.load(builder.gep(first, [_INT(n)]), align=1) for n in range(3)]
        if stored != _SHORTS:
            vectors = [builder.zext(vector, _SHORTS) for vector in vectors]
        return cgutils.pack_array(builder, vectors)

    return _run(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def magnitudes(typing: Any, run: Any) -> Any:
    """Return the absolute values of a run."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(_SHORTS, None)

        def magnitude(a: Any) -> Any:
            return builder.select(builder.icmp_signed("<", a, zero), builder.sub(zero, a), a)

        return _each(builder, magnitude, args)

    return _run(_run), emit


@intrinsic  # type: ignore[untyped-decorator]
def no_sums(typing: Any) -> Any:
    """Return sums that are all zero."""
    return _sums(), lambda *_: ir.Constant(_sums.layout, None)


def _products(context: Any, builder: Any, runs: Sequence[Any]) -> Any:
    def paired(*vectors: Any) -> Any:
        # LLVM does not always find this instruction by itself.
        if "+avx2" in features(context):
            return builder.call(
                llvm_function(builder, "x86.avx2.pmadd.wd", _INTS, [_SHORTS] * 2), vectors
            )
        each = builder.mul(*(builder.sext(v, ir.VectorType(_INT, _WIDTH)) for v in vectors))
        return builder.add(*(shuffle(builder, each, each, range(n, _WIDTH, 2)) for n in (0, 1)))

    return _each(builder, paired, runs)


@intrinsic  # type: ignore[untyped-decorator]
def products(typing: Any, a: Any, b: Any) -> Any:
    """Return the products of two runs as sums."""
    return _sums(_run, _run), lambda context, builder, _, args: _products(context, builder, args)


@intrinsic  # type: ignore[untyped-decorator]
def dot(typing: Any, a: Any, b: Any) -> Any:
    """Return the `products` pooled in one vector, which leaves registers free for other sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, middle, last = cgutils.unpack_tuple(builder, _products(context, builder, args))
        return cgutils.pack_array(builder, [builder.add(builder.add(first, middle), last)])

    return _pooled(_run, _run), emit


@intrinsic  # type: ignore[untyped-decorator]
def total(typing: Any, pooled: Any) -> Any:
    """Return the total of what `dot` gave, which must fit in 32 bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduced(builder, builder.extract_value(args[0], 0))

    return types.int32(_pooled), emit


@intrinsic  # type: ignore[untyped-decorator]
def halves(typing: Any, sums: Any) -> Any:
    """Return the totals of `sums` over the first eight pixels and over the last eight."""
    pair = cast(Any, types).UniTuple(types.int32, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, middle, last = cgutils.unpack_tuple(builder, args[0])
        totals = [
            builder.add(
                _reduced(builder, vector),
                _reduced(builder, shuffle(builder, middle, middle, lanes)),
            )
            for vector, lanes in ((first, range(4)), (last, range(4, 8)))
        ]
        return context.make_tuple(builder, pair, totals)

    return pair(_sums), emit
