"""What a model needs to know of its clip's alpha."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.alpha import Alpha
from dytex.decoder.model.solid import Solid
from dytex.decoder.numerics.arrays import Quantised, Stored
from dytex.encoder.options import Options
from dytex.read.clip import Clip

#: Colours may exceed their alpha by this much from rounding alone.
_ROUNDING = 2
#: Video codecs leave a level or two in what is clear or opaque. That is forgiven where the PSNR to
#: aim for is at most this; in what is clear, if the clip is elsewhere this many times as strong.
_FORGIVING_PSNR, _STRONGER = 39, 32


def alpha_of(clip: Clip, options: Options) -> Alpha | None:
    """Return whether the light of `clip` adds and where it is always clear, or None if opaque."""
    if clip.depth == 3:
        return None
    brightest, additive = np.zeros_like(clip[0]), False
    for frame in clip:
        np.maximum(brightest, frame, out=brightest)
        additive = additive or bool((frame[..., :3] > frame[..., 3:] + np.uint16(_ROUNDING)).any())
    faint = min(_forgiven(options), int(brightest.max()) // _STRONGER)
    clear = np.asarray(brightest.max(axis=2) <= faint)
    return Alpha(additive, _stored(clear, options) if clear.any() else None)


def solid_of(clip: Clip, options: Options) -> Solid | None:
    """Return where a `clip` with alpha is always opaque, if it is anywhere."""
    if clip.depth == 3:
        return None
    least = np.full((clip.height, clip.width), 255, np.uint8)
    for frame in clip:
        np.minimum(least, frame[..., 3], out=least)
    solid = least >= 255 - _forgiven(options)
    return Solid(_stored(solid, options)) if solid.any() else None


def _forgiven(options: Options) -> int:
    return _ROUNDING * (options.goal in (None, "psnr") and options.quality <= _FORGIVING_PSNR)


def _stored(mask: Array, options: Options) -> Stored:
    return Quantised(mask.view(np.int8), 1.0) if options.packed else mask.astype(np.float32)
