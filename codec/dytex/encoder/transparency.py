"""What a model needs to know of its clip's alpha."""

import numpy as np

from dytex.decoder.model.alpha import Alpha
from dytex.decoder.numerics.arrays import Quantised
from dytex.encoder.options import Options
from dytex.read.clip import Clip

#: Colours may exceed their alpha by this much from rounding alone.
_ROUNDING = 2
#: Video codecs leave a level or two in a clear background. That counts as clear where the PSNR to
#: aim for is at most this, and the clip is elsewhere this many times as strong.
_FORGIVING_PSNR, _STRONGER = 39, 32


def alpha_of(clip: Clip, options: Options) -> Alpha | None:
    """Return whether the light of `clip` adds and where it is always clear, or None if opaque."""
    if clip.depth == 3:
        return None
    brightest, additive = np.zeros_like(clip[0]), False
    for frame in clip:
        np.maximum(brightest, frame, out=brightest)
        additive = additive or bool((frame[..., :3] > frame[..., 3:] + np.uint16(_ROUNDING)).any())
    forgiving = options.goal in (None, "psnr") and options.quality <= _FORGIVING_PSNR
    faint = min(_ROUNDING, int(brightest.max()) // _STRONGER) if forgiving else 0
    clear = np.asarray(brightest.max(axis=2) <= faint)
    if not clear.any():
        return Alpha(additive)
    mask = Quantised(clear.view(np.int8), 1.0) if options.packed else clear.astype(np.float32)
    return Alpha(additive, mask)
