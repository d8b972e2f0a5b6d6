"""Clips that drift, as passing clouds do: noticing them, and returning to their start."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from dytex.common.hints import Array
from dytex.decoder.model.guide import MAX_REACH, Guide
from dytex.decoder.motion.blend import around, correlations, cross, with_neighbours
from dytex.decoder.numerics.arrays import Quantised, narrowest
from dytex.measure.looks import FLOOR, strains

#: A clip drifts if its first and last quarters are at least this many times as far apart as frames
#: usually are after an eighth of it. In a steady texture, some pair is always nearer than that.
DRIFT, _SHORTEST = 1.25, 16
#: The reaches to try for the dissolve, as shares of the clip's length.
_REACHES = (1 / 8, 1 / 7, 1 / 6, 1 / 5, 1 / 4, 1 / 3, 2 / 5)
#: How far from the clip's ends its middle may be, as shares of the reach. The nearer, the more of
#: the clip is seen, but the more of the dissolve runs into the recording's mirror image.
_MARGINS = (1 / 2, 1 / 4, 0)
#: The share of a bound's room that a dissolve may use without a better one being looked for.
_WELL_WITHIN = 0.6


def drift_of(points: Array) -> float:
    """Return how far apart the ends of a clip are, in usual distances; its frames are `points`."""
    frames = len(points)
    if frames < _SHORTEST:
        return 0.0
    quarter = np.unique(np.linspace(0, frames // 4, 64).astype(int))
    nearest = cdist(points[quarter], points[frames - 1 - quarter]).min()
    lag = frames // 8
    usual = np.median(np.linalg.norm(points[lag:] - points[:-lag], axis=1))
    return max(float(nearest) - 0.5, 0) / (float(usual) + 1e-9)


def drifts(points: Array) -> bool:
    """Tell whether the frames, as `points`, keep moving away from how they began."""
    return drift_of(points) > DRIFT


def dissolving_guide(points: Array, largest_step: float) -> Guide:
    """Return jumps from the end to the start, by a dissolve.

    The ends do not match, so nothing is gained by a jump elsewhere. A slower dissolve has smaller
    steps beside the source's `largest_step`, but leaves less of the clip's contrast. This is the
    first that is well within the bounds on both, or else the nearest to that.
    """
    frames, tried = len(points), []
    for near, share, plain in product(_MARGINS, _REACHES, (False, True)):
        reach = min(round(share * frames), MAX_REACH)
        margin = int(near * reach)
        before, after = (points[around(at, reach, frames)] for at in (frames - margin, margin))
        # A plain cross-fade is gentler than one that keeps the energy, but dips in its middle.
        matches = (1.0, 1.0) if plain else correlations(before, after)
        dissolve = cross(before, after, reach, matches)
        steps = np.linalg.norm(np.diff(with_neighbours(before, dissolve, after), axis=0), axis=1)
        cycle = np.concatenate([points[margin + reach : frames - margin - reach], dissolve])
        found = {
            "contrast": float(np.sqrt(cycle.var(axis=0).sum() / points.var(axis=0).sum())),
            "jump": float((steps.max() + FLOOR) / (largest_step + FLOOR)),
        }
        tried.append((max(*strains(found).values(), _WELL_WITHIN), reach, margin, matches))
    _, reach, margin, matches = min(tried, key=lambda one: one[0])
    # Several jumps, so that the returns do not come like clockwork.
    margins = margin, margin + max(1, reach // 8)
    slow, fast = (round(255 * match) for match in matches)
    rows = [(frames - late, early, 0, slow, fast) for late in margins[::-1] for early in margins]
    gap = min(2 * reach, frames - 2 * margins[1])
    return Guide(Quantised(narrowest(np.array(rows)), 1.0), gap // 2, gap // 2, gap)
