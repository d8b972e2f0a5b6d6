"""Bringing the `lapped` model to the quality or the size that was asked for."""

import math
from dataclasses import replace
from typing import Any

from dytex.encoder.assembling.assemble import BYTES_A_NONZERO, Assembler, Encoded
from dytex.encoder.assembling.rate import (
    PSNR_SLOPE,
    PSNR_WINDOW,
    SIZE_SLOPE,
    STEP_PER_ERROR,
    STEPS,
    Dial,
    fill_size,
    reach_psnr,
)
from dytex.encoder.assembling.search import search
from dytex.encoder.default_quality import encode_to_look_alike
from dytex.encoder.options import Options
from dytex.encoder.quantising.colours import choose_colour
from dytex.encoder.quantising.quantise import LappedQuantiser
from dytex.encoder.steering import COARSEST_STEP
from dytex.fit.job import Job
from dytex.fit.lapped.analysis import LappedAnalysis, Sample, TimeBasis, choose_time_basis
from dytex.measure.difference import decibels, mean_square

#: With a rank given, quantising is to add little error.
_STEP_WITH_RANK = 4.0
#: A basis serves steps within these multiples of its own. Choosing anew takes time.
_NEAR_STEPS = (0.6, 1.6)
#: A basis that leaves components out may lose this share of the error that --psnr allows. By
#: looks, it may lose this share of the squared motion, and at most this mean square.
_TRUNCATED, _TRUNCATED_MOTION, _MOST_TRUNCATED = 0.6, 0.02, 0.1


def encode_lapped(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    """Return the file of the `lapped` model."""
    clip, size = job.clip, options.size
    colour = choose_colour(clip, options.color, "lapped", True)
    job.progress("Choosing a basis", 0)
    sample = Sample(job, colour)
    assembler = Assembler(job, options, "lapped", notes)
    step = STEP_PER_ERROR * math.sqrt(mean_square(options.quality))
    if options.rank:
        rank = min(options.rank[0], len(clip) - 1)
        if rank < options.rank[0]:
            job.warn(
                f"The rank {options.rank[0]} is more than the clip has, and was clamped to {rank}."
            )
        step = _STEP_WITH_RANK
        analysis = LappedAnalysis(job, colour, sample, TimeBasis(len(clip), True, rank), step)
        quantiser = LappedQuantiser(analysis, step, options.flat_grades)
        return assembler.finish(assembler.measure(quantiser.at(step)))

    allowance = math.inf if size else _TRUNCATED * mean_square(options.quality)
    coarsest = COARSEST_STEP if options.by_looks else math.inf
    if options.by_looks:
        allowance = min(_TRUNCATED_MOTION * job.source.motion**2, _MOST_TRUNCATED)

    def prepared(step: float) -> tuple[LappedAnalysis, LappedQuantiser, float]:
        """Return the model in the basis that suits `step`, and a better guess at the step."""
        basis = replace(choose_time_basis(job, sample, step), allowance=allowance * clip.samples)
        analysis = LappedAnalysis(job, colour, sample, basis, step)
        quantiser = LappedQuantiser(analysis, step, options.flat_grades)
        estimate = quantiser.estimator()

        def slack(knob: float) -> tuple[float, None]:
            error, count = estimate(knob)
            if size:
                return math.log(size / (1 + BYTES_A_NONZERO * count)), None
            return decibels(error / clip.samples) - options.quality, None

        bounds = max(step / 30, STEPS[0]), min(step * 30, coarsest)
        slope = SIZE_SLOPE if size else PSNR_SLOPE
        return analysis, quantiser, search(slack, step, bounds, slope, 0.05).knob

    analysis, quantiser, guess = prepared(step)
    if (
        not _NEAR_STEPS[0] < guess / step < _NEAR_STEPS[1]
    ):  # the basis was chosen for another quality
        del analysis, quantiser
        analysis, quantiser, guess = prepared(guess)
    if options.by_looks:
        return encode_to_look_alike(assembler, analysis, quantiser, guess)
    dial = Dial(quantiser.at, guess)
    if size:
        return fill_size(assembler, dial, size)
    window = job.effort.slow_psnr_window if analysis.streams else PSNR_WINDOW
    return assembler.finish(reach_psnr(assembler, dial, options.quality, window))
