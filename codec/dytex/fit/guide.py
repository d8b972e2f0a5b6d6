"""Finding the jumps of guided motion, and the mode that suits a clip."""

from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.motion.blend import around, correlations, cross, with_neighbours
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.motion.systems import system_track
from dytex.decoder.motion.track import Track
from dytex.decoder.numerics.arrays import Quantised, narrowest
from dytex.fit.drift import dissolving_guide, drifts
from dytex.fit.probe import Viewer
from dytex.measure.looks import JUDGED
from dytex.measure.realism import excess

#: Columns of a candidate jump, after its source and target.
_COST, _PEAK = 2, 3
#: The usual reach of a blend, in frames. A longer one hides more, and looks more like a dissolve.
_REACH = 6
#: The best jump is sought between each pair of this many stretches, among at most this many
#: frames. More give better jumps, and take longer.
_REGIONS = 24
_MOST_ANCHORS = 2048
#: A blend's largest step may be this many times the recording's; and in the median, this many
#: times the recording's ninth decile. More lets in shorter blends, whose steps begin to show.
_PEAK_STEP, _USUAL_STEP = 1.06, 1.1
#: A jump that costs this many times the best few is kept only if the walk needs it.
_GOOD_COST = 1.15
#: `noise` may use this much of the bounds' room for a share of it to be worth trying.
_NEARLY = 1.5
#: Jumps are let in, best first, until walks can cover this share of the recording.
_COVERAGE = 0.96
_FEWEST_JUMPS, _MOST_JUMPS = 16, 96
#: Shares of noise-driven motion to try, where noise alone is nearly right.
_DEVIATIONS = (0.7, 0.45)
#: Trials use seeds that users are unlikely to, and keep clear of the bounds for the sake of theirs.
_SEEDS = (1001, 1002, 1003)
_SAFE = 0.75


def find_guide(points: Array, part: bool = False) -> Guide:
    """Return jumps between stretches that look alike, which connect the whole recording.

    The shorter a blend, the less of a dissolve it is. So blends grow only until there are enough
    jumps whose steps do not stand out from the recording's own. A `part` of something turbulent
    may be cut with no blend at all, since the rest of it carries on.
    """
    frames = len(points)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    shortest = min(_REACH, max(frames // 12, int(frames >= 8)))
    reaches = [shortest, *(n * shortest for n in (2, 3) if 0 < 5 * n * shortest <= frames)]
    blends = [(shortest, n) for n in (0, 1, 2, 4) if n < shortest] + [(n, n) for n in reaches]
    fallback, lowest = Guide.plain(frames), np.inf
    for reach, fast_reach in [(0, 0)] * part + blends:
        gap = max(1, 2 * reach, min(3 * (reach or shortest), frames // 6))
        candidates = _candidates(points, reach, max(fast_reach, min(reach, 2)), gap)
        if not len(candidates):
            continue
        jumps = np.array([_tried(points, jump, reach, fast_reach) for jump in candidates])
        # A part's own largest step is rarer, and larger, than that of the whole picture.
        most = np.quantile(steps, 0.95) if part and not reach else _PEAK_STEP * steps.max()
        smooth = jumps[jumps[:, _PEAK] <= most]
        chosen, covered = _connected(smooth, frames, fast_reach, gap)
        # With no blend of the fast motion at all, the step must be an entirely ordinary one.
        usual = _USUAL_STEP * np.quantile(steps, 0.9) if fast_reach or part else np.median(steps)
        if covered and np.median(chosen[:, _PEAK]) <= usual:
            return _guide(chosen, reach, fast_reach, gap)
        if part and not reach:
            continue
        if not covered:
            gentlest = jumps[jumps[:, _PEAK].argsort(kind="stable")]
            chosen, _ = _connected(gentlest, frames, fast_reach, gap)
        if len(chosen) and chosen[:, _PEAK].max() < lowest:
            fallback, lowest = _guide(chosen, reach, fast_reach, gap), chosen[:, _PEAK].max()
    return fallback


def _tried(points: Array, jump: Array, reach: int, fast_reach: int) -> list[float]:
    """Return `jump` with the largest step in its blend, and its two matches, appended."""
    source, target = int(jump[0]), int(jump[1])
    if not reach:
        return [*jump, float(np.linalg.norm(points[target] - points[source - 1])), 0, 0]
    before, after = (points[around(at, reach, len(points))] for at in (source, target))
    slow, fast = (round(match * 15) / 15 for match in correlations(before, after))
    blend = cross(before, after, fast_reach, (slow, fast))
    joined = with_neighbours(before, blend, after)
    return [*jump, float(np.linalg.norm(np.diff(joined, axis=0), axis=1).max()), slow, fast]


def _guide(jumps: Array, reach: int, fast_reach: int, gap: int) -> Guide:
    costs = jumps[:, _COST] + 1e-9
    penalties = np.minimum(256 * np.log(costs / costs.min()), 255) // 8 * 8
    rows = np.column_stack([jumps[:, :2], penalties, np.round(255 * jumps[:, _PEAK + 1 :])])
    ordered = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    return Guide(Quantised(narrowest(ordered), 1.0), reach, fast_reach, gap)


def _candidates(points: Array, reach: int, margin: int, gap: int) -> Array:
    """Return rows (source, target, cost), cheapest first: the best jumps between regions."""
    frames = len(points)
    offsets = np.arange(-min(reach, 2), min(reach, 2)) if reach else np.array([-1, 0])
    count = frames - 2 * margin + 1
    if count > _MOST_ANCHORS:
        count = _MOST_ANCHORS // len(offsets)
    anchors = np.linspace(margin, frames - margin, count).round().astype(int)
    windows = np.clip(anchors[:, None] + offsets, 0, frames - 1)
    needed, rows = np.unique(windows, return_inverse=True)
    gram = points[needed] @ points[needed].T
    distances = np.maximum(np.diag(gram)[:, None] + np.diag(gram) - 2 * gram, 0)
    costs = np.sqrt(sum(distances[np.ix_(part, part)] for part in rows.reshape(windows.shape).T))
    # A short hop would look like a stutter, and a short way back like a loop.
    shift = anchors[None] - anchors[:, None]
    costs[(shift > -max(gap, frames // 8)) & (shift < max(2, reach))] = np.inf
    costs[anchors < margin + gap] = np.inf
    costs[:, anchors > frames - margin - gap] = np.inf
    # The two ends are regions of their own, since a walk must get to them and away again.
    tip = max(1, count // 100)
    edges = np.unique([0, *np.linspace(tip, count - tip, _REGIONS).astype(int), count])
    regions = [range(a, b) for a, b in pairwise(edges)]
    found = []
    for sources in regions:
        for targets in regions:
            part = costs[sources[0] : sources[-1] + 1, targets[0] : targets[-1] + 1]
            i, j = np.unravel_index(part.argmin(), part.shape)
            if np.isfinite(part[i, j]):
                found.append((anchors[sources[i]], anchors[targets[j]], part[i, j]))
    ranked = np.array(sorted(found, key=lambda jump: jump[2])).reshape(-1, 3)
    near = np.abs(ranked[:, None, :2] - ranked[:, :2]).max(axis=2) <= min(reach, _REACH)
    kept = np.zeros(len(ranked), bool)
    for n, (source, target, _) in enumerate(ranked):
        at_an_end = source >= anchors[-tip] or target <= anchors[tip - 1]
        kept[n] = at_an_end or not (near[n] & kept).any()
    return np.asarray(ranked[kept])


def _largest_circuit(jumps: Array, gap: int) -> Array:
    """Return the set of jumps, each reachable from every other, that spans the most frames."""
    follows = jumps[:, 1, None] + gap <= jumps[:, 0]
    _, circuits = connected_components(follows, connection="strong")
    together = circuits[:, None] == circuits
    # A jump on its own is a circuit only if it can follow itself.
    together &= (follows & together).any(axis=1)[:, None]
    last = np.where(together, jumps[:, 0], 0).max(axis=1)
    first = np.where(together, jumps[:, 1], np.inf).min(axis=1)
    spans = np.where(together.any(axis=1), np.abs(last - first), 0)
    return np.asarray(jumps[together[int(np.argmax(spans))]])


def _connected(candidates: Array, frames: int, fast_reach: int, gap: int) -> tuple[Array, bool]:
    """Return the first candidates and as few later ones as cover the recording, if any do."""
    if not len(candidates):
        return candidates, False
    fewest = min(_FEWEST_JUMPS, max(frames // (2 * gap), min(frames // 3, 4)))

    def covers(jumps: Array) -> bool:
        span = jumps[:, 0].max() - jumps[:, 1].min() + 2 * max(fast_reach, 1) if len(jumps) else 0
        return bool(span >= _COVERAGE * frames - 2) and len(jumps) >= fewest

    count = bisect_left(
        range(1, len(candidates)), True, key=lambda n: covers(_largest_circuit(candidates[:n], gap))
    )
    chosen = _largest_circuit(candidates[: max(count + 1, _FEWEST_JUMPS)], gap)
    if not covers(chosen):
        return chosen, False
    good = _GOOD_COST * np.sort(candidates[:, _COST])[:_FEWEST_JUMPS].max()
    for n in reversed(range(len(chosen))):
        if chosen[n, _COST] > good or len(chosen) > _MOST_JUMPS:
            fewer = np.delete(chosen, n, axis=0)
            if covers(fewer) and len(_largest_circuit(fewer, gap)) == len(fewer):
                chosen = fewer
    return chosen, True


def guide_for(model: Model, viewer: Viewer, largest_step: float) -> tuple[Guide, bool]:
    """Return the guide, and whether the clip drifts. Noise would then show all its moments as fog.

    `largest_step` is the largest RMS difference between consecutive frames of the source.
    """
    points = viewer.points(model.recorded - model.centre)
    if drifts(points):
        return dissolving_guide(points, largest_step), True
    return find_guide(points), False


def choose_motion(model: Model, viewers: list[Viewer], largest_step: float) -> Model:
    """Return `model` with a guide, and with the most novel mode that still looks like the clip.

    It must do so to each of the `viewers`, of which the first sees most.
    """
    guide, drifting = guide_for(model, viewers[0], largest_step)
    model = replace(model, guide=guide, mode="guided")
    if drifting:
        return model
    replays = [(viewer, viewer.statistics(model.recorded)) for viewer in viewers]
    if replays[0][1].contrast < 1e-3:
        return replace(model, mode="noise")

    def judge(track: Track) -> float:
        with np.errstate(all="ignore"):
            states = track.at(np.arange(len(JUDGED)) + JUDGED.start)
            trials = [viewer.statistics(states).against(replay) for viewer, replay in replays]
        return float(np.nan_to_num([excess(trial) for trial in trials], nan=np.inf).max())

    stable = model.stationary or model.spectral_radius() < 1
    noise = judge(system_track(model, _SEEDS[0])) if stable else np.inf
    if noise <= _SAFE and all(judge(system_track(model, s)) <= _SAFE for s in _SEEDS[1:]):
        return replace(model, mode="noise")
    # Where noise alone is far off, even a little of it shows as ghosts.
    for deviation in _DEVIATIONS if model.stationary and noise <= _NEARLY else ():
        mixed = replace(model, guide=replace(model.guide, deviation=deviation))
        if all(judge(GuidedTrack(mixed, seed)) <= _SAFE for seed in _SEEDS):
            return mixed
    if model.guide.jumps.shape[0] < 2 and model.stationary:  # a single jump is a loop
        return replace(model, mode="noise")
    return model
