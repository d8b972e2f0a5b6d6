"""Dividing the picture into regions that may move independently.

Things that still areas set apart are regions of their own, unless one predicts the other, as a flag
does its shadow. A thing is also cut in two along its flow, if no cut shows it to be one piece.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.decoder.model.regions import MAX_REGIONS
from dytex.measure.coupling import coupling, quick_part

#: A cell moves if it has this RMS in grey levels, and this share of the liveliest cells'.
_FAINTEST, _FAINT_SHARE = 2.0, 0.12
#: A thing has at least this share of all motion; to be cut, the second.
_SMALLEST, _WORTH_A_CUT = 0.03, 0.35
#: A thing is one piece if the sides of any cut are coupled this much. A seam may have the second.
_ONE_PIECE, _LOOSE = 0.35, 0.2
#: Nor is it cut if it correlates this much with itself a glance later. Fish or folds would then be
#: seen to fade at the seam, where flames are gone before the eye has caught them.
_LASTING = 0.55
#: In a flare, this share of all change is one way.
_TOGETHER = 0.9
#: The shares of a thing's motion at which cuts are tried, and between which a seam may wind.
_PROBES, _CORRIDOR = (1 / 3, 1 / 2, 2 / 3), (0.43, 0.57)
#: As shares of a thing's extent: the least width of a seam, and that of the sides to compare.
_WIDTH, _SIDE = 0.1, 0.2
#: A seam grows up to this share of the extent, while points that far apart correlate this much.
_WIDEST, _ALIKE = 0.35, 0.3
#: A seam follows the flow, if that is this many times as strong one way as the other.
_CLEAR_FLOW = 1.3
#: A cut is judged in this many stretches. A thing must be this many cells wide.
_STRETCHES, _NARROWEST = 5, 10


@dataclass(frozen=True, eq=False)
class Partition:
    """Each cell's region, and over how many cells regions are to blend.

    The regions in `parts` are halves of one thing.
    """

    labels: Array
    width: float
    parts: set[int]


def partition(cells: Array, glance: int) -> Partition | None:
    """Return the regions of the motion `cells` [frame, down, across, sample], if there are any.

    `glance` is the number of frames for which a thing must last to be followed by eye.
    """
    motion = quick_part(cells)
    energy = np.square(motion).mean(axis=(0, 3))
    labels, width = _things(motion, energy), 1.0
    parts: set[int] = set()
    for thing in range(labels.max() + 1):
        inside = labels == thing
        if labels.max() + 1 < MAX_REGIONS and energy[inside].sum() > _WORTH_A_CUT * energy.sum():
            own = cells * inside[..., None]
            is_brief = _lasting(own, glance) < _LASTING
            cut = _cut(motion * inside[..., None], own) if is_brief else None
            if cut is not None:
                parts |= {thing, labels.max() + 1}
                labels[inside & cut[0]], width = labels.max() + 1, max(width, cut[1])
    return Partition(labels, width, parts) if labels.max() else None


def _lasting(cells: Array, glance: int) -> float:
    """Return how much the motion correlates with itself a `glance` later, but for its flares."""
    values = cells.reshape(len(cells), -1)
    flare = ndimage.gaussian_filter1d(values.mean(axis=1), glance)
    weights = flare @ values / (flare @ flare + 1e-9)
    if weights.sum() > _TOGETHER * np.abs(weights).sum():
        values = values - np.outer(flare, weights)
    return float((values[glance:] * values[:-glance]).mean() / (np.square(values).mean() + 1e-9))


def _things(motion: Array, energy: Array) -> Array:
    """Label each cell by the thing that it belongs to."""
    least = max(_FAINTEST**2, _FAINT_SHARE**2 * float(np.quantile(energy, 0.99)))
    patches, count = ndimage.label(ndimage.binary_dilation(energy > least), np.ones((3, 3)))
    sums = np.bincount(patches.ravel(), energy.ravel(), count + 1)[1:]
    order = [n + 1 for n in np.argsort(-sums)[:MAX_REGIONS] if sums[n] > _SMALLEST * energy.sum()]
    if not order:
        return np.zeros(energy.shape, int)
    owners = np.arange(count + 1)
    for a, b in combinations(order, 2):
        if coupling(motion[:, patches == a], motion[:, patches == b]) > _ONE_PIECE:
            owners[owners == owners[b]] = owners[a]
    # Things grow along the liveliest cells first, so that a flag gets its pole.
    labels, lively = np.where(np.isin(patches, order), owners[patches], 0), np.sqrt(energy)
    for floor in (*np.sqrt(least) * 0.8 ** np.arange(12), -1):
        while (
            grown := (labels == 0)
            & (lively > floor)
            & ((near := ndimage.maximum_filter(labels, 3)) > 0)
        ).any():
            labels[grown] = near[grown]
    return np.asarray(np.unique(labels, return_inverse=True)[1].reshape(energy.shape))


def _cut(motion: Array, cells: Array) -> tuple[Array, float] | None:
    """Return the cells on one side of a seam through a thing, and its width, if it may be cut."""
    ways = [_Across(motion), _Across(motion.swapaxes(1, 2))]
    probes = [[way.coupling(share) for share in _PROBES] for way in ways]
    upright, level = (way.flow_along() for way in ways)
    decided = max(upright, level) > _CLEAR_FLOW * min(upright, level)
    best = int(level > upright if decided else np.mean(probes[1]) < np.mean(probes[0]))
    if np.max(probes) > _ONE_PIECE or probes[best][1] > _LOOSE or ways[best].extent < _NARROWEST:
        return None
    side = ways[best].beyond_seam()
    across, extent = cells.swapaxes(1, 2) if best else cells, ways[best].extent
    # Over less than the width of the motion's own features, a seam would show as a step.
    width, power = max(1, round(_WIDTH * extent)), np.square(across).sum()
    while (
        width < _WIDEST * extent
        and (across[:, :, width:] * across[:, :, :-width]).sum() > _ALIKE * power
    ):
        width += 1
    return side.T if best else side, width


class _Across:
    """Upright cuts through a thing's `motion` [frame, down, across, sample]."""

    def __init__(self, motion: Array) -> None:
        self._motion, self._energy = motion, np.square(motion).mean(axis=(0, 3))
        self._before = np.cumsum(self._energy.sum(axis=0)) / self._energy.sum()
        self.extent = self._column(0.95) - self._column(0.05)

    def _column(self, share: float) -> int:
        return int(np.searchsorted(self._before, share))

    def flow_along(self) -> float:
        """Return how strongly the motion travels up or down, by how later frames match earlier."""
        before, after = self._motion[:-1], self._motion[1:]
        maps = (
            (before[:, :-n] * after[:, n:] - before[:, n:] * after[:, :-n]).mean(axis=(0, 3))
            for n in range(1, min(4, len(self._energy)))
        )
        return sum(float(np.abs(ndimage.gaussian_filter(each, 4)).sum()) for each in maps)

    def coupling(self, share: float) -> float:
        """Return the coupling across the cut that has this `share` of the motion to its left."""
        middle, half = self._column(share), max(1, round(_WIDTH / 2 * self.extent))
        side = max(2, round(_SIDE * self.extent))
        left, right = (
            slice(max(middle - half - side, 0), max(middle - half, 0)),
            slice(middle + half, middle + half + side),
        )
        above = np.cumsum(self._energy[:, left.start : right.stop].sum(axis=1))
        ends = np.searchsorted(above, above[-1] * np.linspace(0.02, 0.98, _STRETCHES + 1))
        rows = [self._motion[:, first : last + 1] for first, last in pairwise(ends)]
        return float(np.mean([coupling(some[:, :, left], some[:, :, right]) for some in rows]))

    def beyond_seam(self) -> Array:
        """Return the cells to the right of the seam that parts the least motion in common."""
        first, last = (self._column(share) for share in _CORRIDOR)
        motion, columns = self._motion, np.arange(first, last + 1)
        reach = max(1, round(_WIDTH / 4 * self.extent))
        a, b = (motion.take(columns + n, axis=2, mode="clip") for n in (-reach, reach))
        costs = np.max(
            [np.abs((np.roll(a, lag, 0) * b).mean(axis=(0, 3))) for lag in (-1, 0, 1)], axis=0
        )
        # A bend costs too, so that the seam does not zigzag across the flow.
        bends = np.square(columns[:, None] - columns) * (0.3 * costs.mean() + 1e-6)
        totals, ways = costs[0], []
        for row in costs[1:]:
            ways.append((totals + bends).argmin(axis=1))
            totals = (totals + bends).min(axis=1) + row
        seam = [int(totals.argmin())]
        for way in reversed(ways):
            seam.append(int(way[seam[-1]]))
        return np.asarray(np.arange(motion.shape[2]) > columns[seam[::-1]][:, None])
