"""The kernels that mix warped pictures, and finish them."""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, standalone_kernel


@standalone_kernel
def fade(first: Array, second: Array, share: float) -> None:
    """Move `first` this `share` of the way to `second`."""
    old, new = np.float32(1 - share), np.float32(share)
    for n in range(len(first)):
        mixed = old * np.float32(first[n]) + new * np.float32(second[n]) + np.float32(0.5)
        first[n] = np.int32(mixed)


@standalone_kernel
def finish_mixed(pixels: Array, frame: Array, solid: Array, additive: bool, straight: bool) -> None:
    """Do as `finishing.finish` does, with the alpha at least that of `solid`, if there is any."""
    depth = len(frame) // len(pixels)
    for n in range(len(pixels)):
        red, green, blue = np.intp(pixels[n, 0]), np.intp(pixels[n, 1]), np.intp(pixels[n, 2])
        alpha = np.intp(pixels[n, 3]) if pixels.shape[1] == 4 else np.intp(255)
        alpha |= solid[n] if len(solid) else 0
        if not additive:
            red, green, blue = min(red, alpha), min(green, alpha), min(blue, alpha)
        if depth == 1:
            frame[n] = (77 * red + 150 * green + 29 * blue + 128) >> 8
            continue
        if depth == 4 and straight and alpha < 255:
            alpha = max(max(alpha, red), max(green, blue))
            red, green, blue = _undone(red, alpha), _undone(green, alpha), _undone(blue, alpha)
        frame[depth * n], frame[depth * n + 1], frame[depth * n + 2] = red, green, blue
        if depth == 4:
            frame[4 * n + 3] = alpha


@inner_kernel
def _undone(colour: Any, alpha: Any) -> Any:
    return np.intp(np.float32(colour * 255) / np.float32(max(alpha, 1)) + np.float32(0.5))
