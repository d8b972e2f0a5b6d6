"""Giving memory back to the system."""

import ctypes
import sys
from contextlib import suppress


def release_spare_memory() -> None:
    """Return what opening a file has freed. glibc would keep it."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
