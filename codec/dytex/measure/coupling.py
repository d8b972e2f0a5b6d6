"""How well the two sides of a seam predict each other, which tells whether cutting there tears.

The measures of looks cannot see torn cloth: each half of a flag still moves as a flag does. But in
the source, one half of a flag tells much about the other, and one half of a fire next to nothing.
"""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array

#: Each side is reduced to this many components. The predictor has them at three lags.
_COMPONENTS, _LAGS = 6, (-1, 0, 1)
#: Predictions are tested on this many stretches, each left out of the fit in turn.
_FOLDS = 4
_RIDGE = 0.15


def quick_part(series: Array) -> Array:
    """Return `series` [frame, …] without its slow changes, such as a whole fire's flaring."""
    slow = ndimage.gaussian_filter1d(series, max(len(series) / 16, 4), 0)
    return np.asarray(series - slow)


def coupling(one: Array, other: Array) -> float:
    """Return the share of one side's motion [frame, …] that the other predicts, the better way.

    It is about 0, or below, for sides that are unrelated, and 1 for a rigid body.
    """
    if not (one.size and other.size):
        return 0.0
    a, b = _components(one), _components(other)
    return max(_predicted(a, b), _predicted(b, a))


def _components(side: Array) -> Array:
    left, sizes, _ = np.linalg.svd(side.reshape(len(side), -1), full_matrices=False)
    return np.asarray(left[:, :_COMPONENTS] * sizes[:_COMPONENTS], np.float64)


def _predicted(cause: Array, effect: Array) -> float:
    causes, error = np.hstack([np.roll(cause, lag, axis=0) for lag in _LAGS]), 1e-9
    for tested in np.array_split(np.arange(len(cause)), _FOLDS):
        known, wanted = (np.delete(rows, tested, axis=0) for rows in (causes, effect))
        gram = known.T @ known
        gram += (_RIDGE * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
        weights = np.linalg.solve(gram, known.T @ wanted)
        error += np.square(causes[tested] @ weights - effect[tested]).sum()
    return float(1 - error / (np.square(effect).sum() + 1e-9))
