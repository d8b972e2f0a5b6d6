"""Files with shape. They play `noise`, on a coarse recording of the appearance and its detail."""

import math
from dataclasses import replace
from typing import Any

from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.model.shape import Shape
from dytex.encoder.assembling.assemble import Encoded, Judged, Measured, judge
from dytex.encoder.assembling.rate import PSNR_SLOPE
from dytex.encoder.assembling.search import search
from dytex.encoder.infill import Infill
from dytex.encoder.maker import HOPELESS, Draft, Maker, missed
from dytex.encoder.options import Options
from dytex.encoder.sketch import Steps
from dytex.encoder.steering import ACCEPT, COARSEST_STEP
from dytex.fit.job import Appearance, Job
from dytex.fit.shape.sway import fit_sway
from dytex.fit.texture.areas import all_of_both
from dytex.fit.walk.guide import guide_for

#: The steps of the appearance's motion and of its still, in a default file and in a compact one.
_STEPS = (COARSEST_STEP, 14.0), (2 * COARSEST_STEP, 18.0)
#: To reach a PSNR, they are scaled within this range, until it is at most this many dB above.
_KNOBS, _WINDOW = (0.2, 1.0), 0.15
#: A try that misses a bound is followed by one with this share of the step.
_FINER = 0.7
#: The share of each tile's change to aim for. Grain shows more on a leaf than on water.
_CHANGE = 0.89
#: The strongest detail stands in for rare events, such as a falling drop, and would show as grain
#: all the time. This share of it is held back, unless the motion then falls short.
_LEVELLED = 0.1
#: Detail is needed if, in so many frames without it, one of these measures has this strain.
_GLANCE, _BY_DETAIL, _LACKING = 160, {"motion", "local_motion", "drift"}, 1.6
_BARE_TRIES = 3
#: So many bends move apart, if that makes single steps at most this many times as large beside
#: those over four frames, and the largest step uses no more than this share of its room.
_APART, _JITTER, _JUMPY = 7, 1.04, 0.7
#: They may lose this much of the measure `flow`.
_FLOW_LOST = 0.05


def encode_swaying(job: Job, options: Options, notes: dict[str, Any]) -> Encoded | None:
    """Return the best file with shape that is found, if the clip can be tracked."""
    if not (options.packed and options.takes_excerpt) or job.fit_frames:
        return None
    if not job.effort.seeks_shape:
        return None
    if not (sway := fit_sway(job)):
        return None
    maker = _SwayMaker(job, options, notes, all_of_both(sway.job), sway)
    return maker.within_size(options.size) if options.size else maker.by_looks()


class _SwayMaker(Maker):
    _shape: Shape

    def _first_steps(self) -> Steps:
        shapes, still = _STEPS[self._assembler.options.compact]
        return replace(super()._first_steps(), shapes=shapes, still=still, shape_deadzone=1.0)

    def _prepare(self) -> None:
        self._change, self._levelled = _CHANGE, _LEVELLED
        self._guide: Guide | None = None
        self._coarser_strain = math.inf

    def by_looks(self) -> Encoded | None:
        """Return the nearest try to the bounds, unless it is hopeless or its replay is too poor."""
        options = self._assembler.options
        psnr = 0 if options.compact else options.quality
        if not (measured := self._reaching(psnr)):
            return None
        if self._is_hopeless(judged := judge(self._job, self._moving(measured), _GLANCE)):
            return None
        if _lacks_detail(judged) or not (made := self._without_detail(measured)):
            del measured, judged
            made = self.within_bounds(last=True)
        return made if made and made.psnr >= psnr else None

    def _without_detail(self, measured: Measured) -> Encoded | None:
        """Return the last of a few ever finer tries, unless it still lacks motion."""
        for tries in range(1, _BARE_TRIES + 1):
            judged = judge(self._job, self._moving(measured), self._judged)
            if self._shape.apart and "jump" in missed(judged, _JUMPY):
                self._shape = replace(self._shape, apart=0)
                judged = judge(self._job, self._moving(measured), self._judged)
            if not (misses := missed(judged, ACCEPT).keys()) or tries == _BARE_TRIES:
                break
            steps = self._with_a_mended_still(judged)
            share = 1 if misses == {"blemish"} else _FINER
            self._steps = replace(steps, shapes=share * steps.shapes)
            measured = self._assembler.measure(self._sketcher.at(self._steps))
        if misses & _BY_DETAIL:
            return None
        return self._assembler.coded(judged.model, measured.rgb_psnr, judged.looks)

    def _reaching(self, psnr: float) -> Measured | None:
        first = self._steps

        def attempt(knob: float) -> tuple[float, tuple[Steps, Measured]]:
            steps = replace(first, shapes=knob * first.shapes, still=knob**0.6 * first.still)
            measured = self._assembler.measure(self._sketcher.at(steps))
            return measured.psnr - psnr, (steps, measured)

        found = search(attempt, 1, _KNOBS, PSNR_SLOPE / 2, _WINDOW, 2 * _WINDOW)
        self._steps, measured = found.result
        return measured if found.reached else None

    def _moving(self, measured: Measured) -> Model:
        """Its jumps are for those who play it in the mode `guided`."""
        job = self._job
        model = self._assembler.complete(measured, Guide.plain(len(job.clip)), "noise")
        if self._guide is None:
            self._guide = guide_for(job, model, measured.probe.finish(job.backdrops[0]))[0]
            self._shape = self._apart(model)
        return replace(model, guide=self._guide, shape=self._shape)

    def _apart(self, model: Model) -> Shape:
        """Let the bends move apart, unless they then jitter, or a wave no longer travels."""
        assert model.shape is not None
        apart = replace(model.shape, apart=min(_APART, model.shape.changes.shape[0] - 1))
        tied, free = (
            judge(self._job, replace(model, shape=shape), _GLANCE, flaws=False).looks
            for shape in (model.shape, apart)
        )
        jitter = free["motion"] / free["drift"] / (tied["motion"] / tied["drift"])
        return (
            apart
            if jitter <= _JITTER and free["flow"] >= tied["flow"] - _FLOW_LOST
            else model.shape
        )

    def _filled(self, sketch: Appearance) -> tuple[Model, float]:
        measured = self._assembler.measure(sketch)
        if _lacks_detail(judge(self._job, model := self._moving(measured), _GLANCE, flaws=False)):
            return super()._filled(sketch)
        return model, measured.rgb_psnr

    def _calibrate(self, infill: Infill, judged: Judged) -> None:
        super()._calibrate(infill, judged)
        infill.level(self._levelled)

    def _is_hopeless(self, judged: Judged) -> bool:
        """It is if it is far off, or a finer step has brought it no nearer."""
        misses = missed(judged, 1)
        is_far = any(misses.get(name, 0) > HOPELESS for name in ("stray", "ghosts", "flow"))
        return is_far or max(misses.values(), default=0) >= self._coarser_strain

    def _mended(self, draft: Draft, judged: Judged) -> Draft:
        if missed(judged, 0.9).keys() & _BY_DETAIL:
            self._levelled = 0.0
        return super()._mended(draft, judged)

    def _redrafted(self, draft: Draft, steps: Steps, misses: dict[str, float]) -> Draft:
        self._coarser_strain = max(misses.values())
        self._steps = replace(steps, shapes=_FINER * steps.shapes)
        return self._draft(self._sketcher.at(self._steps))


def _lacks_detail(judged: Judged) -> bool:
    """Detail could only add grain to an appearance that moves enough without it."""
    return not _BY_DETAIL.isdisjoint(missed(judged, _LACKING))
