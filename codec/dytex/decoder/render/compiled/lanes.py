"""Memory for the kernels' vectors of sixteen floats."""

import numpy as np

from dytex.common.hints import Array

LANES = 16


def aligned(vectors: int) -> Array:
    """Return zeroed room for `vectors` vectors that starts on a cache line."""
    room = np.zeros((vectors + 1) * LANES, np.float32)
    skip = -room.ctypes.data % 64 // 4
    return room[skip : skip + vectors * LANES]
