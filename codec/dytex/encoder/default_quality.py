"""The default quality: the coarsest file whose synthesis still looks like the clip.

The quantiser is steered by measuring the replay, which is quicker than synthesis and is needed for
its PSNR anyway. Real synthesis is judged now and then, and the aims for the replay are moved by
the gap between the two.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

from dytex.common.threads import spread
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import Quantised, dense, narrowest
from dytex.encoder.assembling.assemble import Assembler, Encoded, Measured
from dytex.encoder.assembling.rate import STEPS, Dial, reach_psnr
from dytex.encoder.motion import MotionChooser
from dytex.encoder.quantising.quantise import LappedQuantiser
from dytex.encoder.steering import ACCEPT, COARSEST_STEP, Steering
from dytex.fit.job import Appearance
from dytex.fit.lapped.analysis import LappedAnalysis
from dytex.fit.texture.clamp import clamped
from dytex.measure.looks import strain

#: Tries after which any file that passes will do, for a small clip, a usual one and a large one;
#: and after which one that does not pass will have to.
_PATIENCE, _MOST_TRIES = (8, 6, 3), (11, 9, 9)
_SMALL_CLIP = 1 << 24


def encode_to_look_alike(
    assembler: Assembler, analysis: LappedAnalysis, quantiser: LappedQuantiser, step: float
) -> Encoded:
    """Return the file, given a first guess at the `step` that gives the least PSNR."""
    steered, psnr = partial(_steered, assembler, analysis, quantiser), assembler.options.quality
    if not assembler.options.compact:
        return steered(step, psnr)
    free = steered(COARSEST_STEP, 0.0)
    if free.psnr < psnr or step >= COARSEST_STEP:
        return free
    # The looks alone gave the default's quality, so the default's search may have ended lower.
    return min(free, steered(step, psnr), key=lambda one: len(one.data))


def _steered(
    assembler: Assembler,
    analysis: LappedAnalysis,
    quantiser: LappedQuantiser,
    step: float,
    psnr: float,
) -> Encoded:
    size = 2 if analysis.job.effort.is_large else analysis.job.clip.samples > _SMALL_CLIP
    patience, most = _PATIENCE[size], _MOST_TRIES[size]
    steering = Steering(analysis, quantiser, step, psnr)
    chooser = MotionChooser(assembler, steering)

    def at(knob: float) -> Appearance:
        appearance = dial.at(knob)
        return clamped(appearance, chooser.tone) if chooser.tone else appearance

    def is_current(measured: Measured) -> bool:
        return measured.appearance.tone is chooser.tone

    for tries in range(1, most + 1):
        dial = steering.dial()
        measured = assembler.measure(at(dial.guess), thorough=True)
        steering.observe(measured)
        # An early judgement saves steering to aims that turn out to be wrong.
        early = tries == 1 and steering.strained
        judged = chooser.judge(measured) if early else None
        if steering.passes and (tries >= patience or not steering.spare):
            # Coding takes one core for as long as judging does, and is seldom in vain. A large
            # clip's takes all cores.
            coding = partial(assembler.size, measured.appearance, None)
            jobs: list[Callable[[], Any]] = [partial(chooser.judge, measured)]
            jobs += [] if analysis.job.effort.is_large else [coding]
            judged = judged or spread(call, jobs, analysis.job.threads)[0]
            if is_current(measured) and (strain(judged.aimed) <= ACCEPT or steering.passes):
                return assembler.coded(_trimmed(judged.model), measured.rgb_psnr, judged.looks)
        steering.advance(cautious=tries + 1 >= patience)
        if tries < most:
            del measured, judged
    judged = None
    while judged is None or not is_current(measured):
        if measured.psnr < psnr or not is_current(measured):
            del measured
            measured = reach_psnr(assembler, Dial(at, dial.guess, (STEPS[0], dial.guess)), psnr)
            steering.observe(measured := assembler.measure(measured.appearance, thorough=True))
        judged = chooser.judge(measured)
    return assembler.coded(_trimmed(judged.model), measured.rgb_psnr, judged.looks)


def _trimmed(model: Model) -> Model:
    """Return `model` without the jumps of the whole picture, if its regions have their own."""
    if model.regions is None:
        return model
    one = Quantised(narrowest(dense(Guide.plain(model.frames).jumps)), 1.0)
    return replace(model, guide=replace(model.guide, jumps=one))
