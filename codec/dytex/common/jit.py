"""How every Numba kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from dytex.common.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cached on disk wherever a folder is writable.

    Kernels release the GIL and are spread over Python threads: Numba's own parallel layers
    abort under concurrent callers or after a fork. They do not check bounds.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})(function)
    with suppress(Exception):  # there is nowhere to write, or no source to stamp the cache with
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
