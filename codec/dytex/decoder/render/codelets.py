"""Straight-line fast inverse DCTs on vectors, generated for each size and number of inputs.

Most of a block's high frequencies are zero, so there are versions that read only the first
eighth, quarter or half of their input; the arithmetic on the zeros is never generated.
"""

import cmath
import math
from itertools import product
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from dytex.common.jit import inner_kernel
from dytex.decoder.render.simd import FLOATS, INT, LANES, native_lanes, pointer
from dytex.decoder.transforms.lapped import BLOCKS

#: A vector and a factor that has not been applied to it yet; None is zero.
Term: TypeAlias = tuple[Any, float] | None
Complex: TypeAlias = tuple[Term, Term]
#: The fewest inputs that any version reads.
FEWEST = 4


class _Writer:
    """Writes a transform as instructions, folding constants into multiply-adds."""

    def __init__(self, builder: Any, table: Any) -> None:
        self._builder, self._table = builder, table
        #: The values that `table` must hold, each in all lanes of a vector.
        self.constants: list[float] = []

    def value(self, term: Term) -> Any:
        if term is None:
            return ir.Constant(self._table.type.pointee, 0.0)
        if abs(term[1] - 1) < 1e-12:
            return term[0]
        self.constants.append(term[1])
        factor = self._builder.load(self._builder.gep(self._table, [INT(len(self.constants) - 1)]))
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

    def fft(self, z: list[Complex]) -> list[Complex]:
        if len(z) == 1:
            return z
        even = self.fft(z[::2])
        odd = [self.turn(v, 2 * math.pi * k / len(z)) for k, v in enumerate(self.fft(z[1::2]))]
        return [
            (self.mix(a[0], 1, b[0], sign), self.mix(a[1], 1, b[1], sign))
            for sign in (1, -1)
            for a, b in zip(even, odd, strict=True)
        ]

    def dct4(self, x: list[Term]) -> list[Term]:
        """Return Σ x[k] cos(π/N (n + ½)(k + ½)), through a complex FFT of half the size."""
        size = len(x)
        if size == 1:
            return [self.mix(x[0], math.sqrt(0.5), None, 0)]
        pairs = [
            self.turn((x[2 * k], x[size - 1 - 2 * k]), math.pi * k / size) for k in range(size // 2)
        ]
        out: list[Term] = [None] * size
        for n, z in enumerate(self.fft(pairs)):
            real, imaginary = self.turn(z, math.pi * (n + 0.25) / size)
            out[2 * n], out[size - 1 - 2 * n] = real, self.mix(imaginary, -1, None, 0)
        return out

    def dct3(self, x: list[Term]) -> list[Term]:
        """Return x[0]/√2 + Σ x[k] cos(π/N (n + ½) k), from its even and odd frequencies."""
        if len(x) == 1:
            return self.dct4(x)
        halves = list(zip(self.dct3(x[::2]), self.dct4(x[1::2]), strict=True))
        sums = [self.mix(a, 1, b, 1) for a, b in halves]
        return sums + [self.mix(a, 1, b, -1) for a, b in reversed(halves)]


def _codelet(module: Any, lanes: int, size: int, inputs: int, last: bool, stride: int) -> Any:
    """Return the function that transforms the first `lanes` of vectors.

    Registers are scarce. So it takes no more lanes than fit in one, and has each constant in a
    table, from where an instruction can read it directly.
    """
    name = f"dytex_inverse_dct_{lanes}_{size}_{inputs}_{int(last)}_{stride}"
    if name in module.globals:
        return module.globals[name]
    floats, apart = ir.VectorType(ir.FloatType(), lanes), LANES // lanes
    kind = ir.FunctionType(ir.VoidType(), [floats.as_pointer()] * 3)
    body = ir.Function(module, kind, f"{name}_part")
    source, target, table = body.args
    builder = ir.IRBuilder(body.append_basic_block())
    writer = _Writer(builder, table)
    x: list[Term] = [
        (builder.load(builder.gep(source, [INT(k * apart)]), align=4), math.sqrt(2 / size))
        for k in range(inputs)
    ]
    x += [None] * (size - inputs)
    for n, term in enumerate(writer.dct3(x) if last else writer.dct4(x)):
        builder.store(writer.value(term), builder.gep(target, [INT(n * stride * apart)]), align=4)
    builder.ret_void()

    values = [ir.Constant(floats, [value] * lanes) for value in writer.constants]
    constants = ir.GlobalVariable(module, ir.ArrayType(floats, len(values)), f"{name}_table")
    # A table that another module could replace is not folded back into the code.
    constants.initializer, constants.linkage = ir.Constant.literal_array(values), "weak"
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [FLOATS.as_pointer()] * 2), name)
    builder = ir.IRBuilder(function.append_basic_block())
    source, target, table = (
        builder.bitcast(at, kind.args[0]) for at in (*function.args, constants)
    )
    for part in range(apart):
        builder.call(body, [*(builder.gep(at, [INT(part)]) for at in (source, target)), table])
    builder.ret_void()
    body.linkage = function.linkage = "internal"
    body.attributes.add("noinline")
    return function


def _inverse_dct(across: bool) -> Any:
    @intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
    def inverse_dct(
        typing: Any,
        size: Any,
        inputs: Any,
        last: Any,
        source: Any,
        start: Any,
        target: Any,
        place: Any,
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            size_, inputs_, last_ = (builder.trunc(value, INT) for value in args[:3])
            key = builder.add(builder.mul(size_, INT(256)), builder.add(inputs_, last_))
            ends = [
                pointer(context, builder, source, *args[3:5]),
                pointer(context, builder, target, *args[5:7]),
            ]
            lanes, after = native_lanes(context), builder.append_basic_block()
            switch = builder.switch(key, after)
            known = [size.literal_value] if isinstance(size, types.Literal) else BLOCKS
            for block, ending in product(known, (False, True)):
                for count in (n for n in (FEWEST, 8, *BLOCKS) if n <= block):
                    case = builder.append_basic_block()
                    switch.add_case(INT(256 * block + count + ending), case)
                    builder.position_at_end(case)
                    stride = block + 1 if across else 1
                    builder.call(
                        _codelet(builder.module, lanes, block, count, ending, stride), ends
                    )
                    builder.branch(after)
            builder.position_at_end(after)

        whole = types.intp
        return types.void(whole, whole, whole, source, whole, target, whole), emit

    return inverse_dct


#: (size, inputs, last, source, start, target, place) applies `segment_basis(size, last)` to
#: `inputs` vectors of `source`, then zeros. `inputs` is what `inputs_for` gives. The results go
#: into `target` from `place` on: in a row, or across rows of `size` + 1 vectors.
inverse_dct, inverse_dct_across = _inverse_dct(False), _inverse_dct(True)


@inner_kernel
def inputs_for(count: int) -> int:
    """Return the `inputs` of `inverse_dct` that take in `count` frequencies."""
    inputs = FEWEST
    while inputs < count:
        inputs *= 2
    return inputs
