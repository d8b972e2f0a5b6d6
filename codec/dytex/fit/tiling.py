"""Finding out whether a clip tiles."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.tiling import REACH, Tiling
from dytex.read.clip import Clip

_FRAMES = 24
#: Across an edge that tiles, the picture changes by at most so many times as much as beside it.
_LIKE = 1.3
#: That tells nothing, as in black or in noise, unless lines further apart differ by so much more.
_TELLING, _APART = 1.2, 8
#: Its edge must move by a grey level or two.
_LEAST_MOTION = 1.5


def tiling_of(clip: Clip) -> Tiling | None:
    """Return the edges of `clip` that meet their opposite ones, if any do."""
    numbers = clip.spaced(_FRAMES).tolist()

    def edge(axis: int) -> Array:
        lines = [clip[n].take(range(-_APART, _APART), axis, mode="wrap") for n in numbers]
        return np.moveaxis(np.array(lines, np.float32), 1 + axis, 0)

    down, across = (
        side >= 8 * REACH and _meets(edge(axis))
        for axis, side in enumerate((clip.height, clip.width))
    )
    return Tiling(across, down) if across or down else None


def _meets(lines: Array) -> bool:
    """Tell that of `lines` [line, frame, …], of which the first half lie before the edge."""
    # What is still and what moves must each go on across the edge.
    motion = lines - lines.mean(axis=1, keepdims=True)
    for part in (lines, motion):
        steps = np.sqrt(np.square(np.diff(part, axis=0)).mean(axis=(1, 2, 3)))
        if (step := steps[_APART - 1]) > _LIKE * np.delete(steps, _APART - 1).mean():
            return False
    apart = np.sqrt(np.square(motion[_APART:] - motion[:_APART]).mean())
    return bool(motion[_APART].std() >= _LEAST_MOTION and apart > _TELLING * step)
