"""A small view of each frame, for the checks that compare frames with each other."""

import numpy as np

from dytex.common.hints import Array
from dytex.read.clip import Clip

#: A clip is looked at through about this many pixels or cells. A cell has so many pixels a side.
_PIXELS, _CELL = 4096, 4


def levels_of(clip: Clip) -> Array:
    """Return the mean of the samples [frame, pixel] of pixels that are spread over the picture."""
    stride = max(1, int(np.sqrt(clip.height * clip.width / _PIXELS)))
    some = np.s_[stride // 2 % clip.height :: stride, stride // 2 % clip.width :: stride]
    return np.array([frame[some].mean(axis=2, dtype=np.float32).ravel() for frame in clip])


def cells_of(clip: Clip) -> Array:
    """Return the mean levels [frame, cell] of small cells, in which a codec's noise is weaker."""
    stride = max(1, int(np.sqrt(clip.height * clip.width / _PIXELS) / _CELL))
    side = min(_CELL, -(-min(clip.height, clip.width) // stride))
    down, across = (-(-n // stride) // side for n in (clip.height, clip.width))
    weights = np.full(side * clip.depth, 1 / (side * side * clip.depth), np.float32)

    def cells(frame: Array) -> Array:
        rows = frame[::stride][: down * side].reshape(down, side, -1).sum(axis=1, dtype=np.uint16)
        some = rows.reshape(down, clip.width, -1)[:, ::stride][:, : across * side]
        return np.asarray(some.reshape(down * across, -1) @ weights)

    return np.array([cells(frame) for frame in clip])


def distances(a: Array, b: Array) -> Array:
    """Return the RMS differences between two views of some frames."""
    return np.asarray(np.sqrt(np.square(a - b).mean(axis=-1)))
