"""Finding the jumps of a walk.

Every jump leads from late in the recording back to early in it. So the walk plays long stretches,
and no frame can come again sooner than the shortest jump is long, whichever way the walk goes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.motion.blend import around, correlations, cross, with_neighbours
from dytex.decoder.numerics.arrays import Quantised, narrowest
from dytex.fit.walk.trial import Crossing, PatchTrial

#: The usual reach of a blend, in frames. A longer one hides more, and looks more like a dissolve.
_REACH = 6
#: Jumps leave and land in this share of the recording at either end. The wider it is, the better
#: they can match; the narrower, the more evenly the recording is shown.
ENDS = (0.22, 0.06)
#: Each end is divided into this many stretches, and the best jump is sought between each pair of
#: them, among at most this many frames of an end.
_STRETCHES, _MOST_ANCHORS = 6, 512
#: A blend's largest step may be this many times the recording's; and in the median, this many
#: times the recording's ninth decile. More lets in shorter blends, whose steps begin to show.
PEAK_STEP, _USUAL_STEP = 1.06, 1.1
#: The walk gets at least this many jumps. It gets more, up to the second number, if they cost no
#: more than this many times as much.
_FEWEST_JUMPS, _MOST_JUMPS, _GOOD_COST = 6, 16, 1.15
#: The share of the recording that may lie beyond the outermost jump at either end.
_UNSEEN = 0.04
#: This many smooth blends are compared. Below this strain, a jump's flaws count for little.
_COMPARED, SLIGHT = 4, 0.2
#: By how much a later blend must be better, and narrower ends, which leave the walk fewer ways.
_LEAD_OF_A_BLEND, LEAD_OF_NARROW = 0.03, 0.15


@dataclass(frozen=True)
class Jump:
    """`cost` is how unlike its two sides are, and `peak` the largest step of its crossing.

    `around` is the largest step that its sides have anyway.
    """

    crossing: Crossing
    cost: float
    peak: float
    around: float

    @property
    def length(self) -> int:
        return self.crossing.source - self.crossing.target


def find_guide(
    points: Array, trial: PatchTrial, part: bool = False, drifting: bool = False
) -> Guide | None:
    """Return jumps between stretches that look alike, in a recording whose frames are `points`.

    The shorter a blend, the less of a dissolve it is. So blends grow only until there are enough
    jumps whose steps do not stand out from the recording's own. Of the first such blends and of
    their jumps, those with the fewest flaws are taken. A `part` of something turbulent may be cut
    with no blend at all, since the rest of it carries on. A `drifting` clip plays through, and has
    no guide here unless its return is smooth.
    """
    frames = len(points)
    best, lowest = None, np.inf
    for narrow, ends in list(enumerate(ENDS))[drifting:]:
        blends = _blends(points, part, ends)
        for number in range(_COMPARED):
            lead = LEAD_OF_NARROW * narrow + _LEAD_OF_A_BLEND * number
            if lead >= lowest or not (blend := next(blends, None)):
                break
            jumps, smooth = blend
            if drifting and not smooth:
                continue
            crossings = [jump.crossing for jump in jumps]
            flaws = dict(zip(crossings, trial.flaws(crossings).tolist(), strict=True))
            costed = [replace(j, cost=j.cost * (SLIGHT + flaws[j.crossing])) for j in jumps]
            chosen = cheapest(costed, frames, _GOOD_COST)
            guide, own = guide_of(chosen, frames), [flaws[jump.crossing] for jump in chosen]
            # No walk has less strain than its jumps have flaws.
            if lead + np.mean(own) < lowest and lead + (s := trial.strain(guide, own)) < lowest:
                best, lowest = guide, lead + s
    return best


def _blends(points: Array, part: bool, ends: float) -> Iterator[tuple[list[Jump], bool]]:
    """Yield the best jumps of each smooth blend and True, or else the gentlest ones and False."""
    frames, steps = len(points), np.linalg.norm(np.diff(points, axis=0), axis=1)
    shortest = min(_REACH, max(frames // 12, int(frames >= 8)))
    longer = [n for n in (3 * shortest // 2, 2 * shortest, 3 * shortest) if 5 * n <= frames]
    blends = [(0, 0)] * part + [(shortest, n) for n in (0, 1, 2, 4) if n < shortest]
    blends += [(n, n) for n in dict.fromkeys([shortest, *longer])]
    gentlest: list[Jump] = []
    lowest = np.inf
    for reach, fast_reach in blends:
        candidates = _candidates(points, reach, max(fast_reach, min(reach, 2)), ends)
        # A part's own largest step is rarer, and larger, than that of the whole picture.
        most = np.quantile(steps, 0.95) if part and not reach else PEAK_STEP * steps.max()
        # With no blend of the fast motion at all, the step must be an entirely ordinary one.
        usual = _USUAL_STEP * np.quantile(steps, 0.9) if fast_reach or part else np.median(steps)
        # A plain cross-fade loses contrast in its middle, but makes no colours of its own.
        for plain in (False, True)[: 1 + bool(reach)] if candidates else ():
            jumps = [_tried(points, *each, reach, fast_reach, plain) for each in candidates]
            smooth = cheapest([jump for jump in jumps if jump.peak <= most], frames, np.inf)
            enough = len(smooth) >= min(_FEWEST_JUMPS, len(jumps)) and _covers(
                smooth, jumps, frames
            )
            ordinary = (j.peak <= max(usual, _USUAL_STEP * j.around) for j in smooth)
            if enough and 2 * sum(ordinary) >= len(smooth):
                lowest, gentlest = -np.inf, []
                yield smooth, True
            elif reach or not part:
                gentle = cheapest([replace(jump, cost=jump.peak) for jump in jumps], frames, 0)
                if (peak := max(jump.peak for jump in gentle)) < lowest:
                    lowest, gentlest = peak, gentle
    if gentlest:
        yield gentlest, False


def _candidates(
    points: Array, reach: int, margin: int, ends: float
) -> list[tuple[int, int, float]]:
    """Return the source, target and cost of the best jump between each pair of stretches."""
    frames = len(points)
    span = frames - 2 * margin
    width = max(round(ends * span), min(3, span // 4))
    targets = margin + np.unique(np.linspace(0, width, _MOST_ANCHORS).round().astype(int))
    sources = frames - targets
    offsets = range(-min(reach, 2), min(reach, 2)) if reach else (-1, 0)
    costs = np.zeros((len(sources), len(targets)))
    for offset in offsets:
        late, early = (points[np.clip(at + offset, 0, frames - 1)] for at in (sources, targets))
        costs += cdist(late, early, "sqeuclidean")
    return best_pairs(sources, targets, costs, _gap(reach, frames))


def best_pairs(
    sources: Array, targets: Array, squares: Array, gap: int
) -> list[tuple[int, int, float]]:
    """Return the `_candidates`, given the `squares` [source, target] of their sides' distances."""
    lengths = sources[:, None] - targets
    # A longer jump is needed less often.
    costs = np.where(lengths >= gap, np.sqrt(squares / np.maximum(lengths, 1)), np.inf)
    stretches = np.array_split(np.arange(len(targets)), min(_STRETCHES, len(targets)))
    found = []
    for rows, columns in product(stretches, repeat=2):
        part = costs[np.ix_(rows, columns)]
        i, j = np.unravel_index(part.argmin(), part.shape)
        if np.isfinite(part[i, j]):
            found.append((int(sources[rows[i]]), int(targets[columns[j]]), float(part[i, j])))
    return found


def _tried(
    points: Array, source: int, target: int, cost: float, reach: int, fast_reach: int, plain: bool
) -> Jump:
    if not reach:
        step = float(np.linalg.norm(points[target] - points[source - 1]))
        return Jump(Crossing(source, target, 0, 0, (0, 0)), cost, step, 0)
    before, after = (points[around(at, reach, len(points))] for at in (source, target))
    slow, fast = (round(m * 15) / 15 for m in ((1, 1) if plain else correlations(before, after)))
    joined = with_neighbours(before, cross(before, after, fast_reach, (slow, fast)), after)
    near = slice(4 * reach - fast_reach - 1, 4 * reach + fast_reach + 1)
    peak, *own = (
        float(np.linalg.norm(np.diff(rows, axis=0), axis=1).max())
        for rows in (joined, before[near], after[near])
    )
    return Jump(Crossing(source, target, reach, fast_reach, (slow, fast)), cost, peak, max(own))


def cheapest(jumps: list[Jump], frames: int, good: float) -> list[Jump]:
    """Return the cheapest few, more that cost up to `good` times as much, and the outermost."""
    ranked, chosen = sorted(jumps, key=lambda jump: jump.cost), list[Jump]()
    # Jumps of one length are the same loop, so a third of them comes after all others.
    twins = [
        sum(abs(j.length - jump.length) <= 1 for j in ranked[:n]) for n, jump in enumerate(ranked)
    ]
    varied = [ranked[n] for n in np.argsort(np.array(twins) >= 2, kind="stable")]
    chosen = varied[:_FEWEST_JUMPS]
    most = good * (max((jump.cost for jump in chosen), default=0) + 1e-9)
    chosen += [jump for jump in varied[_FEWEST_JUMPS:_MOST_JUMPS] if jump.cost <= most]
    for outermost in _outermost(ranked, frames):
        chosen += outermost[:1] if set(outermost).isdisjoint(chosen) else []
    return chosen


def _outermost(jumps: list[Jump], frames: int) -> tuple[list[Jump], list[Jump]]:
    """Return the jumps that land about as early as any, and those that leave about as late."""
    leeway = _UNSEEN * frames
    first = min((jump.crossing.target for jump in jumps), default=0)
    last = max((jump.crossing.source for jump in jumps), default=0)
    return (
        [jump for jump in jumps if jump.crossing.target <= max(first, leeway)],
        [jump for jump in jumps if jump.crossing.source >= min(last, frames - leeway)],
    )


def _covers(some: list[Jump], jumps: list[Jump], frames: int) -> bool:
    return not any(set(outermost).isdisjoint(some) for outermost in _outermost(jumps, frames))


def _gap(reach: int, frames: int) -> int:
    return max(1, 2 * reach, min(3 * (reach or _REACH), frames // 6))


def guide_of(jumps: list[Jump], frames: int) -> Guide:
    least, (_, _, reach, fast_reach, _) = min(j.cost for j in jumps) + 1e-9, jumps[0].crossing
    rows = sorted(
        (
            *jump.crossing[:2],
            min(256 * np.log((jump.cost + 1e-9) / least), 255) // 8 * 8,
            *(round(255 * match) for match in jump.crossing.matches),
        )
        for jump in jumps
    )
    return Guide(Quantised(narrowest(np.array(rows)), 1.0), reach, fast_reach, _gap(reach, frames))
