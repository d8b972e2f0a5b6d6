"""Compiling a standalone kernel to object files, with a function that C could call.

That function takes the address of a word for each array and number among the kernel's arguments.
An array's word is the address of its Python object, whose layout is part of NumPy's C interface.
"""

from collections.abc import Iterator
from importlib import import_module
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from dytex.common.internals import internal

SYMBOL = "dytex_kernel"
#: What the function returns if the kernel raised an exception, as with `NUMBA_BOUNDSCHECK`.
FAILED = -(2**63)
#: The class of a tuple, and then for each member a kind, a NumPy scalar type, or None. Or else
#: `np.ndarray`, its dtype, its axes, and NumPy's flags: 1 if it is contiguous, and 256 if aligned.
Kind: TypeAlias = tuple[Any, ...]
#: Where an array's object has these pointers, in words after the head of any object.
_DATA, _SHAPE, _STRIDES = 0, 2, 3


def object_files(module: str, name: str, kind: Kind) -> list[bytes]:
    """Return the machine code of a kernel, and that of its function `SYMBOL`."""
    kernel, types = getattr(import_module(module), name), tuple(map(_numba_type, kind[1:]))
    with internal("lock"):
        kernel.compile(types)
        compiled = kernel.overloads[types]
        _check_alone(name, compiled.library)
        libraries = compiled.library, _entry(compiled)
        return [each.serialize_using_object_code()[2][0] for each in libraries]


def _numba_type(kind: Any) -> Any:
    import numba

    if kind is None:
        return numba.types.none
    if isinstance(kind, tuple) and kind[0] is np.ndarray:
        _, dtype, axes, flags = kind
        layout, is_aligned = "C" if flags & 1 else "A", bool(flags & 256)
        return numba.types.Array(numba.from_dtype(dtype), axes, layout, aligned=is_aligned)
    if isinstance(kind, tuple):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, kind[1:])), kind[0])
    return numba.from_dtype(np.dtype(kind))


def _check_alone(name: str, library: Any) -> None:
    """Refuse code that needs anything of Numba's. LLVM would end the process on loading it."""
    import numba
    from llvmlite import binding

    module = binding.parse_assembly(library.get_llvm_str())
    named = (each for each in (*module.functions, *module.global_variables) if each.is_declaration)
    needed = [each.name for each in named if not each.name.startswith("llvm.")]
    if needed or library.has_dynamic_globals:
        raise ImportError(f"numba {numba.__version__} makes the kernel {name} need {needed}")


def _entry(compiled: Any) -> Any:
    """Return the library of the function that unpacks the words and calls the kernel."""
    from llvmlite import ir

    context, signature, word = compiled.target_context, compiled.signature, ir.IntType(64)
    library = context.codegen().create_library(SYMBOL)
    library.enable_object_caching()
    module = context.create_module(SYMBOL)
    function = ir.Function(module, ir.FunctionType(word, [word.as_pointer()]), SYMBOL)
    builder = ir.IRBuilder(function.append_basic_block())
    words = (builder.load(builder.gep(function.args[0], [word(n)]), align=1) for n in count())
    values = [_unpacked(context, builder, each, words) for each in signature.args]
    status, result = context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)
    result = builder.zext(result, word) if isinstance(result.type, ir.IntType) else word(0)
    builder.ret(builder.select(status.is_error, word(FAILED), result))
    library.add_ir_module(module)
    library.finalize()
    return library


def _unpacked(context: Any, builder: Any, own: Any, words: Iterator[Any]) -> Any:
    """Emit what makes a value of a Numba type from the next `words`."""
    from numba import types

    if own == types.none:
        return context.get_dummy_value()
    if isinstance(own, types.BaseTuple):
        members = [_unpacked(context, builder, each, words) for each in own]
        return context.make_tuple(builder, own, members)
    word = next(words)
    if isinstance(own, types.Array):
        return _array(context, builder, own, word)
    wanted = context.get_value_type(own)
    if isinstance(own, types.Float):
        return builder.fptrunc(builder.bitcast(word, context.get_value_type(types.float64)), wanted)
    return builder.trunc(word, wanted)


def _array(context: Any, builder: Any, own: Any, address: Any) -> Any:
    def read(start: Any, number: int) -> Any:
        place = builder.add(start, start.type(8 * number))
        return builder.load(builder.inttoptr(place, start.type.as_pointer()))

    fields, size = (
        builder.add(address, address.type(object.__basicsize__)),
        context.get_abi_sizeof(context.get_data_type(own.dtype)),
    )
    shape, strides = (
        [read(read(fields, field), axis) for axis in range(own.ndim)]
        for field in (_SHAPE, _STRIDES)
    )
    array = context.make_array(own)(context, builder)
    data = builder.inttoptr(read(fields, _DATA), array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=address.type(size), meminfo=None
    )
    return array._getvalue()
