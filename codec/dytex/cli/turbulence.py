"""The noise that the demo's clips are drawn from."""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array


def turbulence(generator: np.random.Generator, shape: tuple[int, ...], scale: float) -> Array:
    """Return periodic noise (time, height, width) with features about `scale` pixels wide."""
    t, y, x = np.meshgrid(
        *map(np.fft.fftfreq, shape[:2]), np.fft.rfftfreq(shape[2]), indexing="ij", sparse=True
    )
    frequency = np.hypot(1.9 * y, x) * scale
    # Small features change sooner than large ones.
    spectrum = (1 + frequency**2) ** -1.25 * np.exp(-((t * 22 / np.sqrt(1 + frequency)) ** 2))
    field = np.fft.irfftn(
        spectrum * np.fft.rfftn(generator.standard_normal(shape)), shape, (0, 1, 2)
    )
    return np.asarray(field / field.std(), np.float32)


def sample(field: Array, y: Array, x: Array) -> Array:
    """Return a periodic `field` (height, width) at fractional places."""
    return np.asarray(ndimage.map_coordinates(field, (y, x), order=1, mode="grid-wrap"))
