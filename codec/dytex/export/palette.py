"""One palette for all frames of a GIF, so that colours neither flicker nor band."""

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from dytex.common.hints import Array

#: A GIF has 256 entries, and one is transparent, for pixels that are clear or do not change.
COLOURS = 255
#: The palette is fitted to at most this many pixels.
_SAMPLE = 1 << 18
_REFINEMENTS = 4
#: The order in which the pixels of an 8×8 square change over to the second colour (Bayer's).
_CORNERS = np.array([[0, 2], [3, 1]])
_ORDER = np.sum(
    [
        np.tile(_CORNERS.repeat(1 << n, 0).repeat(1 << n, 1), (4 >> n,) * 2) << 4 - 2 * n
        for n in range(3)
    ],
    axis=0,
)


def _keys(frame: Array) -> Array:
    red, green, blue = np.moveaxis(frame[..., :3].astype(np.int32), -1, 0)
    return np.asarray(red << 16 | green << 8 | blue)


def _order(frame: Array) -> Array:
    return np.asarray(_ORDER[np.arange(frame.shape[0])[:, None] % 8, np.arange(frame.shape[1]) % 8])


def _shown(frame: Array) -> Array:
    """Return which pixels are opaque, once the alpha is dithered."""
    if frame.shape[2] == 3:
        return np.ones(frame.shape[:2], bool)
    # The transposed pattern, so that it does not favour one of a colour's two entries.
    return np.asarray(frame[..., 3] > 4 * _order(frame.swapaxes(0, 1)).T + 2)


def _colours(keys: Array) -> Array:
    return np.stack([keys >> 16, keys >> 8 & 255, keys & 255], axis=-1).astype(np.uint8)


class Census:
    """Counts every colour of a clip."""

    def __init__(self) -> None:
        self._counts = np.zeros(1 << 24, np.float32)

    def add(self, frame: Array) -> None:
        keys, counts = np.unique(_keys(frame)[_shown(frame)], return_counts=True)
        self._counts[keys] += counts

    def palette(self) -> "Palette":
        """Return the clip's own colours if they are few enough, or else those that suit it best."""
        keys = np.flatnonzero(self._counts)
        if len(keys) <= COLOURS:
            return Palette(_colours(keys if len(keys) else np.zeros(1, int)))
        # By the root of its count, so that a small bright thing is not lost to a large plain one.
        weights = np.cumsum(np.sqrt(self._counts[keys], dtype=np.float64))
        marks = (np.arange(_SAMPLE) + 0.5) * weights[-1] / _SAMPLE
        drawn, repeats = np.unique(keys[np.searchsorted(weights, marks)], return_counts=True)
        sample = _colours(drawn)
        cut = Image.fromarray(sample.repeat(repeats, axis=0)[None]).quantize(COLOURS)
        centres = np.array(cut.getpalette(), np.float64).reshape(-1, 3)[:COLOURS]
        for _ in range(_REFINEMENTS):
            nearest = KDTree(centres).query(sample)[1]
            sizes = np.bincount(nearest, repeats, len(centres))
            sums = np.stack([np.bincount(nearest, repeats * c, len(centres)) for c in sample.T], 1)
            centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
        return Palette(np.rint(centres).astype(np.uint8))


class Palette:
    """Shows a colour that it lacks as a fixed pattern of two that it has."""

    def __init__(self, colours: Array) -> None:
        self.colours = colours
        self._tree = KDTree(colours)
        #: For each colour seen so far: its two entries, and 1 plus the 64ths of the second.
        self._mixes = np.zeros((1 << 24, 3), np.uint8)

    def indices(self, frame: Array) -> Array:
        """Return the entry for each pixel of an RGB or a straight RGBA frame."""
        keys = _keys(frame)
        self._learn(np.unique(keys[self._mixes[keys, 2] == 0]))
        mixes = self._mixes[keys]
        entries = np.where(mixes[..., 2] > 1 + _order(frame), mixes[..., 1], mixes[..., 0])
        return np.where(_shown(frame), entries, np.uint8(COLOURS))

    def _learn(self, keys: Array) -> None:
        wanted = _colours(keys).astype(np.float32)
        near = self._tree.query(wanted, list(range(1, min(8, len(self.colours)) + 1)))[1]
        first = self.colours[near[:, :1]].astype(np.float32)
        ways, missing = self.colours[near] - first, wanted[:, None] - first
        lengths = np.square(ways).sum(axis=2)
        shares = np.clip((ways * missing).sum(axis=2) / np.maximum(lengths, 1), 0, 0.5)
        # The error that is left, and a tenth of the pattern's own, which the eye mostly averages.
        costs = np.square(missing - shares[..., None] * ways).sum(axis=2)
        best = (costs + 0.1 * shares * (1 - shares) * lengths).argmin(axis=1)
        rows = np.arange(len(keys))
        self._mixes[keys] = np.stack(
            [near[:, 0], near[rows, best], 1 + np.rint(64 * shares[rows, best])], 1
        )
