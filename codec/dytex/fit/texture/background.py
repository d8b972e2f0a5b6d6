"""The background of a texture: the clip's mean, without the traces that a short clip leaves.

Fifty frames of rain average to streaks. Those are chance, cost bytes, and would stand still behind
the new drops. The means of the clip's two halves differ by just such traces, which tells how strong
they are at each place and frequency.
"""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.decoder.numerics.cosine import Lapped
from dytex.fit.lapped.analysis import block_transform
from dytex.read.clip import Clip

_BLOCK = 32
#: Powers are averaged over this many frequencies each way.
_REACH = 5


def background_of(clip: Clip, share: Array) -> Array:
    """Return the mean of `clip`, with a `share` (height, width) of its chance traces taken out."""
    half = len(clip) // 2
    early = np.zeros_like(clip.mean)
    for number in range(half):
        early += clip[number]
    traces = (early / half - clip.mean) * np.float32(np.sqrt(half / (len(clip) - half)))
    mean, noise = (block_transform(each.transpose(2, 0, 1), _BLOCK) for each in (clip.mean, traces))

    def power(values: Array) -> Array:
        squares = np.square(values).sum(axis=0)
        blocks = squares.reshape(len(squares) // _BLOCK, _BLOCK, -1, _BLOCK)
        return np.asarray(
            ndimage.uniform_filter(blocks, (1, _REACH, 1, _REACH)).reshape(squares.shape)
        )

    # The brightness itself would pass for detail at the frequencies next to it.
    varying = mean.copy()
    varying[:, ::_BLOCK, ::_BLOCK] = 0
    chance = np.clip(power(noise) / (power(varying).clip(0) + 1e-3), 0, 1)
    removed = Lapped(_BLOCK, even=True).inverse(varying * chance)[:, : clip.height, : clip.width]
    return np.asarray(clip.mean - (removed * share).transpose(1, 2, 0))
