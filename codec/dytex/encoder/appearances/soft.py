"""Soft motion, such as fog or an aurora: coarse, driven by noise, and over a fine still.

Its frames match the clip area by area only. Samples of them set each area's pace, and how much
fine detail is added, before the judge sees them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.common.search import search
from dytex.decoder.model.model import Model
from dytex.encoder.appearances.infill import Infill
from dytex.encoder.appearances.soft_sketcher import SoftSketcher, SoftSteps, amplified
from dytex.encoder.assembling.assemble import Assembler
from dytex.encoder.assembling.rate import COARSEST_STEP, PSNR_SLOPE, Dial
from dytex.encoder.choosing.candidate import AppearanceKind, Hopeless, MotionKind
from dytex.encoder.choosing.constraint import Draft
from dytex.encoder.choosing.judge import Verdict, sampled
from dytex.encoder.choosing.survey import EVEN
from dytex.fit.job import Appearance, Job
from dytex.fit.texture.areas import all_of_texture
from dytex.measure.areas import STEP_FLOOR, Sample
from dytex.measure.looks import BOUNDS, FLOOR, STILL_VARIANCE, blemishes, tolerances

#: Motion is soft if at most the first share of it is fine, or the second if it has few ways: then
#: a sketch's curves and detail would be fitted to chance. Its outlines have at most these levels.
_FINE_SHARES, _OUTLINES = (0.22, 0.45), 8.0
#: Motion with this much skew gets tone curves, or its bright bands would have dark twins. Fog does
#: without: its curves would be fitted to chance, and mottle it.
_SKEWED = 0.2
#: Behind tone curves, soft motion has at most about this much of the unevenness of events.
_UNEVEN = 0.35
#: Few ways are fewer than the first number. With fewer than the second, each scale gets its own
#: noise, or the motion would echo itself by chance.
_FEW_WAYS, _PARTED_WAYS = 4.5, 9.0
#: The steps of the motion and of the still: in a compact file, and in any other.
_COMPACT_STEPS, _STEPS = (1.25 * COARSEST_STEP, 18.0), (0.75 * COARSEST_STEP, 12.0)
#: The share of the allowed blemish to aim for.
_BLEMISH = 0.75
#: An area's motion is amplified by at most this factor, either way.
_MOST_GAIN = 1.3
#: Detail is added if the steeper slopes, but for the rarest, fall short by this share of the bound.
_BLURRED = 0.5
#: The strength that it starts with, as a share of what the sketch leaves out, and the factors by
#: which that may then change. At its full strength it looks grainy.
_FIRST_STRENGTH, _FACTORS = 0.7, np.linspace(0.4, 1.3, 10)
#: Detail is only a part of the motion, so it changes by this power of what the whole should.
_BY_DETAIL = 3.0
#: A miss is followed by the first share of a step, or the second of the motion or the detail.
_FINER, _CALMER = 0.65, 0.87
#: Beyond this excess, nothing is mended. A calmer motion aims at this `jump`.
_MENDABLE, _JUMP = 2.0, 1.11
#: The steps are scaled within this range, for a size or a PSNR.
_KNOBS, _WINDOW = (0.05, 200), 0.3
#: About what the detail and a guide add to a file.
_EXTRA_BYTES = 3000


class Soft(AppearanceKind):
    name, may_be_wrong = "soft", False
    #: What all of the motion is multiplied by, and the detail's strength.
    _gain = _grain = 1.0
    #: Those of the last draft.
    _excess, _has_detail = np.inf, False

    def objection(self, motion: MotionKind) -> str | None:
        if motion.noise < 1:
            return "it plays only in the mode noise"
        if not self.options.takes_excerpt:
            return "it needs the default --dynamics"
        if not self.job.areas.is_defined:
            return "the clip is too short or too small to be compared area by area"
        softness = self.findings.softness
        most = _FINE_SHARES[softness.ways < _FEW_WAYS]
        if softness.fine_share > most or softness.outlines > _OUTLINES:
            return "the motion has fine texture or outlines"
        return self.findings.against_even_motion(_UNEVEN if self._is_curved else EVEN)

    @property
    def _job(self) -> Job:
        return self.findings.reference

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self._job, self.options, "lapped", self.notes)

    @cached_property
    def _steps(self) -> SoftSteps:
        source = self._job.source
        allowed = np.square(_BLEMISH * tolerances(source.mean))
        tiles = np.where(source.variance < STILL_VARIANCE, allowed, np.inf)
        motion, still = _COMPACT_STEPS if self.constraint.is_compact else _STEPS
        return SoftSteps(motion, still, 1.0, tiles)

    @cached_property
    def _sketcher(self) -> SoftSketcher:
        is_parted = self.findings.softness.ways < _PARTED_WAYS
        job = self.findings.texture
        return SoftSketcher(job, self.options, self._steps, self._is_curved, is_parted)

    @cached_property
    def _is_curved(self) -> bool:
        return abs(self.findings.softness.skew) > _SKEWED

    def draft(self, motion: MotionKind) -> Draft:
        def at(knob: float) -> Appearance:
            return self._sketcher.at(self._steps.scaled(knob))

        def draft_of(sketch: Appearance) -> Draft:
            return self._finished(sketch, motion)

        if size := self.constraint.size:
            extra = min(_EXTRA_BYTES, size // 6)
            return self.constraint.filled(self._assembler, Dial(at, 1, _KNOBS), draft_of, extra)

        if not (psnr := self.constraint.psnr):
            return draft_of(at(1))

        def attempt(knob: float) -> tuple[float, Appearance]:
            return self._assembler.measure(sketch := at(knob)).psnr - psnr, sketch

        found = search(attempt, 1, (4 * _KNOBS[0], 1), PSNR_SLOPE / 2, _WINDOW, 3 * _WINDOW)
        if not found.reached:
            raise Hopeless(f"its replay stays below {psnr:g} dB")
        return draft_of(found.result)

    def _finished(self, sketch: Appearance, motion: MotionKind) -> Draft:
        """Give a sketch the pace of each area, its motion, and detail if it is blurred."""
        job, dynamics, tone = self._job, self._sketcher.dynamics, sketch.tone
        assert tone is not None
        bare = sketch.bare_model("lapped", job.clip, self._assembler.alpha)
        sample = sampled(job, replace(bare, dynamics=dynamics, mode="noise"))
        gains = job.areas.map_of(self._gains(sample), tone.gain.cell)
        replay = self._assembler.measure(replace(sketch, tone=amplified(tone, self._gain * gains)))
        if replay.psnr < self.constraint.psnr:
            replay = self._assembler.measure(sketch)
        model = replace(self._assembler.model_of(replay), dynamics=dynamics)
        model = motion.added_to(model, self.constraint.motion_room(model))
        steepness = job.areas.steepness(sample)
        self._has_detail = -steepness[0, 2:4].mean() > _BLURRED * BOUNDS["edges"][2]
        if self._has_detail:
            # What the gain changes is not left out, and must not be made up for.
            infill = Infill(
                self.findings.texture, replace(model, tone=tone), all_of_texture(job).textured
            )
            model = self._with_detail(model, infill, steepness)
        return Draft(self._assembler, model, replay)

    def _gains(self, sample: Sample) -> Array:
        """Return what gives each area the clip's steps. Single ones are mostly rounding."""
        wanted, found = (
            (np.exp(own.paces[:, 1:]) - STEP_FLOOR).sum(axis=1) + STEP_FLOOR
            for own in (self._job.areas.source, sample)
        )
        return np.asarray(np.clip(wanted / found, 1 / _MOST_GAIN, _MOST_GAIN))

    def _with_detail(self, model: Model, infill: Infill, without: Array) -> Model:
        """Add as much as brings the slopes nearest the clip's, from their steepness `without`."""
        areas, tiles = self._job.areas, np.ones(self._job.source.variance.shape)
        infill.strengthen(_FIRST_STRENGTH * tiles)
        sample = sampled(self._job, replace(model, detail=infill.detail()))
        # Slopes add up as their squares do.
        expected = without + np.multiply.outer(_FACTORS**2, areas.steepness(sample) - without)
        factor = _FACTORS[np.abs(expected).max(axis=(1, 2)).argmin()]
        infill.strengthen(factor * self._grain * tiles)
        # Much of what was left out is the source's own codec, whose flicker need not come back.
        errors = areas.weights @ (sample.paces - areas.source.paces)
        infill.quicken(min(float(np.exp(_BY_DETAIL * (errors[-1] - errors[0]))), 1))
        return replace(model, detail=infill.detail())

    def refine(self, verdict: Verdict) -> bool:
        misses, before, steps = verdict.misses(), self._excess, self._steps
        self._excess = verdict.excess
        if verdict.all_strains["palette"] > 1 and not self._is_curved:
            self._is_curved, self._excess = True, np.inf
            del self._sketcher
            return verdict.excess > 0
        if not (verdict.may_differ and 0 < verdict.excess < min(before, _MENDABLE)):
            return False
        assert verdict.sample is not None
        steepness = self._job.areas.steepness(verdict.sample)
        if "blemish" in misses:
            over = blemishes(self._job.source, verdict.survey) / _BLEMISH
            steps = replace(steps, tiles=steps.tiles / np.clip(over, 1, 1.5) ** 4)
        if "edges" in misses and -steepness.min() > steepness.max():
            if self.constraint.size:  # There are no more bytes to give.
                return False
            steps = replace(steps, motion=_FINER * steps.motion, lenience=_FINER * steps.lenience)
        elif misses.keys() & {"edges", "pace"}:
            if not self._has_detail:
                return False
            self._grain *= _CALMER
        if "jump" in misses:
            largest = self._job.source.jump + FLOOR
            wanted, found = (share * largest - FLOOR for share in (_JUMP, verdict.allowed["jump"]))
            self._gain *= wanted / found
        elif misses.keys() & {"palette", "blemish"}:
            self._gain *= _CALMER
        self._steps = steps
        return misses.keys() <= {"blemish", "edges", "pace", "jump", "palette"}
