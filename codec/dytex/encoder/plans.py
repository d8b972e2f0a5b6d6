"""How each model is fitted and brought to the quality or the size that was asked for."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dytex.encoder.assemble import Assembler, Encoded, Measured, decibels
from dytex.encoder.colours import choose_colour
from dytex.encoder.options import Options
from dytex.encoder.quantise import DenseQuantiser, LappedQuantiser
from dytex.encoder.rate import (
    PSNR_SLOPE,
    PSNR_WINDOW,
    SIZE_SLOPE,
    STEP_PER_ERROR,
    STEPS,
    Dial,
    Unreachable,
    fill_size,
    mean_square,
    reach_psnr,
)
from dytex.encoder.search import search
from dytex.errors import DytexError
from dytex.fit.analysis import Analysis
from dytex.fit.dmd import Dmdc
from dytex.fit.fourier import FourierAnalysis
from dytex.fit.hosvd import Hosvd
from dytex.fit.job import Appearance, Job
from dytex.fit.lapped import LappedAnalysis, Sample, TimeBasis, choose_time_basis

#: A Gram matrix is square in the frames; longer clips are identified on this many of them.
MAX_FITTED_FRAMES = 4096
#: The shares of the allowed error to leave to truncation, tried in turn. Quantising gets the rest.
_TRUNCATION_SHARES = (0.4, 0.05, 0.0)
#: A context-coded non-zero takes about this many bytes.
_BYTES_A_NONZERO = 0.6
#: How many dB above the target will do when every try transforms the whole clip again.
_STREAMING_WINDOW = 0.3
#: A clip with at most this many samples is quick to fit twice.
_SMALL_CLIP = 1 << 22
#: With ranks given, the step is such that quantising adds little to rounding's own error.
_FINE_ERROR = 0.05
#: Least squares is asked for to study a system, and angles between subspaces are sensitive.
_FINER_FOR_STUDY = 64


def fit_and_code(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    """Return the file for `job`. If the default quality is out of reach, come close to it."""
    try:
        return _planned(job, options, notes)
    except Unreachable as error:
        if options.model == "wavelet" and options.color == "auto" and options.size is None:
            return fit_and_code(job, replace(options, color="ycbcr"), notes)
        if options.psnr is not None or options.size is not None:
            raise
        psnr = error.nearest - 0.5
    job.warn(
        f"These options cannot reach the default of {options.quality:g} dB, so {psnr:g} dB is used."
    )
    return _planned(job, replace(options, psnr=psnr), notes)


def _planned(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    if options.model not in ("auto", "lapped"):
        return _published(job, options, notes)
    encoded = _lapped(job, options, notes)
    if options.model == "auto" and not options.rank and job.clip.samples <= _SMALL_CLIP:
        # A Tucker model wins on clips of very low rank, and on tiny frames.
        with suppress(DytexError):
            other = _published(
                replace(job, warn=lambda _: None), replace(options, model="hosvd"), notes
            )
            if other.psnr > encoded.psnr if options.size else len(other.data) < len(encoded.data):
                return other
    return encoded


def _lapped(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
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
        step = 4.0
        analysis = LappedAnalysis(job, colour, sample, TimeBasis(len(clip), True, rank), step)
        return assembler.finish(assembler.measure(LappedQuantiser(analysis, step).at(step)))

    def prepared(step: float) -> tuple[LappedAnalysis, Dial]:
        basis = choose_time_basis(job, sample, step)
        if not size:
            basis = replace(basis, allowance=0.6 * mean_square(options.quality) * clip.samples)
        analysis = LappedAnalysis(job, colour, sample, basis, step)
        quantiser = LappedQuantiser(analysis, step)
        estimate = quantiser.estimator()

        def slack(knob: float) -> tuple[float, None]:
            error, count = estimate(knob)
            if size:
                return math.log(size / (1 + _BYTES_A_NONZERO * count)), None
            return decibels(error / clip.samples) - options.quality, None

        bounds = max(step / 30, STEPS[0]), step * 30
        slope = SIZE_SLOPE if size else PSNR_SLOPE
        guess = search(slack, step, bounds, slope, 0.05).knob
        return analysis, Dial(quantiser.at, guess)

    analysis, dial = prepared(step)
    if not 0.6 < (guess := dial.guess) / step < 1.6:  # the basis was chosen for another quality
        del analysis, dial
        analysis, dial = prepared(guess)
    if size:
        return fill_size(assembler, dial, size)
    window = _STREAMING_WINDOW if analysis.streams else PSNR_WINDOW
    return assembler.finish(reach_psnr(assembler, dial, options.quality, window))


def analyse(job: Job, options: Options) -> Analysis:
    """Return the decomposition of the published model that `options` name."""
    clip, model = job.clip, options.model
    frames = min(options.fit_frames or len(clip), len(clip))
    if frames > MAX_FITTED_FRAMES and not options.refine:
        frames = MAX_FITTED_FRAMES
        job.warn(
            f"The model is identified on the first {frames:,} frames; the rest get states from it."
        )
    job.workspace.require(40 * frames**2, f"Decomposing {frames:,} frames", "use --fit-frames")
    colour = choose_colour(clip, options.color, model, options.packed)
    fitted, centre, error = range(frames), options.centre, mean_square(options.quality)
    if model == "hosvd":
        return Hosvd(job, colour, fitted, centre, options.refine)
    if model == "fourier":
        keep = options.keep or ((50.0,) if options.rank or options.order else None)
        return FourierAnalysis(job, colour, fitted, centre, keep, 0.15 * error * clip.samples)
    if options.wavelet:
        from dytex.fit.wavelet import WaveletAnalysis

        tolerance = math.sqrt(error)
        return WaveletAnalysis(
            job, colour, fitted, centre, options.wavelet, options.passes, tolerance
        )
    if model == "dmdc":
        control = options.control
        if control is not None and len(control) not in (len(clip) - 1, len(clip)):
            raise DytexError(
                f"The control signal has {len(control)} rows. The clip has {len(clip)} frames, "
                f"so it needs {len(clip) - 1}, one for each step, or {len(clip)}."
            )
        return Dmdc(job, colour, frames, centre, control, options.dynamics == "least-squares")
    return Analysis(job, colour, range(frames - 1) if model == "dmd" else fitted, centre)


def _published(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    analysis = analyse(job, options)
    assembler = Assembler(job, options, options.model, notes | analysis.notes())
    if options.rank or options.order:
        if options.order:
            ranks = analysis.ranks_by(options.order)
        else:
            ranks = analysis.ranks_given(options.rank or ())
        fitted = analysis.fit(ranks)
        if options.packed:
            step = _fine_step(analysis, fitted)
            if options.dynamics == "least-squares":
                step /= _FINER_FOR_STUDY
            fitted = DenseQuantiser(job, fitted, step, exact=True).at(step)
        return assembler.finish(assembler.measure(fitted))
    budget = mean_square(options.quality) * job.clip.samples

    def truncated(knob: float) -> Appearance:
        return analysis.fit(analysis.ranks_within(budget * knob**2 if knob > 0.02 else 0))

    if not options.packed:
        dial = Dial(truncated, 0.99, (0.01, 300))
        if options.size:
            return fill_size(
                assembler,
                replace(dial, guess=_affordable(analysis, budget, options.size)),
                options.size,
            )
        return assembler.finish(reach_psnr(assembler, dial, options.quality))
    step = STEP_PER_ERROR * math.sqrt(mean_square(options.quality))
    if options.size:
        last: dict[str, Any] = {}

        def at(knob: float) -> Appearance:
            # Ranks follow the step, but only in strides, so that the last tries share one fit.
            if not 0.8 < knob / last.get("knob", math.inf) < 1.25:
                last.clear()
                fitted = truncated(math.sqrt(_TRUNCATION_SHARES[0]) * knob / step)
                last.update(knob=knob, quantiser=DenseQuantiser(job, fitted, knob))
            return last["quantiser"].at(knob)  # type: ignore[no-any-return]

        return fill_size(assembler, Dial(at, step), options.size)

    def measured(share: float) -> Measured:
        quantiser = DenseQuantiser(job, truncated(math.sqrt(share)), step)
        return reach_psnr(assembler, Dial(quantiser.at, step * 0.6), options.quality)

    for share in _TRUNCATION_SHARES[:-1]:
        with suppress(Unreachable):
            return assembler.finish(measured(share))
    return assembler.finish(measured(_TRUNCATION_SHARES[-1]))


def _affordable(analysis: Analysis, budget: float, size: int) -> float:
    """Return the knob of a float32 model to start from: one whose core is about `size` bytes."""

    def attempt(knob: float) -> tuple[float, None]:
        return math.log(
            size / 4 / analysis.core_size(analysis.ranks_within(budget * knob**2))
        ), None

    return search(attempt, 1, (0.02, 300), SIZE_SLOPE, 0.1).knob


def _fine_step(analysis: Analysis, fitted: Appearance) -> float:
    """Return the step whose error is a hundredth of what the ranks lose, or next to nothing."""
    samples = analysis.job.clip.samples
    count = sum(math.prod(part.core.shape) for layer in fitted.layers for part in layer.parts)
    count += analysis.job.clip.table.width + math.prod(fitted.states.shape)
    error = max(analysis.lost(fitted) / 500, _FINE_ERROR * samples / 10)
    return math.sqrt(12 * error / count)
