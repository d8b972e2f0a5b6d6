"""From colours as floats to the bytes of a frame: the plain twin of the kernels' last step."""

from typing import Any, NamedTuple

import numpy as np

from dytex.common.hints import Array


class Blend(NamedTuple):
    """Whether colours may exceed their alpha, and whether RGBA is to have straight alpha."""

    additive: bool
    straight: bool


def finish(colours: Array, frame: Array, blend: Blend, xp: Any) -> None:
    """Clamp RGB or premultiplied RGBA `colours`, round them down, and write them to `frame`.

    The frame is grey, RGB or RGBA.
    """
    samples = xp.fmin(xp.fmax(colours, 0), 255).astype(np.uint8)
    rgb, alpha = samples[..., :3], samples[..., 3:] if samples.shape[2] == 4 else None
    if alpha is not None and not blend.additive:
        rgb = xp.fmin(rgb, alpha)
    if frame.ndim == 2:
        wide = rgb.astype(np.uint16)
        frame[:] = (77 * wide[..., 0] + 150 * wide[..., 1] + 29 * wide[..., 2] + 128) >> 8
        return
    if alpha is not None and blend.straight and frame.shape[2] == 4:
        # Straight alpha cannot add light, so it covers as much as the light needs.
        alpha = xp.fmax(xp.fmax(alpha, rgb[..., :1]), xp.fmax(rgb[..., 1:2], rgb[..., 2:]))
        rgb = (rgb.astype(np.float32) * 255 / xp.fmax(alpha, 1) + 0.5).astype(np.uint8)
    frame[..., :3] = rgb
    frame[..., 3:] = 255 if alpha is None or frame.shape[2] == 3 else alpha
