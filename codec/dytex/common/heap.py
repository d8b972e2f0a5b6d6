"""Taking no more of the system's memory than is used, and giving it back."""

import ctypes
import math
import mmap
import sys
from contextlib import suppress

import numpy as np

from dytex.common.hints import Array

#: NumPy asks for huge pages for an array of this many bytes.
_HUGE = 1 << 22


def untouched(shape: tuple[int, ...], dtype: type[np.generic]) -> Array:
    """Return zeros, of which only the small pages that get written take memory."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size >= _HUGE:
        with suppress(OSError):  # NumPy then raises the `MemoryError` that callers expect
            return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)
    return np.zeros(shape, dtype)


def return_freed_memory() -> None:
    """Make glibc give back what was freed. It keeps hundreds of megabytes for each thread."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
