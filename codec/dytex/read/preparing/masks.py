"""Reading a picture as a mask, in whichever way it was painted."""

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array
from dytex.read.footage import Warn

#: Paint is white from this level on, and black up to this one. Grey has no more colour than that.
_WHITE, _BLACK = 230, 25
#: Painted masks have no more than this share of coloured pixels, nor this one of grey ones.
_COLOURED, _GREY = 0.02, 0.5
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def mask_of(picture: Array, warn: Warn) -> Array:
    """Return how much each pixel of an RGB or premultiplied RGBA `picture` moves, up to 255."""
    colours, alpha = picture[..., :3], picture[..., 3:]
    brightness = np.rint(colours @ _LUMA).astype(np.uint8)
    if alpha.size and alpha.min() <= alpha.max() // 2:
        return _with_clear_parts(colours, brightness, alpha[..., 0], warn)
    if not colours.any():
        raise DytexError("The mask is all black, so nothing would move. White marks what moves.")
    marked = colours.any(axis=2)
    if colours.max() == 1:
        return np.asarray(marked * np.uint8(255))
    if brightness.max() < _WHITE:
        paint = colours[marked]
        if (paint == paint[0]).all() and np.ptp(paint[0]) > _BLACK:
            warn("The mask has one colour on black, and no white. The coloured part moves.")
            return np.asarray(marked * np.uint8(255))
        warn(
            f"The mask has no white, so nothing keeps over {brightness.max() / 255:.0%} of its "
            "motion. White marks what moves."
        )
    return np.asarray(brightness)


def _with_clear_parts(colours: Array, brightness: Array, alpha: Array, warn: Warn) -> Array:
    """Go by the brightness if it is painted in white and grey, and else by the alpha."""
    if not alpha.any():
        raise DytexError("The mask is all clear, so nothing would move. White marks what moves.")
    opaque = alpha >= alpha.max() // 2 + 1
    paint = colours[opaque] * (255 / alpha[opaque, None])
    levels = paint @ _LUMA
    if levels.max() >= _WHITE and (np.ptp(paint, axis=1) > _BLACK).mean() <= _COLOURED:
        if ((levels > _BLACK) & (levels < _WHITE)).mean() > _GREY:
            warn("The mask is mostly grey, and was read by its brightness. Only white moves fully.")
        return brightness
    warn(
        "The mask was read by its transparency: what is opaque moves, and what is clear is frozen. "
        "For the other way round, paint what moves white and the rest black."
    )
    return np.asarray(np.rint(alpha * (255 / alpha.max())), np.uint8)
