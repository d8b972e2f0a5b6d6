"""Haze: the replay's error where the source is flat and at rest, if only for a while.

Nothing hides an error there. It is the ringing beside a flame on black, or the steps in a clean
gradient. `blemish` sees this only in tiles that never move.
"""

from collections.abc import Iterable
from typing import Any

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
#: A codec's blocks differ by less than these grey levels. Their squared steps are averaged over
#: this many cells each way, and stand for this much of a squared error.
_LARGEST_STEP, _NEARBY, _ERROR_A_STEP = 8, 7, 0.5


def hidden(mean: Array, variance: Array) -> Array:
    """Return the map of the squared error that edges nearby hide, from a clip's two pictures.

    Ringing cannot be kept out of the cells right beside a flame or a chimney but at many times
    the bytes, and the eye does not look for it there.
    """
    levels = mean.mean(axis=2, dtype=np.float64)
    contrast = cell_means(levels**2 + _PASSING * variance, CELL) - cell_means(levels, CELL) ** 2
    return np.asarray(_HIDDEN * np.sqrt(ndimage.maximum_filter(contrast.clip(0), 3)))


def blocking(frames: Iterable[Array]) -> Array:
    """Return the map of the squared error that a codec's blocks have left in some flat `frames`.

    Such a source is flatter than its scene within the blocks, and has steps between them. Copying
    that would cost bytes and look no better. The steps show as more slope at the cells' edges than
    in their middles, so a clip that was scaled or cropped off that grid has none.
    """
    sums: Any = 0
    for frame in frames:
        shape = -(-frame.shape[0] // CELL), -(-frame.shape[1] // CELL)
        across, down = _steps_at_edges(frame), _steps_at_edges(frame.swapaxes(0, 1)).swapaxes(1, 2)
        sums += np.array(
            [extended(a, shape) + extended(b, shape) for a, b in zip(across, down, strict=True)]
        )
    steps, counts = ndimage.uniform_filter(sums, (1, _NEARBY, _NEARBY))
    return np.asarray(_ERROR_A_STEP * steps.clip(0) / np.maximum(counts, 1))


def _steps_at_edges(frame: Array) -> Array:
    """Return how much larger each flat cell's squared step to the right is than that in its middle.

    The second map tells which cells are flat.
    """
    down, across = frame.shape[0] // CELL, (frame.shape[1] - 1) // CELL
    if not down * across:
        return np.zeros((2, 1, 1))

    def squares(x: int) -> Array:
        left, right = (frame[: down * CELL, n : n + across * CELL : CELL, :3] for n in (x, x + 1))
        red, green, blue = (np.square(right[..., n] - left[..., n].astype("f4")) for n in range(3))
        steps = (red + green + blue) / 3
        return np.asarray(steps.reshape(down, CELL, across).mean(axis=1))

    before, middle, after, edge = map(squares, range(1, CELL, 2))
    flat = (before + after < 4 * _QUIET_GRAIN) & (np.maximum(middle, edge) < _LARGEST_STEP**2)
    return np.array([flat * (edge - middle), flat])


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
