"""The difference between frames, exactly, and PSNR."""

import math
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel


def decibels(mean_square: float) -> float:
    """Return the PSNR of a mean squared error; infinite for none."""
    return 10 * math.log10(255**2 / mean_square) if mean_square > 0 else math.inf


def mean_square(psnr: float) -> float:
    """Return the mean squared error of a PSNR."""
    return float(255**2 / 10 ** (psnr / 10))


def points_of(rows: Array) -> Array:
    """Return float32 points as far apart as the `rows`, in at most as many dimensions as rows."""
    if len(rows) >= rows.shape[1]:
        return rows.astype(np.float32)
    values, vectors = np.linalg.eigh((rows @ rows.T).astype(np.float64))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)), np.float32)


def squared_distance(a: Array, b: Array) -> int:
    """Return the sum of squared differences between two uint8 arrays of one size."""
    assert a.size == b.size
    return int(_squared_distance(a.ravel(), b.ravel()))


@kernel
def _squared_distance(a: Array, b: Array) -> Any:
    total: Any = 0
    for n in range(len(a)):
        difference = np.int32(a[n]) - np.int32(b[n])
        total += np.int32(difference * difference)
    return total
