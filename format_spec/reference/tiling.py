"""The section Tiling of appearance.md."""

import numpy as np

from reference.appearance import frame_of
from reference.fields import Object, choice, member, require


def check_tiling(header: Object) -> None:
    """Check `tiling`, if the file requires it."""
    if "tiling" in header.get("requires", []):
        for name, side in (("across", "width"), ("down", "height")):
            tiles = choice(member(header, "tiling", dict), name, (0, 1))
            require(not tiles or header[side] >= 8, f"tiling needs a {side} of at least 8")


def levelled(header: Object, frame: np.ndarray) -> np.ndarray:
    """The frame, with the steps across its edges levelled if the file requires that."""
    for name, axis in (("across", 1), ("down", 0)):
        if "tiling" in header.get("requires", []) and header["tiling"][name]:
            p = np.moveaxis(frame.astype(np.int64), axis, 0)
            e = 3 * (p[0] - p[-1]) - (p[1] - p[-2])
            for i, w in enumerate((5, 3, 2, 1)):
                c = (w * e + 16) // 32
                p[i] -= c
                p[-1 - i] += c
            frame = frame_of(header, np.moveaxis(p, 0, axis))
    return frame
