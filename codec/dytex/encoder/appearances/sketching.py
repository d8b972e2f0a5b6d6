"""Making and refining a sketch with synthesised detail, for the appearances that have one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dytex.common.search import search
from dytex.decoder.model.model import Model
from dytex.encoder.appearances.infill import Infill
from dytex.encoder.appearances.sketcher import Sketcher, Steps
from dytex.encoder.assembling.assemble import Assembler, Measured
from dytex.encoder.assembling.rate import PSNR_SLOPE, Dial
from dytex.encoder.choosing.candidate import Hopeless, MotionKind
from dytex.encoder.choosing.constraint import Constraint, Draft
from dytex.encoder.choosing.judge import Verdict, glance
from dytex.encoder.quantising.colours import choose_colour
from dytex.fit.job import Appearance, Job
from dytex.fit.texture.areas import Areas
from dytex.measure.flaws import FLAWS
from dytex.measure.looks import ALWAYS, BY_AREA, STILL_VARIANCE, blemishes, tolerances
from dytex.measure.survey import TILE, Survey

#: The still's dead zone.
_DEADZONE = 0.6
#: A sketch that misses a bound is followed by one with this share of its steps.
_FINER = 0.6
#: Refining goes on while each try has at most this share of the last one's excess.
_PROGRESS = 0.8
#: The share of the allowed blemish to aim for, and that of the still where detail adds its own.
_BLEMISH, _BLEMISH_UNDER_DETAIL = 0.88, 0.7
#: The share of each tile's change to aim for, where a higher one has looked grainy.
_LEAST_CHANGE = 0.87
#: The measures that the strength of the detail and a finer still can mend.
_BY_STRENGTH = {"blemish", "detail", "local_motion", "motion", "jump"}
#: Detail is only a part of the motion, so it changes by this power of what the whole should.
_BY_DETAIL = 1.5
#: The steps are scaled within this range to fill a size. For a PSNR it starts at the second number,
#: and ends at most the third many dB above that.
_KNOBS, _FINEST_KNOB, _WINDOW = (0.01, 200), 0.2, 0.15
#: About what tone, detail and a guide add to a file beside their tiles, and for each of those.
_EXTRA_BYTES, _BYTES_A_TILE = 2000, 8


@dataclass(frozen=True)
class Style:
    """How a kind of appearance is sketched.

    Attributes:
        texture, shapes, still, shape_deadzone: The first of those `Steps`. The bounds alone would
            allow coarser ones, since grain over a blur can meet them.
        change: The share of each tile's change to aim for. Noise of the full power looks grainy.
        held_back: The share of the detail that is held to the strength of the next strongest.
    """

    texture: float
    shapes: float
    still: float
    shape_deadzone: float
    change: float
    held_back: float = 0.0


class Sketching:
    """Sketches the clip of `job`, which is that of the `assembler` or what a shape leaves of it.

    `review` is given each model before its detail. It returns the model, and whether to add any.
    """

    def __init__(
        self,
        assembler: Assembler,
        job: Job,
        areas: Areas,
        style: Style,
        review: Callable[[Model], tuple[Model, bool]] = lambda model: (model, True),
    ) -> None:
        self._assembler, self._job, self._areas, self._review = assembler, job, areas, review
        self._constraint = Constraint.of(assembler.options, job)
        # Detail must not stand in for a bird that was left out.
        self._source = (assembler.job if assembler.has_shape else job).source
        self._change, self._held_back = style.change, style.held_back
        variance = self._source.variance
        textured = areas.textured[: len(variance), : variance.shape[1]]
        shares = np.where(textured, _BLEMISH_UNDER_DETAIL, _BLEMISH)
        allowed = np.square(shares * tolerances(self._source.mean))
        self._steps = Steps(
            style.texture,
            style.shapes,
            style.still,
            _DEADZONE,
            np.where(variance < STILL_VARIANCE, allowed, np.inf),
            assembler.options.flat_grades,
            style.shape_deadzone,
        )
        colour = choose_colour(assembler.job.clip, assembler.options.color, "lapped", True)
        self.sketcher = Sketcher(job, colour, areas, self._steps)
        #: The replay of the sketch in hand and its detail, each None until it is made.
        self._replay: Measured | None = None
        self._infill: Infill | None = None
        self._motion: MotionKind | None = None
        #: Whether the detail's strengths suit that motion, and have followed a verdict too.
        self._is_calibrated = self._is_strengthened = False
        self._excess = math.inf

    def first_replay(self) -> Measured:
        """Return the first sketch's, thoroughly measured."""
        return self._assembler.measure(self.sketcher.at(self._steps), thorough=True)

    def draft(self, motion: MotionKind) -> Draft:
        if motion is not self._motion:
            self._motion, self._excess, self._is_calibrated = motion, math.inf, False
        if self._constraint.size:
            extra = _EXTRA_BYTES + _BYTES_A_TILE * int(self._areas.textured.sum())

            def draft_of(sketch: Appearance) -> Draft:
                self._infill = None
                return self._finished(self._assembler.measure(sketch), motion)

            dial = Dial(lambda knob: self.sketcher.at(self._steps.scaled(knob)), 1, _KNOBS)
            extra = min(extra, self._constraint.size // 6)
            return self._constraint.filled(self._assembler, dial, draft_of, extra)
        self._replay = self._replay or self._coarsest()
        return self._finished(self._replay, motion)

    def _coarsest(self) -> Measured:
        """Return the replay of the coarsest sketch, up to the present steps, with the PSNR."""
        first, psnr = self._steps, self._constraint.psnr

        def attempt(knob: float) -> tuple[float, tuple[Steps, Measured]]:
            steps = first if knob == 1 else first.scaled(knob)
            replay = self._assembler.measure(self.sketcher.at(steps))
            return replay.psnr - psnr, (steps, replay)

        found = search(attempt, 1, (_FINEST_KNOB, 1), PSNR_SLOPE / 2, _WINDOW, 2 * _WINDOW)
        if not found.reached:
            raise Hopeless(f"its replay stays below {psnr:g} dB")
        self._steps, replay = found.result
        return replay

    def _finished(self, replay: Measured, motion: MotionKind) -> Draft:
        """Give a sketch its motion and its detail."""
        job, bare = self._assembler.job, self._assembler.model_of(replay)
        model, has_detail = self._review(motion.added_to(bare, self._constraint.motion_room(bare)))
        if not has_detail:
            return Draft(self._assembler, model, replay)
        rounds = job.effort.detail_frames
        if self._infill is None:
            self._infill = Infill(self._job, replace(bare, shape=None), self._areas.textured)
            self._is_strengthened = False
        else:
            rounds = () if self._is_calibrated else rounds[-1:]
        self._is_calibrated = True
        for frames in rounds:
            self._strengthen(glance(job, replace(model, detail=self._infill.detail()), frames))
        return Draft(self._assembler, replace(model, detail=self._infill.detail()), replay)

    def refine(self, verdict: Verdict) -> bool:
        """Change the strengths and the still first, being cheaper."""
        before, self._excess = self._excess, verdict.excess
        if not (verdict.is_whole and 0 < verdict.excess <= _PROGRESS * before):
            return False
        # A finer sketch mends the flaws of its detail, and not those of noise that drives it.
        flaws = verdict.by_place.misses(1).keys() & FLAWS
        is_flawed = "echo" in flaws or bool(flaws and self._motion and self._motion.noise)
        if (is_flawed or verdict.misses(1).keys() & BY_AREA) and self._refine_by_area(verdict):
            return True
        if is_flawed:
            return False
        misses = verdict.by_place.misses()
        steps = self._steps
        if "blemish" in misses:
            over = blemishes(self._source, verdict.survey) / _BLEMISH
            steps = replace(steps, allowed=steps.allowed / np.clip(over, 1, 1.5) ** 4)
        if "detail" in misses and verdict.looks["detail"] < 1:
            steps = replace(steps, still=0.85 * steps.still, deadzone=max(steps.deadzone - 0.2, 0))
        elif "detail" in misses:
            self._change = min(self._change, _LEAST_CHANGE)
        if misses.keys() & {"motion", "local_motion", "drift"}:
            self._held_back = 0.0
        by_strength = self._infill and misses.keys() <= _BY_STRENGTH and not self._is_strengthened
        if self._replay and (by_strength or misses.keys() == {"blemish"}):
            if self._infill:
                self._strengthen(verdict.survey)
                self._is_strengthened = True
            sketch = replace(self._replay.appearance, mean=self.sketcher.still(steps))
            self._steps, self._replay = steps, self._assembler.measure(sketch)
        else:
            finer = replace(steps, texture=_FINER * steps.texture, shapes=_FINER * steps.shapes)
            self._steps, self._replay, self._infill = finer, None, None
        return True

    def _refine_by_area(self, verdict: Verdict) -> bool:
        """Give each area its pace by its detail, if that is all that is wrong."""
        areas, sample = self._assembler.job.areas, verdict.sample
        wrong = {
            name for name in BY_AREA + ALWAYS + verdict.held_to if verdict.all_strains[name] > 1
        }
        if not (verdict.may_differ and sample and self._infill and wrong <= {"edges", "pace"}):
            return False
        errors, steepness = sample.paces - areas.source.paces, areas.steepness(sample)
        # The longest steps tell how strong the motion is, and the shortest how quick.
        excesses = errors[:, -1] * ("pace" in wrong) + (steepness.max() + steepness.min()) * (
            "edges" in wrong
        )
        if "pace" in wrong:
            self._infill.quicken(float(np.exp(areas.weights @ (errors[:, -1] - errors[:, 0]))))
        factors = np.exp(-_BY_DETAIL * areas.map_of(excesses, TILE))
        self._infill.strengthen(np.clip(factors, 0.5, 2))
        return True

    def _strengthen(self, found: Survey) -> None:
        assert self._infill is not None
        self._infill.follow(self._source, found, self._change)
        self._infill.level(self._held_back)
