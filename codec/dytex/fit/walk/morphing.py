"""Finding jumps that morph: those that leave least once both sides are warped, and their flows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.warps import FURTHEST
from dytex.decoder.motion.blend import mirrored
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.numerics.splines import node_weights
from dytex.fit.job import Job
from dytex.fit.walk.jumps import (
    ENDS,
    LEAD_OF_NARROW,
    PEAK_STEP,
    SLIGHT,
    Jump,
    best_pairs,
    cheapest,
    guide_of,
)
from dytex.fit.walk.trial import Crossing, Looks, PatchTrial
from dytex.flow import opencv
from dytex.flow.joining import HURRY, SPANS, Joiner, Pictures, Span, steady_flow
from dytex.flow.mesh import Mesh
from dytex.flow.pairs import remainders
from dytex.measure.backdrop import over

#: A clip must have this many times a morph's reach, so that most frames need no warp.
_LAPS = 7
#: A dissolve is worth replacing if its own frames use this share of the limits on flaws, and a
#: morph is better if it has at most this share of them.
_WORTH, _BETTER = 0.4, 0.7
#: So many frames at either end are paired. A pair also counts by those so many frames from it.
_ANCHORS, _BESIDE = 18, 2
#: The walk keeps the longest jumps, by one of these shares, and no fewer than so many.
_KEPT, FEWEST_MORPHS = (1.0, 0.7, 0.4), 4
#: A walk with this strain is well within the bounds.
_SAFE = 0.65
#: The step of a flow, in the pixels of the mesh.
_STEP = 0.5
#: A morph's flaws are looked for in this many frames, and the clip's largest step in so many.
_LOOKS, _MOST_STEPS = 4, 256


class Morphing(NamedTuple):
    """A jump, its flow in whole steps, and how it looks; see `PatchTrial.flaws` and `Joined`."""

    jump: Jump
    levels: Array
    flaws: float
    hurry: float


class Search:
    """Seeks morphs for walks, each of which is in the part of the frame that it `shares`."""

    def __init__(self, job: Job, shares: Array) -> None:
        clip, backdrop = job.clip, job.backdrops[0]
        # Regions need fewer each, since their walks vary each other.
        self._counts = [round(count / len(shares) ** 0.5) for count in job.effort.morphs]
        self._clip, self._backdrop = clip, backdrop
        self._flaws, self._threads = job.flaws, job.threads
        self._shares, self._frames = shares, len(clip)
        self._mesh = mesh = Mesh(clip.height, clip.width)
        self._grey = lru_cache(_MOST_STEPS)(lambda n: mesh.grey(over(clip[n], backdrop)))
        #: That of a flow, in the frame's pixels.
        self.step = round(_STEP * mesh.scale, 2)

    def morphings(self, part: int, dissolve: Guide) -> list[Morphing]:
        """Return the jumps that should replace those of a part's guide, the best first; or none."""
        inside = self._shares[part] > 0.5 if len(self._shares) > 1 else None
        trial = PatchTrial(self._flaws, inside)
        crossings = [Crossing.of(dissolve, row) for row in dense(dissolve.jumps)]
        flaws = float(trial.flaws(crossings).mean())
        length = np.mean([crossing.source - crossing.target for crossing in crossings])
        if flaws * length <= _WORTH * 2 * dissolve.reach:
            return []
        joiner = Joiner(self._mesh, self._steady, self._insides[part])
        lasts = np.unique(np.linspace(1, self._frames - 1, _MOST_STEPS).astype(int)).tolist()
        if self._frames <= _MOST_STEPS:  # more would leave the cache before they are used
            spread(self._grey, range(self._frames), self._threads)
        peak = PEAK_STEP * max(joiner.size(self._grey(n) - self._grey(n - 1)) for n in lasts)

        def tried(jumps: Sequence[Jump]) -> list[Morphing]:
            found = spread(partial(self._morphing, joiner, trial), jumps, self._threads)
            flawed = trial.flaws_in([j.crossing for j in jumps], [own for _, own in found])
            return [m._replace(flaws=f) for (m, _), f in zip(found, flawed, strict=True)]

        def is_good(morphing: Morphing) -> bool:
            return morphing.flaws <= _BETTER * flaws and morphing.jump.peak <= peak

        found, wide, narrow = list[Morphing](), list[Jump](), list[Jump]()
        for wide, narrow in self._offers(part, crossings):
            found = tried(first := list(dict.fromkeys(wide[:1] + narrow[:1])))
            if all(m.jump.peak <= peak and m.hurry <= HURRY for m in found):
                break
        if not any(map(is_good, found)):
            return []
        found += tried([jump for jump in dict.fromkeys(wide + narrow) if jump not in first])
        every = self._ranked(filter(is_good, found))
        return self._evenest(trial, every, trial.strain(dissolve, [flaws]))

    def _evenest(self, trial: PatchTrial, every: list[Morphing], rival: float) -> list[Morphing]:
        """Return `every` jump, or only the longer ones if they show the clip more evenly.

        Return none if the walk would be near a bound, and have much more strain than its `rival`.
        """
        lengths = sorted((m.jump.length for m in every), reverse=True)
        best, lowest = [], np.inf
        for share in _KEPT if len(every) >= FEWEST_MORPHS else ():
            shortest = lengths[max(round(share * len(every)), FEWEST_MORPHS) - 1]
            way = [m for m in every if m.jump.length >= shortest]
            strain = trial.strain(guide_and_flows(way, self._frames)[0], [m.flaws for m in way])
            lead = LEAD_OF_NARROW * (1 - share) / (1 - _KEPT[-1])
            if strain < max(rival + LEAD_OF_NARROW, _SAFE) and strain + lead < lowest:
                best, lowest = way, strain + lead
            if lowest < lead + SLIGHT:
                break
        return best

    def _ranked(self, found: Iterator[Morphing]) -> list[Morphing]:
        costed = {replace(m.jump, cost=m.jump.cost * (SLIGHT + m.flaws)): m for m in found}
        return [costed[j]._replace(jump=j) for j in cheapest(list(costed), self._frames, np.inf)]

    def _offers(self, part: int, own: list[Crossing]) -> Iterator[tuple[list[Jump], list[Jump]]]:
        """Yield jumps between wide ends and between narrow ones, for ever longer morphs."""
        if own[0].fast_reach > SPANS[-1].fade:  # the slow return of a clip that drifts
            jumps = [Jump(crossing._replace(matches=(1, 1)), 1, 0, 0) for crossing in own]
            yield jumps, jumps
            return
        for span in SPANS:
            if _LAPS * span.reach <= self._frames:
                wide, narrow = map(partial(self._jumps, part, span), ENDS, self._counts)
                yield wide, narrow

    @cached_property
    def _insides(self) -> list[Array]:
        return [opencv.resized(share, self._mesh.shape) for share in self._shares]

    @cached_property
    def _steady(self) -> Array:
        return steady_flow(self._mesh, self._grey, self._frames)

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Frames near the start, and what remains [part, late, early] between them and the end."""
        width = round(ENDS[0] * self._frames)
        stride = -(-width // _ANCHORS)
        beside = max(round(_BESIDE / stride), 1)
        early = np.arange(SPANS[0].fade - beside * stride, width + SPANS[1].fade, stride)
        late, picture = self._frames - early, self._from(0)
        firsts, seconds = (list(map(picture, numbers.tolist())) for numbers in (late, early))
        squares = remainders(firsts, seconds, self._insides, self._threads)
        before, here, after = np.s_[: -2 * beside], np.s_[beside:-beside], np.s_[2 * beside :]
        along = squares[:, after, before] + squares[:, here, here] + squares[:, before, after]
        return early[here], along

    def _jumps(self, part: int, span: Span, ends: float, most: int) -> list[Jump]:
        """Return the best few between these shares of the clip at either end."""
        early, squares = self._pairs
        first, stop = np.searchsorted(early, [span.fade - 1, span.fade + ends * self._frames])
        near = np.s_[first : max(stop, first + 3)]
        own = squares[part, near, near]
        pairs = best_pairs(self._frames - early[near], early[near], own, 2 * span.reach)
        jumps = [Jump(Crossing(s, t, *span, (1, 1)), cost, 0, 0) for s, t, cost in pairs]
        return cheapest(jumps, self._frames, np.inf)[:most]

    def _from(self, frame: int) -> Pictures:
        return lambda step: self._grey(int(mirrored(np.array(frame + step), self._frames)))

    def _morphing(self, joiner: Joiner, trial: PatchTrial, jump: Jump) -> tuple[Morphing, Looks]:
        source, target, reach, fade, _ = jump.crossing
        sides, most = (
            (self._from(source), self._from(target), Span(reach, fade)),
            FURTHEST // self.step,
        )
        levels = np.rint(joiner.flow(*sides) / _STEP).clip(-most, most)
        joined = joiner.joined(*sides, _STEP * levels)
        looks = self._looks(trial, jump.crossing, self.step * levels)
        return Morphing(replace(jump, peak=joined.peak), levels, 0, joined.hurry), looks

    def _looks(self, trial: PatchTrial, crossing: Crossing, flow: Array) -> Looks:
        """Return what a morph shows at the trial's patches."""
        clip, span = self._clip, Span(crossing.reach, crossing.fast_reach)
        rows, columns = (2 * own.ravel() + 0.5 for own in trial.pixels)
        down = node_weights(flow.shape[2], clip.height, rows)
        across = node_weights(flow.shape[3], clip.width, columns)
        terms = ((down @ flow.astype(np.float32)) * across).sum(axis=-1)
        corners = np.array([[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5]])[:, None]
        places = np.array([columns, rows])[..., None] + corners
        steps, looks = span.fade * (2 * np.arange(_LOOKS) + 1 - _LOOKS) // _LOOKS, []
        for step, moved, faded, weights in zip(steps, *span.passage(steps), strict=True):
            shifts = np.tensordot(weights, terms, 1)[..., None]
            leaving, coming = (
                opencv.sampled(clip[int(mirrored(at, len(clip)))], places + way * shifts).mean(1)
                for at, way in zip(np.add(crossing[:2], step), (-moved, 1 - moved), strict=True)
            )
            mixed = np.rint(leaving + faded * (coming - leaving)).astype(np.uint8)
            patches = over(mixed, self._backdrop).reshape(len(trial.pixels[0]), -1)
            looks.append((patches, 2 * span.fade / _LOOKS))
        return looks


def guide_and_flows(morphings: Sequence[Morphing], frames: int) -> tuple[Guide, list[Array]]:
    """Return the guide, and the levels of the flow of each of its rows."""
    ordered = sorted(morphings, key=lambda morphing: morphing.jump.crossing)
    return guide_of([m.jump for m in ordered], frames), [m.levels for m in ordered]
