"""Bringing the `lapped` model to the quality or the size that was asked for."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from dytex.common.search import search
from dytex.decoder.model.colour import Colour
from dytex.encoder.assembling.assemble import BYTES_A_NONZERO, Assembler, Encoded
from dytex.encoder.assembling.rate import (
    COARSEST_STEP,
    PSNR_SLOPE,
    PSNR_WINDOW,
    SIZE_SLOPE,
    STEP_PER_ERROR,
    STEPS,
    Dial,
    fill_size,
    reach_psnr,
)
from dytex.encoder.options import Options
from dytex.encoder.quantising.colours import choose_colour
from dytex.encoder.quantising.quantise import LappedQuantiser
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
    assembler = Assembler(job, options, "lapped", notes)
    if options.rank:
        return _with_rank(assembler, options.rank[0])
    analysis, quantiser, step = fit_lapped(job, options)
    dial = Dial(quantiser.at, step)
    if options.size:
        return fill_size(assembler, dial, options.size)
    window = job.effort.slow_psnr_window if analysis.streams else PSNR_WINDOW
    return assembler.finish(reach_psnr(assembler, dial, options.quality, window))


def _with_rank(assembler: Assembler, wanted: int) -> Encoded:
    job, options = assembler.job, assembler.options
    if (rank := min(wanted, len(job.clip) - 1)) < wanted:
        job.warn(f"The rank {wanted} is more than the clip has, and was clamped to {rank}.")
    colour, basis = _colour(job, options), TimeBasis(len(job.clip), True, rank)
    analysis = LappedAnalysis(job, colour, Sample(job, colour), basis, _STEP_WITH_RANK)
    quantiser = LappedQuantiser(analysis, _STEP_WITH_RANK, options.flat_grades)
    return assembler.finish(assembler.measure(quantiser.at(_STEP_WITH_RANK)))


def _colour(job: Job, options: Options) -> Colour:
    job.progress("Choosing a basis", 0)
    return choose_colour(job.clip, options.color, "lapped", True)


class Fitted(NamedTuple):
    """The model in the basis that suits a target, and a guess at the step that meets that."""

    analysis: LappedAnalysis
    quantiser: LappedQuantiser
    step: float


def fit_lapped(job: Job, options: Options) -> Fitted:
    """Fit the model for the size of `options`, or else for their quality."""
    clip, size, colour = job.clip, options.size, _colour(job, options)
    sample = Sample(job, colour)
    allowance = math.inf if size else _TRUNCATED * mean_square(options.quality)
    coarsest = COARSEST_STEP if options.by_looks else math.inf
    if options.by_looks:
        allowance = min(_TRUNCATED_MOTION * job.source.motion**2, _MOST_TRUNCATED)

    def fitted_for(step: float) -> Fitted:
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
        return Fitted(analysis, quantiser, search(slack, step, bounds, slope, 0.05).knob)

    first = STEP_PER_ERROR * math.sqrt(mean_square(options.quality))
    fitted = fitted_for(first)
    if _NEAR_STEPS[0] < (step := fitted.step) / first < _NEAR_STEPS[1]:
        return fitted
    del fitted  # Its basis was chosen for another quality.
    return fitted_for(step)
