"""Which model to encode, and what to try next when a target is out of its reach."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from dytex.common.errors import DytexError
from dytex.encoder.assemble import Encoded
from dytex.encoder.compact import encode_compact, improve_within_size
from dytex.encoder.lapped import encode_lapped
from dytex.encoder.options import Options
from dytex.encoder.published import encode_published
from dytex.encoder.rate import Unreachable
from dytex.fit.job import Job

#: A clip with at most this many samples is quick to fit twice.
_SMALL_CLIP = 1 << 22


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
        return encode_published(job, options, notes)
    if options.compact:
        return encode_compact(job, options, notes)
    encoded = _recorded(job, options, notes)
    if options.model == "auto" and options.size:
        return improve_within_size(job, options, notes, encoded)
    return encoded


def _recorded(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    encoded = encode_lapped(job, options, notes)
    if (
        options.model == "auto"
        and (options.psnr or options.size)
        and job.clip.samples <= _SMALL_CLIP
    ):
        # A Tucker model wins on clips of very low rank, and on tiny frames.
        with suppress(DytexError):
            other = encode_published(
                replace(job, warn=lambda _: None), replace(options, model="hosvd"), notes
            )
            if other.psnr > encoded.psnr if options.size else len(other.data) < len(encoded.data):
                return other
    return encoded
