"""The default quality: the coarsest file whose synthesis still looks like the clip.

The quantiser is steered by measuring the replay, which is quicker than synthesis and is needed for
its PSNR anyway. Real synthesis is judged now and then, and the aims for the replay are moved by
the gap between the two.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from operator import call
from typing import Any

from dytex.common.threads import spread
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import Regions
from dytex.decoder.numerics.arrays import Quantised, dense, narrowest
from dytex.encoder.assemble import Assembler, Encoded, Judged, Measured, judge
from dytex.encoder.quantise import LappedQuantiser
from dytex.encoder.rate import STEPS, Dial, reach_psnr
from dytex.encoder.steering import ACCEPT, COARSEST_STEP, Steering
from dytex.fit.lapped import LappedAnalysis
from dytex.fit.regions import fit_regions
from dytex.measure.looks import strain

#: Tries after which any file that passes will do, for a small clip and for a large one; and how
#: many more are made before one that does not pass will have to.
_PATIENCE, _MORE_TRIES = (8, 4), 3
_LARGE_CLIP = 1 << 24
#: Where bounds are missed either way, regions may miss by this much more of their room.
_NOVELTY_WORTH = 0.5


def encode_to_look_alike(
    assembler: Assembler, analysis: LappedAnalysis, quantiser: LappedQuantiser, step: float
) -> Encoded:
    """Return the file, given a first guess at the `step` that gives the least PSNR."""
    psnr, patience = assembler.options.quality, _PATIENCE[analysis.job.clip.samples > _LARGE_CLIP]
    if assembler.options.compact:
        psnr, step = 0.0, COARSEST_STEP
    steering = Steering(analysis, quantiser, step, psnr)
    critic = _Critic(assembler, steering)
    for tries in range(1, patience + _MORE_TRIES + 1):
        dial = steering.dial()
        measured = assembler.measure(dial.at(dial.guess), thorough=True)
        steering.observe(measured)
        # An early judgement saves steering to aims that turn out to be wrong.
        early = tries == 1 and steering.strained
        judged = critic.judge(measured) if early else None
        if steering.passes and (tries >= patience or not steering.spare):
            # Coding takes one core for as long as judging does, and is seldom in vain.
            coding = partial(assembler.size, measured.appearance, None)
            jobs: list[Callable[[], Any]] = [partial(critic.judge, measured), coding]
            judged = judged or spread(call, jobs, analysis.job.threads)[0]
            if strain(judged.looks) <= ACCEPT or steering.passes:
                return assembler.coded(_trimmed(judged.model), measured.rgb_psnr, judged.looks)
        steering.advance(cautious=tries + 1 >= patience)
        if tries < patience + _MORE_TRIES:
            del measured, judged
    if measured.psnr < psnr:
        del measured
        measured = reach_psnr(assembler, Dial(dial.at, dial.guess, (STEPS[0], dial.guess)), psnr)
        measured = assembler.measure(measured.appearance, thorough=True)
    judged = critic.judge(measured)
    return assembler.coded(_trimmed(judged.model), measured.rgb_psnr, judged.looks)


def _trimmed(model: Model) -> Model:
    """Return `model` without the jumps of the whole picture, if its regions have their own."""
    if model.regions is None:
        return model
    one = Quantised(narrowest(dense(Guide.plain(model.frames).jumps)), 1.0)
    return replace(model, guide=replace(model.guide, jumps=one))


class _Critic:
    """Judges real synthesis, and tells the steering. The motion is chosen on the first occasion."""

    def __init__(self, assembler: Assembler, steering: Steering) -> None:
        self._assembler, self._steering = assembler, steering
        self._motion: tuple[Guide, str] | tuple[()] = ()
        self._divisible = True

    @cached_property
    def _regions(self) -> Regions | None:
        return fit_regions(self._assembler.job.clip)

    def judge(self, measured: Measured) -> Judged:
        judged = self._judged(self._assembler.complete(measured, *self._motion))
        model = judged.model
        noisy = model.mode != "guided" or model.guide.deviation
        # A single jump would be a loop.
        if noisy and model.guide.jumps.shape[0] > 1 and not self._steering.could_mend(judged):
            plain = replace(model, mode="guided", guide=replace(model.guide, deviation=0.0))
            judged = self._better(judged, self._judged(plain))
        self._motion = judged.model.guide, judged.model.mode
        self._steering.allow_for(judged)
        return judged

    def _judged(self, model: Model) -> Judged:
        """Judge `model`, in regions if it would otherwise show recorded frames and they suit it."""
        job = self._assembler.job
        recorded = model.mode == "guided" and not model.guide.deviation
        if not (recorded and self._divisible and self._regions):
            return judge(job, model)
        judged = judge(job, replace(model, regions=self._regions))
        if not self._steering.could_mend(judged):
            judged = self._better(judged, judge(job, model), _NOVELTY_WORTH)
            self._divisible = judged.model.regions is not None
        return judged

    def _better(self, judged: Judged, other: Judged, lead: float = 0.0) -> Judged:
        """Return `other` if it can be mended, or is nearer the bounds by some `lead`."""
        nearer = strain(other.looks) + lead < strain(judged.looks)
        return other if self._steering.could_mend(other) or nearer else judged
