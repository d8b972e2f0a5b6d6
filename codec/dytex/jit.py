"""How every Numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cached on disk wherever a folder is writable.

    Kernels release the GIL and are spread over Python threads: Numba's own parallel layers
    abort under concurrent callers or after a fork. They do not check bounds. The cache does not
    notice edits to other files, so delete `__pycache__` after changing `render/simd.py`.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
