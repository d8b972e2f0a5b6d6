"""Giving memory back to the system."""

import ctypes
import sys
from contextlib import suppress

_M_ARENA_MAX = -8


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            getattr(ctypes.CDLL(None), name)(*arguments)


def share_one_heap() -> None:
    """Give later threads no heaps of their own, whose ends `release_spare_memory` cannot reach."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def release_spare_memory() -> None:
    """Return what has been freed. glibc would keep it."""
    _call_glibc("malloc_trim", 0)
