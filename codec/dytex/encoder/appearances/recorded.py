"""A recording of the clip: the coarsest whose synthesis still looks like it.

The quantiser is steered by measuring the replay, which is quicker than synthesis and is needed for
its PSNR anyway. Each verdict moves the aims for the replay by the gap between the two.
"""

from dataclasses import replace
from functools import cached_property

from dytex.decoder.model.tone import Tone
from dytex.encoder.appearances.steering import Steering
from dytex.encoder.assembling.assemble import Assembler, Measured
from dytex.encoder.assembling.rate import COARSEST_STEP, STEPS, Dial, reach_psnr
from dytex.encoder.choosing.candidate import AppearanceKind, MotionKind
from dytex.encoder.choosing.constraint import Draft
from dytex.encoder.choosing.judge import Verdict
from dytex.encoder.choosing.survey import GHOSTLY
from dytex.encoder.models.lapped import Fitted, fit_lapped
from dytex.fit.job import Appearance, Job
from dytex.fit.texture.clamp import Clamp, clamped
from dytex.measure.difference import mean_square, squared_distance

#: The shares of their room that noise may use on the source. A clamp mends most stray colours.
_MOST_IN_NOISE = {"ghosts": GHOSTLY, "stray": 5.0, "colour_shift": 0.75}
#: With this share of the limit on stray colours there, noise is clamped from its first try on.
_SURE_TO_STRAY = 2.0
#: Leaving things out may take this share of the error that the PSNR allows. If they must stay in,
#: noise may use the second share of the limit on ghosts: more are a bird that has become a smear.
_RETOUCHED, _SMEARED = 0.1, 0.65
#: About what a guide adds to a file.
_GUIDE_BYTES = 500


class Recorded(AppearanceKind):
    name = "recorded"
    _motion: MotionKind | None = None
    #: The curves that the motion in hand needs, and the replay that was steered for it.
    _tone: Tone | None = None
    _replay: Measured | None = None
    _steering: Steering | None = None
    #: What turns the last replay finer or coarser as a whole.
    _dial: Dial
    _fitted: Fitted
    _assembler: Assembler

    @cached_property
    def _psnr(self) -> float:
        """The least PSNR that the replay is steered to."""
        return self.constraint.psnr

    @cached_property
    def _texture(self) -> Job:
        """The job that noise is made of: without what passes or creeps, if the PSNR allows."""
        texture, clip, psnr = self.findings.texture, self.job.clip, self.constraint.psnr
        if texture is self.job or not psnr:
            return texture
        error = sum(squared_distance(*pair) for pair in zip(texture.clip, clip, strict=True))
        return texture if error / clip.samples <= _RETOUCHED * mean_square(psnr) else self.job

    def _fit(self, job: Job) -> None:
        """Analyse the clip of `job`, unless that is the one in hand."""
        if self._motion and self._fitted.analysis.job is job:
            return
        self._steering = self._replay = None
        self.__dict__.pop("_fitted", None)  # Its memory is needed.
        reference = job if job is self.job else self.findings.reference
        self._assembler = Assembler(reference, self.options, "lapped", self.notes)
        self._fitted = fitted = fit_lapped(job, self.options)
        if fitted.analysis.is_sparse:  # so that any start has the same coefficients
            fitted.analysis.sparse(fitted.step / fitted.analysis.colour.canvas_gains()[0])

    @cached_property
    def _clamp(self) -> Tone:
        return Clamp(self._fitted.analysis.job, self._fitted.analysis.colour).tone()

    def objection(self, motion: MotionKind) -> str | None:
        if not motion.noise:
            return motion.objection()
        findings = self.findings
        reason = motion.objection() or findings.against_noise(_MOST_IN_NOISE)
        if reason := reason or findings.against_even_motion():
            return reason
        is_disturbed = self._texture is self.job and findings.undisturbed is not self.job
        if is_disturbed and findings.noise_flaws(job=self.job)["ghosts"] > _SMEARED:
            return "the replay must show a thing that passes, and noise would smear it"
        return None

    def draft(self, motion: MotionKind) -> Draft:
        self._fit(self._texture if motion.noise else self.job)
        is_first, self._motion = motion is not self._motion, motion
        if is_first:
            is_clamped = motion.noise and self.findings.noise("stray") > _SURE_TO_STRAY
            self._tone = self._clamp if is_clamped else None
        # A size is first spent evenly, which gives the highest PSNR.
        if self.constraint.size and is_first:
            return self._filled(motion, Dial(self._fitted.quantiser.at, self._fitted.step))
        is_current = False
        if is_first and self._steering and self._replay:
            self._steering.expect(motion.kept)
            is_steered = self._steering.passes or self.job.effort.tries == 1
            is_current = is_steered and self._replay.appearance.tone is self._tone
        if not (is_current and self._replay):
            self._replay = None  # Its memory is needed.
            self._replay = self._steered(motion)
        if self.constraint.size:
            return self._filled(motion, self._dial)
        return self._draft(motion, self._replay)

    def _draft(self, motion: MotionKind, replay: Measured) -> Draft:
        model = self._assembler.model_of(replay)
        model = motion.added_to(model, self.constraint.motion_room(model))
        return Draft(self._assembler, model, replay)

    def _filled(self, motion: MotionKind, dial: Dial) -> Draft:
        def draft_of(appearance: Appearance) -> Draft:
            return self._draft(motion, self._assembler.measure(appearance))

        return self.constraint.filled(self._assembler, self._toned(dial), draft_of, _GUIDE_BYTES)

    def _toned(self, dial: Dial) -> Dial:
        if not (tone := self._tone):
            return dial
        return replace(dial, at=lambda knob: clamped(dial.at(knob), tone))

    def _steered(self, motion: MotionKind) -> Measured:
        """Return the first replay that meets the aims and is no finer than it need be."""
        effort, psnr = self.job.effort, self._psnr
        if (steering := self._steering) is None:
            analysis, quantiser, step = self._fitted
            step = step if psnr else COARSEST_STEP
            steering = self._steering = Steering(analysis, quantiser, step, psnr)
            if not motion.noise:
                steering.keep(self.findings.outliers)
            steering.expect(motion.kept)
        for count in range(1, effort.replays + 1):
            self._dial = steering.next_dial(cautious=count >= effort.patience)
            dial = self._toned(self._dial)
            replay = self._assembler.measure(dial.at(dial.guess), thorough=True)
            steering.observe(replay)
            if steering.passes and (count >= effort.patience or not steering.spare):
                break
            if count < effort.replays:
                del replay  # The next needs its memory.
        if replay.psnr >= psnr:
            return replay
        return reach_psnr(self._assembler, replace(dial, bounds=(STEPS[0], dial.guess)), psnr)

    def _is_hazy(self, verdict: Verdict) -> bool:
        """Tell whether it may lack the small coefficients that keep black clean beside a flame."""
        is_grainy = "detail" in verdict.misses(1) and verdict.looks["detail"] > 1
        is_sparse = self._fitted.analysis.is_sparse and not self.job.effort.is_large
        return is_sparse and (is_grainy or "colour_shift" in verdict.misses(1))

    def refine(self, verdict: Verdict) -> bool:
        assert self._motion is not None
        # The steering knows only how to match the clip place by place.
        verdict = verdict.by_place if verdict.misses() else verdict
        if self._motion.noise and not self._tone and "stray" in verdict.misses():
            self._tone, self._replay = self._clamp, None
            return True
        if not verdict.is_whole:
            return False
        if self.constraint.size:  # It has been spent evenly, and may yet be steered.
            self._replay, is_even = None, self._replay is None
            return is_even and bool(verdict.misses())
        assert self._steering is not None and self._replay is not None
        if verdict.misses():
            if self._motion.noise and not self._steering.could_mend(verdict):
                return False
            if self._is_hazy(verdict):
                self._fitted.analysis.keep_all()
                self._steering = None
                return True
            self._steering.allow_for(verdict)
            if not self._steering.passes:
                return True
        # If the looks alone have given the default's PSNR, its finer start may end in fewer bytes.
        quality, step = self.options.quality, self._fitted.step
        if self._psnr or self._replay.psnr < quality or step >= COARSEST_STEP:
            return False
        self._steering, self._psnr = None, quality
        return True
