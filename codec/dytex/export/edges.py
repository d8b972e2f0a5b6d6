"""The colour under clear pixels, which lossy codecs and texture filters mix into the edges."""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array

#: Colours are spread this many pixels, which covers a codec's chroma and three levels of mipmaps.
_REACH = 8


def bled(frame: Array, tiles: bool = False) -> Array:
    """Return straight RGBA whose clear pixels have the colour of those near them, and not black."""
    alpha = frame[..., 3:].astype(np.float32)
    weighted = np.concatenate([frame[..., :3] * alpha, alpha], axis=2)
    near = ndimage.uniform_filter(
        weighted, (2 * _REACH + 1, 2 * _REACH + 1, 1), mode="wrap" if tiles else "reflect"
    )
    filled, hidden = frame.copy(), (frame[..., 3] == 0) & (near[..., 3] > 1e-3)
    filled[hidden, :3] = np.rint(near[hidden, :3] / near[hidden, 3:]).clip(0, 255)
    return filled
