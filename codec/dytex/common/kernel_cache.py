"""The cache of compiled kernels. An entry that is stale, damaged or out of reach costs a compile.

Numba's own cache stamps a kernel with its one file, trusts whatever it finds under that stamp, and
needs the source, which a frozen program lacks.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from dytex.common.compiling import COMPILER, Order
from dytex.common.files import is_writable
from dytex.common.internals import internal
from dytex.common.stamps import stamp

_PACKAGE = Path(__file__).parents[1]


def _short(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Return the first writable of `NUMBA_CACHE_DIR`, the package's folder and the user's."""
    # A frozen program may unpack itself to a new place at every start.
    is_frozen = getattr(sys, "frozen", False)
    own = f"dytex-{_short(sys.executable if is_frozen else _PACKAGE)}"
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    user = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or usual
    folders = [Path(numba.config.CACHE_DIR, own)] if numba.config.CACHE_DIR else []
    folders += [] if is_frozen else [_PACKAGE / "__pycache__"]
    for folder in (*folders, Path(user, "numba", own)):
        with suppress(OSError, RuntimeError):
            (folder := folder.expanduser()).mkdir(parents=True, exist_ok=True)
            if is_writable(folder):
                return folder
    return None


class _Entry:
    """One file. It begins with a digest of itself, and of all that it was compiled from."""

    def __init__(self, module: str, name: str, signature: Any, context: Any) -> None:
        if (folder := cache_folder()) is None:
            raise OSError("no folder is writable")
        key = module, signature, context.codegen().magic_tuple(), sys.implementation.cache_tag
        tools = numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
        self.path = folder / f"{name}-{_short(key)}.nbc"
        self._stamp = stamp(module) + repr(tools).encode()

    def _digest(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()

    def load(self) -> Any:
        with suppress(Exception):
            stored = self.path.read_bytes()
            if stored[:32] == self._digest(stored[32:]):
                return pickle.loads(stored[32:])
        return None

    def save(self, data: Any) -> None:
        payload = internal("dumps")(data)
        partial = self.path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            partial.write_bytes(self._digest(payload) + payload)
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)


def _start_runtime(context: Any) -> None:
    """Start Numba's memory manager from cached machine code, if this Numba lets us.

    Numba would compile it in every process, which alone brings 20 MB of LLVM into memory.
    """
    from numba.core.runtime import nrtdynmod

    def cached(_: Any) -> Any:
        entry = _Entry(__name__, "runtime", None, context)
        if code := entry.load():
            return context.codegen().unserialize_library(code)
        module, library = nrtdynmod.create_nrt_module(context)
        library.enable_object_caching()
        library.add_ir_module(module)
        library.finalize()
        with suppress(Exception):
            entry.save(library.serialize_using_object_code())
        return library

    # The caller holds the compiler's lock, so no other thread sees the change.
    original, nrtdynmod.compile_nrt_functions = nrtdynmod.compile_nrt_functions, cached
    try:
        internal("start_runtime")(context)
    finally:
        nrtdynmod.compile_nrt_functions = original


class KernelCache:
    """The cache of one kernel, with the members that Numba asks of one."""

    def __init__(self, function: Callable[..., Any], is_outer: bool) -> None:
        self._module, self._name, self._is_outer = function.__module__, function.__name__, is_outer
        self._context: Any = None

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._context, order = context, None
        with suppress(Exception):
            _start_runtime(context)
        with suppress(Exception):
            entry = _Entry(self._module, self._name, signature, context)
            order = Order(self._module, self._name, signature, str(entry.path.parent))
            if (stored := COMPILER.awaited(order, entry.load)) and stored[0] == signature:
                return self._rebuilt(stored[1], context)
        COMPILER.missed(order)
        return None

    def _rebuilt(self, parts: Any, context: Any) -> Any:
        # Refreshing imports all of Numba's compiler, and SciPy's linear algebra with it. The
        # decoder's kernels need only its memory manager, and players start sooner and smaller.
        if self._module.startswith("dytex.decoder."):
            internal("start_runtime")(context)
        else:
            context.refresh()
        found = internal("rebuild")(context, *parts)
        if self._is_outer:  # Megabytes of LLVM's code, kept for compiling into callers.
            found.library._shared_module = None
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # they are addresses in this process
                entry = _Entry(self._module, self._name, signature, self._context)
                entry.save((signature, internal("reduce")(compiled)))
