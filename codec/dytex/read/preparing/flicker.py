"""Exposure that jumps from frame to frame, as in a time-lapse, or under lamps that beat.

It scales all of the picture alike, and at once. A fire lights some parts more than others, and
takes a few frames to flare.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dytex.common.hints import Array
from dytex.read.clip import Clip

#: The picture is looked at in about so many cells, of so many pixels a side.
_CELLS, _SIDE = 96, 12
#: Cells tell of the exposure between these levels. So many must, in at least so many frames.
_LEVELS, _FEWEST_CELLS, _FEWEST_FRAMES = (12, 235), 6, 12
#: Exposure flickers if it mostly changes by a share in this range from frame to frame. More is a
#: light that gutters.
_FAINTEST, _STRONGEST = 0.008, 0.2
#: This share of the cells must follow it, by a factor in this range, and the third of their change.
_MOST_CELLS, _FACTORS, _FOLLOWING = 0.8, (0.5, 1.6), 0.5
#: Consecutive changes correlate by less than this. They do by −0.5 if frames are independent.
_SUDDEN = -0.25
#: What lasts for more frames than about this is drift.
_SLOW = 6


def find_flicker(clip: Clip, usable: Array) -> Array | None:
    """Return the gains [frame, RGB] by which the `usable` frames flicker, if they do."""
    stride = max(1, int(np.sqrt(clip.height * clip.width / _CELLS) / _SIDE))
    side = min(_SIDE, min(clip.height, clip.width) // stride // 3)
    if clip.depth == 4 or side < 1 or usable.sum() < _FEWEST_FRAMES:
        return None

    def cells(frame: Array) -> Array:
        some = frame[::stride, ::stride]
        down, across = (n // side for n in some.shape[:2])
        rows = some[: down * side, : across * side].reshape(down, side, -1).mean(1, np.float32)
        return np.asarray(rows.reshape(-1, side, 3).mean(axis=1).T)

    colours = np.array([cells(clip[n]) for n in np.flatnonzero(usable).tolist()])
    usual = colours.mean(axis=(0, 1))
    colours = colours[..., (usual > _LEVELS[0]) & (usual < _LEVELS[1])] + 0.5
    if colours.shape[2] < _FEWEST_CELLS:
        return None
    changes = np.diff(np.log(colours.mean(axis=1)), axis=0)
    shared = np.median(changes, axis=1)
    if not _FAINTEST < np.quantile(np.abs(shared), 0.75) < _STRONGEST:
        return None
    power = shared @ shared
    factors = shared @ changes / power
    follows = (factors > _FACTORS[0]) & (factors < _FACTORS[1])
    explained = np.median(factors**2 * power / (np.square(changes).sum(axis=0) + 1e-12))
    is_sudden = shared[1:] @ shared[:-1] < _SUDDEN * power
    if not (is_sudden and follows.mean() >= _MOST_CELLS and explained >= _FOLLOWING):
        return None
    steps = np.median(np.diff(np.log(colours), axis=0, prepend=np.log(colours[:1])), axis=2)
    levels, gains = steps.cumsum(axis=0), np.ones((len(clip), 3))
    gains[usable] = np.exp(levels - gaussian_filter1d(levels, _SLOW, 0))
    return gains
