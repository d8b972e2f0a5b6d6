"""Finished frames at another size, or over a colour."""

import numpy as np
from PIL import Image

from dytex.common.hints import Array

_MODES = {"rgb": "RGB", "rgba": "RGBA", "rgba-premultiplied": "RGBa"}


def resized(frame: Array, size: tuple[int, ...], pixels: str = "rgb") -> Array:
    """Return a `frame` of such `pixels` at a width and a height."""
    if size == frame.shape[1::-1]:
        return frame
    image = Image.frombytes(_MODES[pixels], frame.shape[1::-1], frame.tobytes())
    return np.asarray(image.resize((size[0], size[1]), Image.Resampling.BICUBIC))


def over_colour(frame: Array, colour: tuple[int, ...]) -> Array:
    """Return a frame, of RGB or premultiplied RGBA, as RGB."""
    if frame.shape[2] == 3:
        return frame
    behind = (255 - frame[..., 3:]) * np.array(colour, np.uint16) // 255
    return np.asarray(np.minimum(frame[..., :3] + behind, 255), np.uint8)
