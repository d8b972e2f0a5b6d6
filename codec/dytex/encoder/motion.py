"""Choosing a default file's motion: the most novel one that still looks right."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dytex.decoder.model.guide import Guide
from dytex.decoder.model.morph import Morph
from dytex.decoder.model.regions import Regions
from dytex.decoder.model.tone import Tone
from dytex.decoder.motion.guided import GuidedTrack
from dytex.encoder.assembling.assemble import Assembler, Judged, Measured, judge
from dytex.encoder.steering import ACCEPT, Steering
from dytex.fit.texture.clamp import Clamp, clamped
from dytex.fit.walk.regions import fit_regions
from dytex.measure.flaws import FLAWS
from dytex.measure.looks import JUDGED, strain, strains

#: The share of a flaw's limit that a motion may add to the replay's when it is chosen. The rest
#: is for other seeds, for a finer replay, and so that a slightly other clip gets the same motion.
MARGIN = 0.65
#: `noise` is clamped if it uses this share of the limit on stray colours.
_WORTH_A_CLAMP = 0.5
#: Where bounds are missed either way, a more novel motion may miss by this much more.
_NOVELTY_WORTH = 0.5
#: This share of other seeds may have less motion than is aimed at. They hardly differ if a clip
#: is played more than this many times in the frames that are judged.
_SEEDS, _SLOW_SEEDS, _MANY_LAPS = range(1001, 1025), 0.1, 12


@dataclass(frozen=True, eq=False)
class _Motion:
    mode: str
    guide: Guide
    regions: Regions | None = None
    #: The curves that clamp `noise`.
    tone: Tone | None = None
    morph: Morph | None = None


class MotionChooser:
    """Judges real synthesis, and tells the steering.

    The motions are `noise` or a share of it, clamped if need be; regions; and the plain walk. Each
    walk comes first with morphs, if it has any. The first motion is kept for as long as it has no
    flaws, and a finer replay would mend all that it misses.
    """

    def __init__(self, assembler: Assembler, steering: Steering) -> None:
        self._assembler, self._steering = assembler, steering
        self._motion: _Motion | None = None
        self._others: Iterator[_Motion] = iter(())
        self._morph_room = 0.0

    @property
    def tone(self) -> Tone | None:
        """The curves that every try must pass through, by `clamped`."""
        return self._motion.tone if self._motion else None

    def judge(self, measured: Measured) -> Judged:
        """Judge the last try. This may change the `tone`, and its PSNR then no longer holds."""
        if self._motion is None:
            judged = self._chosen(measured, self._first(measured))
        else:
            judged = self._judged(measured, self._motion)
            if not self._will_do(judged, ACCEPT):
                judged = self._chosen(measured, (self._motion, judged))
        judged = self._for_slow_seeds(measured, judged)
        self._steering.allow_for(judged)
        return judged

    def _for_slow_seeds(self, measured: Measured, judged: Judged) -> Judged:
        """Allow for walks that see less of a clip's gusts than the judged one did."""
        model = judged.model
        is_short = _MANY_LAPS * model.frames < len(JUDGED)
        if is_short or model.mode != "guided" or model.regions or judged.aimed["motion"] >= 1:
            return judged
        viewer = measured.probe.finish(self._assembler.job.backdrops[0])
        own = viewer.motion(GuidedTrack(model, 0).at(np.array(JUDGED)))
        steps = model.frames + np.arange(len(JUDGED))
        others = [viewer.motion(GuidedTrack(model, seed).at(steps)) for seed in _SEEDS]
        share = min(float(np.quantile(others, _SLOW_SEEDS)) / (own + 1e-6), 1)
        return replace(judged, aimed=judged.aimed | {"motion": share * judged.aimed["motion"]})

    def _first(self, measured: Measured) -> tuple[_Motion, Judged]:
        """Return the most novel motion that a quick look at a few pixels has not ruled out."""
        job, model = self._assembler.job, self._assembler.complete(measured)
        self._others = self._walks(replace(model.guide, deviation=0.0), model.mode == "noise")
        self._morph_room = self._assembler.morph_room(model)
        noisy = model.mode == "noise" or model.guide.deviation
        motion = _Motion(model.mode, model.guide) if noisy else next(self._others)
        judged = self._judged(measured, motion)
        shares = strains(judged.aimed)
        if noisy and shares["stray"] > _WORTH_A_CLAMP and shares["ghosts"] < 2:
            motion = replace(motion, tone=Clamp(job, model.colour).tone())
            judged = self._judged(measured, motion)
        return motion, judged

    def _walks(self, guide: Guide, is_optional: bool) -> Iterator[_Motion]:
        job = self._assembler.job
        if regions := fit_regions(job.clip, job.flaws):
            yield from self._morphing_first(guide, regions)
        if guide.jumps.shape[0] > 1 or not is_optional:  # a single jump would be a loop
            yield from self._morphing_first(guide, None)

    def _morphing_first(self, guide: Guide, regions: Regions | None) -> Iterator[_Motion]:
        if found := self._assembler.morphs(guide, regions, self._morph_room):
            yield _Motion("guided", found.guide, found.regions, morph=found.morph)
        yield _Motion("guided", guide, regions)

    def _chosen(self, measured: Measured, best: tuple[_Motion, Judged]) -> Judged:
        """Go on from `best` to the first motion that will do, or else keep the nearest to that."""
        while not self._will_do(best[1], MARGIN) and (motion := next(self._others, None)):
            judged = self._judged(measured, motion)
            lead = 0 if self._is_flawed(best[1], MARGIN) else _NOVELTY_WORTH
            nearer = strain(judged.aimed) + lead < strain(best[1].aimed)
            cleaner = self._is_flawed(best[1], MARGIN) and not self._is_flawed(judged, MARGIN)
            if nearer or cleaner or self._will_do(judged, MARGIN):
                best = motion, judged
        self._motion = best[0]
        return best[1]

    def _is_flawed(self, judged: Judged, share: float) -> bool:
        return any(self._steering.gap(name, judged) > share for name in FLAWS)

    def _will_do(self, judged: Judged, share: float) -> bool:
        return not self._is_flawed(judged, share) and self._steering.could_mend(judged)

    def _judged(self, measured: Measured, motion: _Motion) -> Judged:
        if motion.tone is not measured.appearance.tone:
            measured = replace(measured, appearance=clamped(measured.appearance, motion.tone))
        model = self._assembler.complete(measured, motion.guide, motion.mode)
        return judge(
            self._assembler.job, replace(model, regions=motion.regions, morph=motion.morph)
        )
