"""Haze: the replay's error where the source is flat and at rest, if only for a while.

Nothing hides an error there. It is the ringing beside a flame on black, or the steps in a clean
gradient. `blemish` sees this only in tiles that never move.
"""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.measure.cells import cell_means, extended
from dytex.measure.runs import RUN, halves, no_sums, products, run_at
from dytex.measure.survey import samples_of

#: The side of the squares that haze is measured in.
CELL = 8
#: A cell is quiet in a frame if its grain, a quarter of its two mean squared gradients, and its
#: mean squared change since the last frame are below these. White noise's grain is its variance.
_QUIET_GRAIN, _QUIET_CHANGE = 2.0, 8.0
#: The mean squared error that is allowed on a perfectly clean area, and how much each unit of its
#: noise (grain plus half the change) adds. Less cleans the sky beside an edge, at a cost in bytes.
_CLEAN_ERROR, _ERROR_A_NOISE = 1.0, 5.0
#: A cell that is quiet in less than this share of the frames counts in proportion.
_OFTEN = 1 / 4
#: Beside an edge, each grey level of its contrast hides this mean squared error. One that moves is
#: not always there, so its variance counts for this share.
_HIDDEN, _PASSING = 0.15, 0.5


def hidden(mean: Array, variance: Array) -> Array:
    """Return the map of the squared error that edges nearby hide, from a clip's two pictures.

    Ringing cannot be kept out of the cells right beside a flame or a chimney but at many times
    the bytes, and the eye does not look for it there.
    """
    levels = mean.mean(axis=2, dtype=np.float64)
    contrast = cell_means(levels**2 + _PASSING * variance, CELL) - cell_means(levels, CELL) ** 2
    return np.asarray(_HIDDEN * np.sqrt(ndimage.maximum_filter(contrast.clip(0), 3)))


def allowing(haze: tuple[Array, Array], more: Array) -> tuple[Array, Array]:
    """Return the two maps of `Haze.finish` for a mean squared error that may be `more`."""
    ratios, allowed = haze
    return ratios * np.sqrt(allowed / (allowed + more)), allowed + more


class Haze:
    """Collects the haze of a replay, frame by frame. Frames under 17×2 pixels have none."""

    def __init__(self, height: int, width: int) -> None:
        self._shape = -(-height // CELL), -(-width // CELL)
        # The count of quiet frames, and their errors and noise.
        self._sums = np.zeros((3, self._shape[0], 2 * (width // (2 * CELL))))
        self._measurable, self._frames = width > 2 * CELL and height > 1, 0

    def add(self, replayed: Array, source: Array, before: Array) -> None:
        """Take a frame of the replay, that of the source, and the source's one before or after."""
        if self._measurable:
            _add_quiet(samples_of(replayed), samples_of(source), samples_of(before), self._sums)
        self._frames += 1

    def finish(self) -> tuple[Array, Array]:
        """Return the maps of the RMS error over what is allowed, and of the allowed mean square."""
        if not self._measurable:
            return np.zeros(self._shape), np.full(self._shape, _CLEAN_ERROR)
        counts, errors, noises = (extended(sums, self._shape) for sums in self._sums)
        allowed = _CLEAN_ERROR + _ERROR_A_NOISE * noises / np.maximum(counts, 1)
        return np.sqrt(errors / np.maximum(counts, _OFTEN * self._frames) / allowed), allowed


@kernel
def _add_quiet(replayed: Array, source: Array, before: Array, sums: Array) -> None:
    height, length = source.shape
    for down in range(sums.shape[1]):
        first, stop = down * CELL, min((down + 1) * CELL, height)
        samples = (stop - first) * RUN // 2
        for pair in range(sums.shape[2] // 2):
            errors = slopes = changes = no_sums()
            for y in range(first, stop):
                at = y * length + pair * RUN
                here = run_at(source, at)
                error, change = run_at(replayed, at) - here, run_at(before, at) - here
                beside = run_at(source, at - 3 if pair else at + 3) - here
                above = run_at(source, at - length if y else at + length) - here
                errors, changes = (
                    errors + products(error, error),
                    changes + products(change, change),
                )
                slopes = slopes + products(beside, beside) + products(above, above)
            for half in range(2):
                grain = halves(slopes)[half] / (4 * samples)
                restless = halves(changes)[half] / samples
                if grain < _QUIET_GRAIN and restless < _QUIET_CHANGE:
                    sums[0, down, 2 * pair + half] += 1
                    sums[1, down, 2 * pair + half] += halves(errors)[half] / samples
                    sums[2, down, 2 * pair + half] += grain + restless / 2
