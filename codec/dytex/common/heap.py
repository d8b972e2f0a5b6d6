"""Giving memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def return_freed_memory() -> None:
    """Make glibc give back what was freed. It keeps hundreds of megabytes for each thread."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
