"""The cache of the kernels that run through Numba. A stale or damaged entry costs a compile.

Numba's own cache stamps a kernel with its one file, trusts whatever it finds under that stamp, and
needs the source, which a frozen program lacks.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from dytex.common.cache_files import Entry, cache_folder
from dytex.common.compiling import COMPILER
from dytex.common.internals import internal
from dytex.common.stamps import stamp


class KernelCache:
    """The cache of one kernel, with the members that Numba asks of one."""

    def __init__(self, function: Callable[..., Any], is_outer: bool) -> None:
        self._module, self._name, self._is_outer = function.__module__, function.__name__, is_outer
        self._processor: Any = None

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def _entry(self, signature: Any) -> Entry:
        key = self._module, signature, self._processor, sys.implementation.cache_tag
        tools = numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
        return Entry(self._name, key, stamp(self._module) + repr(tools).encode())

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            self._processor = context.codegen().magic_tuple()
            if payload := self._entry(signature).load():
                stored, parts = pickle.loads(payload)
                if stored == signature:
                    return self._rebuilt(parts, context)
        COMPILER.tell()
        return None

    def _rebuilt(self, parts: Any, context: Any) -> Any:
        context.refresh()
        found = internal("rebuild")(context, *parts)
        if self._is_outer:  # Megabytes of LLVM's code, kept for compiling into callers.
            found.library._shared_module = None
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # they are addresses in this process
                payload = internal("dumps")((signature, internal("reduce")(compiled)))
                self._entry(signature).save(payload)
