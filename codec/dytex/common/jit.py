"""How every Numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from dytex.common.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
#: In a kernel, an index of this type is not checked for being negative, which can halve the work.
Index = np.uint64
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_BARE: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cached on disk wherever a folder is writable.

    Kernels release the GIL and are spread over Python threads: Numba's own parallel layers
    abort under concurrent callers or after a fork. They do not check bounds.
    """
    return _cached(function, False)


def outer_kernel(function: Function) -> Function:
    """Do as `kernel` does for a `function` that no kernel calls. Only its machine code is kept."""
    return _cached(function, True)


def lean_kernel(function: Function) -> Function:
    """Do as `outer_kernel` does, without counting references, if `function` makes no array."""
    return _cached(function, True, _nrt=False)


def _cached(function: Function, is_outer: bool, **options: bool) -> Function:
    compiled: Any = numba.njit(nogil=True, no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    if compiled is not function and not hasattr(compiled, "_cache"):
        raise AttributeError(f"numba {numba.__version__} keeps its cache elsewhere")
    compiled._cache = KernelCache(function, is_outer)
    return cast(Function, compiled)


def standalone_kernel(function: Function) -> Function:
    """Mark a `function` that makes no array, and that Python calls through a `Standalone`."""
    return cast(Function, numba.njit(**_BARE, **_OPTIONS)(function))


def inner_kernel(function: Function) -> Function:
    """Compile a `function` that only kernels call, and that makes no array, into its callers.

    It counts no references, which would cost an atomic operation for each array of a record.
    """
    return cast(Function, numba.njit(forceinline=True, **_BARE, **_OPTIONS)(function))
