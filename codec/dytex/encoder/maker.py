"""Making a file of a sketch and synthesised detail, to the bounds or to a size."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from dytex.decoder.model.model import Model
from dytex.encoder.assembling.assemble import Assembler, Encoded, Judged, Measured, judge
from dytex.encoder.assembling.rate import SIZE_SLOPE
from dytex.encoder.assembling.search import search
from dytex.encoder.infill import Infill
from dytex.encoder.options import Options
from dytex.encoder.quantising.colours import choose_colour
from dytex.encoder.sketch import Sketcher, Steps
from dytex.encoder.steering import ACCEPT, COARSEST_STEP
from dytex.fit.job import Appearance, Job
from dytex.fit.shape.sway import Sway
from dytex.fit.texture.areas import Areas
from dytex.fit.walk.guide import guide_for
from dytex.measure.flaws import FLAWS
from dytex.measure.haze import allowing, hidden
from dytex.measure.looks import (
    FLOOR,
    STILL_VARIANCE,
    blemishes,
    strains,
    tolerances,
)
from dytex.measure.survey import tile_means

#: The coarsest steps. The bounds alone would allow more, since grain over a blur can meet them:
#: beyond these, the large slow shapes of the motion go, and the still picture turns soft.
_TEXTURE, _STILL, _DEADZONE = 10.0, 22.0, 0.6
#: The share of a bound's room to accept at the first try. The rest is for other seeds' sake.
_ACCEPT = 0.93
#: The share of the allowed blemish to aim for, and that of the still where detail adds its own.
_BLEMISH, _BLEMISH_UNDER_DETAIL = 0.88, 0.7
#: The share of each tile's change to aim for. Noise of the full power looks grainier than water.
_CHANGE, _LEAST_CHANGE = 0.93, 0.87
#: Strengths are corrected by synthesis of this many frames, in turn. That mends these measures.
_ROUNDS = (32, 96)
_BY_STRENGTH = {"blemish", "detail", "local_motion", "motion", "jump"}
#: A try is judged on about this many samples, which keeps encoding quick where x264 is.
_JUDGED_SAMPLES = 1 << 29
_TRIES, _FAR_OFF = 4, 1.5
#: A walk with this many times the ghosts that are allowed has too coarse a sketch to be mended.
HOPELESS = 3.0
#: The share of a flaw's limit that noise may use. The rest is for other seeds' sake.
_MARGIN = 0.92
#: Where `noise` has less than this many times the ghosts that are allowed, a walk keeps a share.
_FEW_GHOSTS, _DEVIATIONS = 1.6, (0.7, 0.45, 0.0)
#: To fill a size, the steps are scaled within this range.
_KNOBS = (0.01, 200)
#: What the arrays of tone and detail cost in the header and in HDF5.
OVERHEAD = 2300


def excess(job: Job, encoded: Encoded) -> float:
    """Return 1 for a file within the bounds, and more the further it is outside them."""
    assert encoded.looks is not None
    shares = _strains(encoded.model, job.flaws.beside_a_loop(encoded.looks))
    return 1 + sum(max(share - 1, 0) for share in shares.values())


def _strains(model: Model, aimed: dict[str, float]) -> dict[str, float]:
    """Return the `strains`. What is made of noise must keep a margin from the flaws' limits."""
    margin = _MARGIN if model.detail or model.mode == "noise" else 1
    return {name: s / margin if name in FLAWS else s for name, s in strains(aimed).items()}


def _strain(judged: Judged) -> float:
    return max(_strains(judged.model, judged.aimed).values())


def missed(judged: Judged, share: float) -> dict[str, float]:
    """Return the strains above a `share` of their room. Those of flaws have their margin in."""
    strained = _strains(judged.model, judged.aimed).items()
    return {name: s for name, s in strained if s > (ACCEPT if name in FLAWS else share)}


class Draft(NamedTuple):
    sketch: Appearance
    infill: Infill
    model: Model
    psnr: float
    mended: bool = False


class Maker:
    """With a `sway`, what is sketched is the appearance that it leaves."""

    def __init__(
        self,
        job: Job,
        options: Options,
        notes: dict[str, Any],
        areas: Areas,
        sway: Sway | None = None,
    ) -> None:
        self._job, self._own, self._areas = job, sway.job if sway else job, areas
        self._assembler = Assembler(job, options, "lapped", notes, sway.shape if sway else None)
        self._judged = max(_JUDGED_SAMPLES // job.clip.table.width, 256, 2 * len(job.clip))
        self._change, self._noisy, self._deviation = _CHANGE, not areas.shaped.any(), 0.0
        self._steps = self._first_steps()
        colour = choose_colour(job.clip, options.color, "lapped", True)
        self._sketcher = Sketcher(self._own, colour, areas, self._steps)
        self._prepare()

    def _first_steps(self) -> Steps:
        source, grades = self._job.source, self._assembler.options.flat_grades
        textured = self._areas.textured[: len(source.variance), : source.variance.shape[1]]
        shares = np.where(textured, _BLEMISH_UNDER_DETAIL, _BLEMISH)
        allowed = np.where(
            source.variance < STILL_VARIANCE, (shares * tolerances(source.mean)) ** 2, np.inf
        )
        return Steps(_TEXTURE, COARSEST_STEP, _STILL, _DEADZONE, allowed, grades)

    def _prepare(self) -> None:
        clip = self._job.clip
        if not self._noisy and self._assembler.options.compact:
            haze = self._assembler.measure(self._sketcher.at(self._steps), thorough=True).haze
            assert haze is not None
            self._sketcher.clean(allowing(haze, hidden(clip.mean, clip.variance))[0])

    def within_bounds(self, last: bool) -> Encoded | None:
        """Return the first try that is within the bounds, or else the nearest to that.

        Unless this is the `last` way to divide the picture, give up if the first try is far off.
        """
        draft = self._draft(self._sketcher.at(self._steps))
        judged = judge(self._job, draft.model, self._judged)
        if _strain(judged) > _FAR_OFF and not last:
            return None
        best, psnr = judged, draft.psnr
        for tries in range(_TRIES - 1):
            if not missed(best, ACCEPT if tries else _ACCEPT):
                break
            if self._is_hopeless(judged):
                break
            draft = self._mended(draft, judged)
            judged = judge(self._job, draft.model, self._judged)
            if _strain(judged) < _strain(best):
                best, psnr = judged, draft.psnr
        return self._assembler.coded(best.model, psnr, best.looks)

    def _is_hopeless(self, judged: Judged) -> bool:
        return judged.model.mode == "guided" and missed(judged, 1).get("ghosts", 0) > HOPELESS

    def _with_a_mended_still(self, judged: Judged) -> Steps:
        steps, misses = self._steps, missed(judged, _ACCEPT)
        if "blemish" in misses:
            over = blemishes(self._job.source, judged.survey) / _BLEMISH
            steps = replace(steps, allowed=steps.allowed / np.clip(over, 1, 1.5) ** 4)
        if "detail" in misses and judged.looks["detail"] < 1:
            steps = replace(steps, still=0.85 * steps.still, deadzone=max(steps.deadzone - 0.2, 0))
        return steps

    def _mended(self, draft: Draft, judged: Judged) -> Draft:
        """Return the next try. The strengths and the still are changed first, being cheaper."""
        steps, misses = self._with_a_mended_still(judged), missed(judged, _ACCEPT)
        if "detail" in misses and judged.looks["detail"] >= 1:
            self._change = min(self._change, _LEAST_CHANGE)
        if misses.keys() <= _BY_STRENGTH and (not draft.mended or max(misses.values()) < 1):
            self._steps = steps
            self._calibrate(draft.infill, judged)
            sketch = replace(draft.sketch, mean=self._sketcher.still(steps))
            measured = self._assembler.measure(sketch)
            model = self._assembler.complete(measured, draft.model.guide, draft.model.mode)
            model = replace(
                model,
                detail=draft.infill.detail(),
                morph=draft.model.morph,
                shape=draft.model.shape,
            )
            return Draft(sketch, draft.infill, model, measured.rgb_psnr, mended=True)
        return self._redrafted(draft, steps, misses)

    def _redrafted(self, draft: Draft, steps: Steps, misses: dict[str, float]) -> Draft:
        if (
            self._noisy
            and misses.keys() <= set(FLAWS)
            and misses.get("ghosts", _FEW_GHOSTS) < _FEW_GHOSTS
        ):
            self._noisy, self._deviation = False, _DEVIATIONS[0]
            return self._draft(draft.sketch)
        # Ghosts, or a second failure, are more likely the mode's than the sketch's.
        self._deviation = next(d for d in _DEVIATIONS if d < self._deviation or not d)
        self._noisy &= steps.texture == _TEXTURE and "ghosts" not in misses
        self._steps = replace(steps, texture=0.6 * steps.texture, shapes=0.75 * steps.shapes)
        if "colour_shift" in misses and not steps.all_colours:
            self._steps = replace(self._steps, all_colours=True)
            self._sketcher = Sketcher(self._own, draft.model.colour, self._areas, self._steps)
        return self._draft(self._sketcher.at(self._steps))

    def walking(self) -> Self:
        """Take a walk from now on. Making up for all that its blends lose would be grain."""
        self._noisy, self._change = False, _LEAST_CHANGE
        return self

    def within_size(self, size: int) -> Encoded | None:
        """Return a file of at most `size` bytes, or None if tone and detail leave no room."""
        first, knob = self._steps, 1.0
        room = size - OVERHEAD // 2 - min(size // 8, self._areas.textured.sum() * 8 + 2000)

        def attempt(knob: float) -> tuple[float, Appearance]:
            steps = replace(
                first,
                texture=knob * first.texture,
                shapes=knob * first.shapes,
                still=knob**0.6 * first.still,
                allowed=max(knob, 1) ** 2 * first.allowed,
            )
            sketch = self._sketcher.at(steps)
            return math.log(room / self._assembler.size(sketch, None)), sketch

        for tries in range(_TRIES):
            if (
                room <= 0
                or not (found := search(attempt, knob, _KNOBS, SIZE_SLOPE, 0.02, 0.05)).reached
            ):
                return None
            made = self._assembler.coded(*self._filled(found.result))
            spare = size - len(made.data)
            if 0 <= spare <= (size // 20 if tries < _TRIES - 2 else size):
                return replace(made, looks=judge(self._job, made.model).looks)
            knob, room = (
                found.knob,
                round(room * math.exp(-found.slack)) + spare - size // 100 * (tries + 1),
            )
        return None

    def _filled(self, sketch: Appearance) -> tuple[Model, float]:
        draft = self._draft(sketch)
        return draft.model, draft.psnr

    def _draft(self, sketch: Appearance) -> Draft:
        """Give `sketch` its motion and its detail."""
        job, measured = self._job, self._assembler.measure(sketch)
        model = self._moving(measured)
        infill = Infill(self._own, replace(model, shape=None), self._areas.textured)
        for frames in _ROUNDS:
            self._calibrate(
                infill, judge(job, replace(model, detail=infill.detail()), frames, flaws=False)
            )
        return Draft(sketch, infill, replace(model, detail=infill.detail()), measured.rgb_psnr)

    def _moving(self, measured: Measured) -> Model:
        job = self._job
        bare = measured.appearance.bare_model("lapped", job.clip, self._assembler.alpha)
        guide, drifting = guide_for(job, bare, measured.probe.finish(job.backdrops[0]))
        mode = "noise" if self._noisy and not drifting else "guided"
        model = self._assembler.complete(measured, replace(guide, deviation=self._deviation), mode)
        return self._assembler.morphed(model)

    def _calibrate(self, infill: Infill, judged: Judged) -> None:
        """Move each tile towards its share of change, as far as its variance stays right."""
        source, found = self._job.source, judged.survey
        factors = (self._change * (source.change + FLOOR) / (found.change + FLOOR)) ** 1.5
        room = np.square(_BLEMISH * tolerances(source.mean)) - tile_means(
            np.square(source.mean - found.mean)
        )
        most = np.where(
            source.variance < STILL_VARIANCE,
            source.variance + np.maximum(room, 0),
            2 * source.variance + 4,
        )
        infill.strengthen(
            np.clip(np.minimum(factors, np.sqrt(most / (found.variance + 1e-3))), 0.5, 2)
        )
