"""Bringing a published model to the ranks, the quality or the size that was asked for."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dytex.common.errors import DytexError
from dytex.common.search import search
from dytex.encoder.assembling.assemble import Assembler, Encoded
from dytex.encoder.assembling.rate import (
    SIZE_SLOPE,
    STEP_PER_ERROR,
    Dial,
    Unreachable,
    fill_size,
    reach_psnr,
)
from dytex.encoder.options import Options
from dytex.encoder.quantising.colours import choose_colour
from dytex.encoder.quantising.quantise import DenseQuantiser
from dytex.fit.job import Appearance, Job
from dytex.fit.published.analysis import MAX_FITTED_FRAMES, Analysis
from dytex.fit.published.basis import PixelBasis
from dytex.fit.published.dmd import Dmdc
from dytex.fit.published.fourier import FourierBasis
from dytex.fit.published.hosvd import Hosvd
from dytex.measure.difference import mean_square
from dytex.read.workspace import SMALLER

#: The shares of the allowed error to leave to truncation, tried in turn. Quantising gets the rest.
_TRUNCATION_SHARES = (0.4, 0.05, 0.0)
#: With ranks given, quantising adds this share of what they lose, or at least this mean square.
_FINE_SHARE, _FINE_ERROR = 0.002, 0.005
#: Least squares is asked for to study a system, and angles between subspaces are sensitive.
_FINER_FOR_STUDY = 64
#: A float32 model's knob is the RMS error of its truncation, relative to the target's. Up to this
#: setting it means none at all.
_FULL_RANK = 0.02
#: The share of the allowed error that the frequencies which `fourier` drops may take.
_FOURIER_SHARE = 0.15


def encode_published(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    """Return the file of the published model that `options` name."""
    if len(job.known) > MAX_FITTED_FRAMES and not options.refine:
        job = replace(job, fit_frames=MAX_FITTED_FRAMES)
        job.warn(
            f"The model is identified on the first {MAX_FITTED_FRAMES:,} frames; "
            "the rest get states from it."
        )
    analysis = analyse(job, options)
    assembler = Assembler(job, options, options.model, notes | analysis.basis.notes)
    budget = mean_square(options.quality) * job.clip.samples
    if options.order:
        return _with_ranks(assembler, analysis, analysis.ranks_by(options.order))
    if options.rank:
        return _with_ranks(assembler, analysis, analysis.ranks_given(options.rank))
    if not options.packed:
        return _unquantised(assembler, analysis, budget)
    step = STEP_PER_ERROR * math.sqrt(mean_square(options.quality))
    if options.size:
        dial = Dial(
            _RanksByStep(
                analysis, _TRUNCATION_SHARES[0] * budget / step**2, options.flat_grades
            ).at,
            step,
        )
        return fill_size(assembler, dial, options.size)

    def reached(share: float) -> Encoded:
        quantiser = DenseQuantiser(
            job, analysis.fit(analysis.ranks_within(share * budget)), step, options.flat_grades
        )
        dial = Dial(quantiser.at, step * 0.6)
        return assembler.finish(reach_psnr(assembler, dial, options.quality))

    for share in _TRUNCATION_SHARES[:-1]:
        with suppress(Unreachable):
            return reached(share)
    return reached(_TRUNCATION_SHARES[-1])


def analyse(job: Job, options: Options) -> Analysis:
    """Return the decomposition of the published model that `options` name."""
    clip, model, frames = job.clip, options.model, len(job.known)
    remedy = SMALLER if job.fit_frames else "use --fit-frames"
    job.workspace.require(40 * frames**2, f"Decomposing {frames:,} frames", remedy)
    colour = choose_colour(job.known, options.color, model, options.packed)
    fitted, error = range(frames), mean_square(options.quality)
    if options.wavelet:
        from dytex.fit.published.wavelet import WaveletBasis

        wavelet, tolerance = options.wavelet, math.sqrt(error)
        if options.per_band and colour.layout == "420":
            # The paper subsamples the thresholded bands, and not the picture.
            wavelet, colour = replace(wavelet, halved=True), replace(colour, layout="full")
        bands = WaveletBasis(
            job, colour, options.centre, wavelet, options.passes, tolerance, options.per_band
        )
        return Analysis(job, bands, fitted)
    pixels = PixelBasis(job, colour, options.centre)
    if model == "hosvd":
        return Hosvd(job, pixels, fitted, options.refine)
    if model == "fourier":
        keep = options.keep or ((50.0,) if options.rank or options.order else None)
        budget = _FOURIER_SHARE * error * job.known.samples
        return Analysis(job, FourierBasis(job, pixels, keep, budget), fitted)
    if model == "dmdc":
        control = options.control
        if control is not None and len(control) not in (len(clip) - 1, len(clip)):
            raise DytexError(
                f"The control signal has {len(control)} rows. The clip has {len(clip)} frames, "
                f"so it needs {len(clip) - 1}, one for each step, or {len(clip)}."
            )
        return Dmdc(job, pixels, frames, control, options.dynamics == "least-squares")
    return Analysis(job, pixels, range(frames - 1) if model == "dmd" else fitted)


def _with_ranks(assembler: Assembler, analysis: Analysis, ranks: list[int]) -> Encoded:
    job, options, fitted = assembler.job, assembler.options, analysis.fit(ranks)
    if options.packed:
        count = analysis.core_size(ranks) + job.clip.table.width + math.prod(fitted.states.shape)
        error = max(_FINE_SHARE * analysis.lost(fitted), _FINE_ERROR * job.clip.samples)
        step = math.sqrt(12 * error / count)
        if options.dynamics == "least-squares":
            step /= _FINER_FOR_STUDY
        fitted = DenseQuantiser(job, fitted, step, options.flat_grades, exact=True).at(step)
    return assembler.finish(assembler.measure(fitted))


def _unquantised(assembler: Assembler, analysis: Analysis, budget: float) -> Encoded:
    """Meet the target in float32 storage, where only the ranks can change."""

    def ranks(knob: float) -> list[int]:
        return analysis.ranks_within(budget * knob**2 if knob > _FULL_RANK else 0)

    dial = Dial(lambda knob: analysis.fit(ranks(knob)), 0.99, (_FULL_RANK / 2, 300))
    if (size := assembler.options.size) is None:
        return assembler.finish(reach_psnr(assembler, dial, assembler.options.quality))

    def core_slack(knob: float) -> tuple[float, None]:
        return math.log(size / 4 / analysis.core_size(ranks(knob))), None

    guess = search(core_slack, 1, dial.bounds, SIZE_SLOPE, 0.1).knob
    return fill_size(assembler, replace(dial, guess=guess), size)


class _RanksByStep:
    """Lets the ranks follow the step, but in strides, so that the last tries share one fit.

    Truncation may lose `budget` times the step squared.
    """

    def __init__(self, analysis: Analysis, budget: float, most_finer: int) -> None:
        self._analysis, self._budget, self._most_finer = analysis, budget, most_finer
        self._step = math.inf
        self._quantiser: DenseQuantiser | None = None

    def at(self, step: float) -> Appearance:
        if self._quantiser is None or not 0.8 < step / self._step < 1.25:
            analysis, self._step, self._quantiser = self._analysis, step, None
            fitted = analysis.fit(analysis.ranks_within(self._budget * step**2))
            self._quantiser = DenseQuantiser(analysis.job, fitted, step, self._most_finer)
        return self._quantiser.at(step)
