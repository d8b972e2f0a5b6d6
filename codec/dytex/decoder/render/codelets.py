"""Straight-line fast inverse DCTs on vectors, generated for each size and number of inputs.

Most of a block's high frequencies are zero, so there are versions that read only the first
eighth, quarter or half of their input; the arithmetic on the zeros is never generated.
"""

import cmath
import math
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from dytex.common.jit import inner_kernel
from dytex.decoder.render.simd import FLOATS, INT, pointer
from dytex.decoder.transforms.lapped import BLOCKS

#: A vector and a factor that has not been applied to it yet; None is zero.
Term: TypeAlias = tuple[Any, float] | None
Complex: TypeAlias = tuple[Term, Term]
#: The fewest inputs that any version reads.
FEWEST = 4


class _Writer:
    """Writes a transform as instructions, folding constants into multiply-adds."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def value(self, term: Term) -> Any:
        if term is None:
            return ir.Constant(FLOATS, 0.0)
        if abs(term[1] - 1) < 1e-12:
            return term[0]
        return self._builder.fmul(term[0], ir.Constant(FLOATS, term[1]), flags=["contract"])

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


def _codelet(module: Any, size: int, inputs: int, last: bool) -> Any:
    name = f"dytex_inverse_dct_{size}_{inputs}_{int(last)}"
    if name in module.globals:
        return module.globals[name]
    vectors = FLOATS.as_pointer()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [vectors, vectors, INT]), name)
    function.linkage = "internal"
    function.attributes.add("noinline")
    source, target, stride = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    writer = _Writer(builder)
    x: list[Term] = [
        (builder.load(builder.gep(source, [INT(k)]), align=4), math.sqrt(2 / size))
        for k in range(inputs)
    ]
    x += [None] * (size - inputs)
    for n, term in enumerate(writer.dct3(x) if last else writer.dct4(x)):
        place = builder.gep(target, [builder.mul(stride, INT(n))])
        builder.store(writer.value(term), place, align=4)
    builder.ret_void()
    return function


@intrinsic  # type: ignore[untyped-decorator]
def inverse_dct(
    typing: Any,
    size: Any,
    inputs: Any,
    last: Any,
    source: Any,
    start: Any,
    target: Any,
    place: Any,
    stride: Any,
) -> Any:
    """Apply `segment_basis(size, last)` to `inputs` vectors of `source`, then zeros.

    `inputs` is a power of two from `FEWEST` to `size`. The `size` results go `stride` apart
    into `target`, from `place` on.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        size_, inputs_, last_, stride_ = (builder.trunc(args[n], INT) for n in (0, 1, 2, 7))
        key = builder.add(builder.mul(size_, INT(256)), builder.add(inputs_, last_))
        arguments = [
            pointer(context, builder, source, *args[3:5]),
            pointer(context, builder, target, *args[5:7]),
            stride_,
        ]
        after = builder.append_basic_block()
        switch = builder.switch(key, after)
        for block in BLOCKS:
            for count in (n for n in (FEWEST, 8, *BLOCKS) if n <= block):
                for ending in (False, True):
                    case = builder.append_basic_block()
                    switch.add_case(INT(256 * block + count + ending), case)
                    builder.position_at_end(case)
                    builder.call(_codelet(builder.module, block, count, ending), arguments)
                    builder.branch(after)
        builder.position_at_end(after)

    whole = types.intp
    return types.void(whole, whole, whole, source, whole, target, whole, whole), emit


@inner_kernel
def inputs_for(count: int) -> int:
    """Return the `inputs` of `inverse_dct` that take in `count` frequencies."""
    inputs = FEWEST
    while inputs < count:
        inputs *= 2
    return inputs
