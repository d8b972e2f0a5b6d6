"""Numba's cache, made safe: an entry that is stale, damaged or out of reach costs a compile.

Numba stamps a kernel with its own file alone, and trusts whatever it finds under that stamp.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import nrtdynmod, rtsys

from dytex.common.compiling import COMPILER, Order

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^ *from dytex([.\w]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """Return the digest of a module, and the modules of this package that it imports."""
    source, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split(".")[1:])
        members = (place / name for name in re.findall(r"\w+", names.decode()))
        imported += [path.with_suffix(".py") for path in (place, *members)]
    return hashlib.sha256(source).digest(), tuple(filter(Path.is_file, imported))


@cache
def stamp(path: Path) -> bytes:
    """Return a digest of all that the kernels in a module depend on."""
    found, waiting = {}, [path]
    while waiting:
        if (module := waiting.pop()) not in found:
            found[module], imported = _read(module)
            waiting += imported
    tools = numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
    return hashlib.sha256(repr(tools).encode() + b"".join(sorted(found.values()))).digest()


class _Files(IndexDataCacheFile):  # type: ignore[misc]
    """Each data file carries a digest of the stamp and of itself, and says what it is for."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def _digest(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._source_stamp + payload).digest()

    def load(self, key: Any) -> Any:
        found = super().load(key)
        # Two processes that compile at once may give one name to different entries.
        return found[1] if found and found[0] == key else None

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        return pickle.loads(stored[32:]) if stored[:32] == self._digest(stored[32:]) else None

    def _save_data(self, name: str, data: Any) -> None:
        payload = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(self._digest(payload) + payload)


def _start_runtime(context: Any, folder: str) -> None:
    """Start Numba's memory manager, from machine code that is cached in `folder`.

    Numba would compile it in every process, which alone brings 20 MB of LLVM into memory.
    """
    original, codegen = nrtdynmod.compile_nrt_functions, context.codegen()

    def cached(_: Any) -> Any:
        files = _Files(folder, f"runtime-{sys.implementation.cache_tag}", stamp(Path(__file__)))
        with suppress(Exception):
            if code := files.load(codegen.magic_tuple()):
                return codegen.unserialize_library(code)
        module, library = nrtdynmod.create_nrt_module(context)
        library.enable_object_caching()
        library.add_ir_module(module)
        library.finalize()
        with suppress(Exception):
            files.save(codegen.magic_tuple(), library.serialize_using_object_code())
        return library

    # The caller holds the compiler's lock, so no other thread sees the change.
    nrtdynmod.compile_nrt_functions = cached
    try:
        rtsys.initialize(context)
    finally:
        nrtdynmod.compile_nrt_functions = original


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel."""

    def __init__(self, function: Callable[..., Any], is_outer: bool = False) -> None:
        super().__init__(function)
        self._is_outer = is_outer
        digest = stamp(Path(function.__code__.co_filename))
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        module, name, found = self._py_func.__module__, self._py_func.__name__, None
        with suppress(Exception):
            _start_runtime(context, self._cache_path)
        with suppress(Exception):
            if not module.startswith("dytex.decoder."):
                found = super().load_overload(signature, context)
            elif data := self._cache_file.load(self._index_key(signature, context.codegen())):
                # Numba would first import all of its compiler, and SciPy's linear algebra with it.
                # These kernels need only its memory manager, and players start sooner and smaller.
                rtsys.initialize(context)
                found = self._impl.rebuild(context, data)
                if self._is_outer:  # Megabytes of LLVM's code, kept for compiling into callers.
                    found.library._shared_module = None
        if found is None:
            COMPILER.missed(Order(module, name, signature, self._cache_path))
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class NoCache(NullCache):  # type: ignore[misc]
    """What a kernel has in place of a cache where no folder is writable."""

    def load_overload(self, signature: Any, context: Any) -> None:
        COMPILER.missed(None)
