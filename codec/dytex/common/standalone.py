"""Kernels that run without Numba, which is most of a player's memory and of its wait.

Numba compiles one once, to machine code that calls nothing of Numba's. Later processes load that
from the cache, and call it through ctypes, which releases the GIL.
"""

import ctypes
import pickle
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dytex.common.cache_files import Entry
from dytex.common.compiling import COMPILER, Order
from dytex.common.internals import check_numba
from dytex.common.linking import address_of, processor
from dytex.common.machine_code import FAILED, SYMBOL, Kind, object_files
from dytex.common.stamps import stamp

#: NumPy's flags for an array that is contiguous, and for one that is aligned.
_LAYOUT = 0x101
_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)
_SCALARS = {int: np.int64, float: np.float64, bool: np.bool_}


class _Loaded(NamedTuple):
    """A function of the address of its arguments, and what packs those as words."""

    function: Callable[[bytes], int]
    pack: Callable[..., bytes]


class Standalone:
    """The `standalone_kernel` of this name in a module, which is imported only to compile it.

    It takes arrays, numbers, None, and tuples and named tuples of those. It returns an int64,
    a truth as 0 or 1, or 0 for None.
    """

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name
        #: What has been loaded, for each kind of arguments.
        self.signatures: dict[Kind, _Loaded] = {}

    def __call__(self, *arguments: Any) -> int:
        words: list[Any] = []
        kind = _flattened(arguments, words)
        function, pack = self.signatures.get(kind) or self.compile(kind)
        if (result := function(pack(*words))) == FAILED:
            raise IndexError(f"the kernel {self._name} failed a check")
        return result

    def compile(self, kind: Kind) -> _Loaded:
        """Load the kernel, compiling it if need be. In a hurry, that may raise `Uncompiled`."""
        if loaded := self.signatures.get(kind):
            return loaded
        entry = order = payload = None
        with suppress(OSError, ImportError):
            sources = stamp(self._module) + stamp(__name__) + _versions()
            entry = Entry(self._name, (self._module, kind, processor()), sources)
            order = Order(self._module, self._name, kind, str(entry.path.parent))
            payload = COMPILER.awaited(order, entry.load)
        if payload is None:
            COMPILER.missed(order)
            check_numba()
            payload = pickle.dumps(object_files(self._module, self._name, kind))
            with suppress(OSError):
                if entry:
                    entry.save(payload)
        loaded = _Loaded(
            _FUNCTION(address_of(SYMBOL, pickle.loads(payload))),
            struct.Struct("=" + _formats(kind)).pack,
        )
        return self.signatures.setdefault(kind, loaded)


def load_kernel(function: Any, *arguments: Any) -> None:
    """Load a `Standalone` for such `arguments`, as a call would."""
    function.compile(_flattened(arguments, []))


def _flattened(values: tuple[Any, ...], words: list[Any]) -> Kind:
    """Add a word for each array and number among `values`, and return their kinds."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            words.append(id(value))
            kinds.append((np.ndarray, value.dtype, value.ndim, value.flags.num & _LAYOUT))
        elif isinstance(value, tuple):
            kinds.append(_flattened(value, words))
        elif value is None:
            kinds.append(None)
        else:
            words.append(value)
            kinds.append(_SCALARS.get(type(value)) or value.dtype.type)
    return tuple(kinds)


def _formats(kind: Any) -> str:
    """Return how `struct` packs the words of a kind. Each takes eight bytes."""
    if kind is None:
        return ""
    if isinstance(kind, tuple):
        return "Q" if kind[0] is np.ndarray else "".join(map(_formats, kind[1:]))
    return {"f": "d", "u": "Q", "i": "q", "b": "?7x"}[np.dtype(kind).kind]


@cache
def _versions() -> bytes:
    """Return those of the tools. Numba's is read from its file, unless the program is frozen."""
    import llvmlite

    found, spec = f"{llvmlite.__version__} {np.__version__}".encode(), find_spec("numba")
    if spec and spec.origin:
        with suppress(OSError):
            found += Path(spec.origin).with_name("_version.py").read_bytes()
    return found
