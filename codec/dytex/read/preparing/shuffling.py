"""Noticing frames that are out of order."""

import numpy as np

from dytex.read.clip import Clip
from dytex.read.preparing.levels import distances, levels_of

#: The first frames are looked at. Fewer than the second number tell nothing.
_MOST, _FEWEST = 256, 8
#: Neighbours differ by more than the first share of what any two frames do, though each frame has
#: another that is nearer than the second share of that. One nearer than the third is a copy.
_UNRELATED, _NEARER, _COPY = 0.8, 0.7, 0.1


def is_shuffled(clip: Clip) -> bool:
    if len(clip) < _FEWEST:
        return False
    levels = levels_of(Clip(clip.table.first(_MOST), clip.height, clip.width))
    centred = levels - levels.mean(axis=0)
    products = centred @ centred.T / levels.shape[1]
    apart = np.sqrt((products.diagonal() + products.diagonal()[:, None] - 2 * products).clip(0))
    step = np.median(distances(levels[1:], levels[:-1]))
    nearest = np.where(apart > _COPY * step, apart, np.inf).min(axis=1)
    return bool(
        step > max(_UNRELATED * np.median(apart), 1) and np.median(nearest) < _NEARER * step
    )
