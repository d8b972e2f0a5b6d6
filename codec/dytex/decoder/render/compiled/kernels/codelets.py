"""Straight-line fast inverse DCTs on vectors, generated for each size and number of inputs.

Most of a block's high frequencies are zero, so there are versions that read only the first few
of their inputs; the arithmetic on the zeros is never generated. Registers are scarce, so a value
is loaded only when it is needed, and stored as soon as it is finished.

Kernels call them by address. Numba would otherwise compile them again for every caller.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from dytex.common.hints import Array
from dytex.common.jit import standalone_kernel
from dytex.decoder.model.detail import WAVES
from dytex.decoder.numerics.cosine import segment_basis, taper
from dytex.decoder.render.compiled.kernels.simd import (
    FLOATS,
    INT,
    in_all_lanes,
    native_lanes,
    pointer,
)
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import LENGTHS

#: A vector and a factor that has not been applied to it yet; None is zero.
Term: TypeAlias = tuple[Any, float] | None
Complex: TypeAlias = tuple[Term, Term]
_CODELET = ir.FunctionType(ir.VoidType(), [FLOATS.as_pointer()] * 2)
#: Up to so many inputs, a matrix product takes fewer instructions than the fast algorithm.
_FEW = 3


class _Writer:
    """Writes a transform as instructions, folding constants into multiply-adds."""

    def __init__(self, builder: Any, floats: Any, table: Any) -> None:
        self._builder, self._floats, self._table = builder, floats, table
        #: The values that `table` must hold.
        self.constants: list[float] = []

    def constant(self, number: int) -> Any:
        entry = self._builder.load(self._builder.gep(self._table, [INT(number)]))
        return entry if entry.type == self._floats else in_all_lanes(self._builder, entry)

    def value(self, term: Term) -> Any:
        if term is None:
            return ir.Constant(self._floats, 0.0)
        if abs(term[1] - 1) < 1e-12:
            return term[0]
        self.constants.append(term[1])
        factor = self.constant(len(self.constants) - 1)
        return self._builder.fmul(term[0], factor, flags=["contract"])

    def mix(self, a: Term, p: float, b: Term, q: float) -> Term:
        """Return p·a + q·b in at most one instruction, leaving the larger factor pending."""
        terms = [(t[0], t[1] * w) for t, w in ((a, p), (b, q)) if t and abs(w) > 1e-12]
        if len(terms) < 2:
            return terms[0] if terms else None
        (small, ratio), (large, factor) = sorted(terms, key=lambda term: abs(term[1]))
        scaled = self.value((small, abs(ratio / factor)))
        combine = self._builder.fadd if ratio / factor > 0 else self._builder.fsub
        return combine(large, scaled, flags=["contract"]), factor

    def turn(self, z: Complex, angle: float) -> Complex:
        w = cmath.exp(-1j * angle)
        return self.mix(z[0], w.real, z[1], -w.imag), self.mix(z[0], w.imag, z[1], w.real)

    def fft(self, z: Callable[[int], Complex], places: range) -> Iterator[tuple[int, Complex]]:
        """Yield the numbered Fourier coefficients of `z` at some `places`."""
        size = len(places)
        if size == 1:
            yield 0, z(places[0])
            return
        even = dict(self.fft(z, places[::2]))
        for k, value in self.fft(z, places[1::2]):
            a, b = even[k], self.turn(value, 2 * math.pi * k / size)
            pair = [(self.mix(a[0], 1, b[0], s), self.mix(a[1], 1, b[1], s)) for s in (1, -1)]
            yield from zip((k, k + size // 2), pair, strict=True)

    def dct4(self, x: Callable[[int], Term], places: range) -> Iterator[tuple[int, Term]]:
        """Yield Σ x[k] cos(π/N (n + ½)(k + ½)), through a complex FFT of half the size."""
        size = len(places)
        if size == 1:
            yield 0, self.mix(x(places[0]), math.sqrt(0.5), None, 0)
            return

        def pair(k: int) -> Complex:
            # With no factor pending, most of the FFT is plain sums.
            turned = self.turn((x(places[2 * k]), x(places[-1 - 2 * k])), math.pi * k / size)
            real, imaginary = (term and (self.value(term), 1.0) for term in turned)
            return real, imaginary

        for n, z in self.fft(pair, range(size // 2)):
            real, imaginary = self.turn(z, math.pi * (n + 0.25) / size)
            yield 2 * n, real
            yield size - 1 - 2 * n, self.mix(imaginary, -1, None, 0)

    def dct3(self, x: Callable[[int], Term], places: range) -> Iterator[tuple[int, Term]]:
        """Yield x[0]/√2 + Σ x[k] cos(π/N (n + ½) k), from its even and odd frequencies."""
        if len(places) == 1:
            yield from self.dct4(x, places)
            return
        even = dict(self.dct3(x, places[::2]))
        for n, odd in self.dct4(x, places[1::2]):
            pair = self.mix(even[n], 1, odd, 1), self.mix(even[n], 1, odd, -1)
            yield from zip((n, len(places) - 1 - n), pair, strict=True)


class _Form(NamedTuple):
    """What a codelet computes, and how many vectors apart it puts the results."""

    size: int
    inputs: int
    last: bool
    tapered: bool
    stride: int


def _write(builder: Any, form: _Form, apart: int) -> list[float]:
    """Write the body of a codelet, whose vectors are `apart`. Return its table of constants."""
    source, target, table = builder.function.args
    size, writer = form.size, _Writer(builder, source.type.pointee, table)
    scales = taper(size).tolist() if form.tapered else [1.0] * size

    def read(array: Any, place: int) -> Any:
        return builder.load(builder.gep(array, [INT(place)]), align=4)

    def finish(n: int, value: Any) -> None:
        builder.store(value, builder.gep(target, [INT(n * form.stride * apart)]), align=4)

    def term(k: int) -> Term:
        return (read(source, k * apart), math.sqrt(2 / size)) if k < form.inputs else None

    if form.inputs > _FEW:
        for n, result in (writer.dct3 if form.last else writer.dct4)(term, range(size)):
            finish(n, writer.value(writer.mix(result, scales[n], None, 0)))
        return writer.constants
    values = [read(source, k * apart) for k in range(form.inputs)]
    for n in range(size):
        total = None
        for k, value in enumerate(values):
            part = builder.fmul(value, writer.constant(k * size + n), flags=["contract"])
            total = builder.fadd(part, total, flags=["contract"]) if total else part
        finish(n, total)
    return list((segment_basis(size, form.last).T[:_FEW] * scales).ravel().tolist())


def _codelet(module: Any, lanes: int, form: _Form) -> Any:
    """Return the function that transforms vectors, `lanes` at a time: as many as a register holds.

    Each constant is in a table, from where an instruction can read it directly. AVX-512 reads
    one float into all lanes, which keeps its tables in the nearest cache; others need a vector.
    """

    def name_of(form: _Form) -> str:
        return "_".join(["dytex_inverse_dct", *(str(int(n)) for n in (lanes, *form))])

    if (name := name_of(form)) in module.globals:
        return module.globals[name]
    floats, apart = ir.VectorType(ir.FloatType(), lanes), LANES // lanes
    entry = floats.element if lanes == LANES else floats
    kind = ir.FunctionType(ir.VoidType(), [each.as_pointer() for each in (floats, floats, entry)])
    body = ir.Function(module, kind, f"{name}_part")
    builder = ir.IRBuilder(body.append_basic_block())
    values = [ir.Constant(entry, value) for value in _write(builder, form, apart)]
    builder.ret_void()

    shared = name_of(form._replace(inputs=max(form.inputs, _FEW), stride=0)) + "_table"
    if (constants := module.globals.get(shared)) is None:
        constants = ir.GlobalVariable(module, ir.ArrayType(entry, len(values)), shared)
        # A table that another module could replace is not folded back into the code.
        constants.initializer, constants.linkage = ir.Constant.literal_array(values), "weak"
    function = ir.Function(module, _CODELET, name)
    builder = ir.IRBuilder(function.append_basic_block())
    source, target, table = map(builder.bitcast, (*function.args, constants), kind.args)
    for part in range(apart):
        builder.call(body, [*(builder.gep(at, [INT(part)]) for at in (source, target)), table])
    builder.ret_void()
    body.linkage = function.linkage = "internal"
    body.attributes.add("noinline")
    return function


def _family(size: int, for_waves: bool) -> list[_Form]:
    if for_waves:
        return [_Form(size, 0, False, False, stride) for stride in (1, size + 1)]
    return [_Form(size, 0, last, True, 1) for last in (False, True)]


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _generate(typing: Any, size: Any, for_waves: Any, table: Any) -> Any:
    """Generate a family, and put the addresses into `table` [form, inputs]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, count = context.make_array(table)(context, builder, args[2]).data, size.literal_value
        for row, form in enumerate(_family(count, for_waves.literal_value)):
            for inputs in (n for n in LENGTHS if n <= count):
                made = _codelet(builder.module, native_lanes(context), form._replace(inputs=inputs))
                place = builder.gep(data, [INT(row * (count + 1) + inputs)])
                builder.store(builder.ptrtoint(made, data.type.pointee), place)

    return types.void(size, for_waves, table), emit


@standalone_kernel
def blocks_16(table: Array) -> None:
    _generate(16, False, table)


@standalone_kernel
def blocks_32(table: Array) -> None:
    _generate(32, False, table)


@standalone_kernel
def blocks_64(table: Array) -> None:
    _generate(64, False, table)


@standalone_kernel
def waves(table: Array) -> None:
    _generate(WAVES, True, table)


@intrinsic  # type: ignore[untyped-decorator]
def transform(typing: Any, codelet: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """Call a codelet on the vectors of `source` from `start` on, into `target` from `place` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        ends = [
            pointer(context, builder, source, *args[1:3]),
            pointer(context, builder, target, *args[3:5]),
        ]
        builder.call(builder.inttoptr(args[0], _CODELET.as_pointer()), ends)

    return types.void(types.intp, source, types.intp, target, types.intp), emit
