"""Which model to encode, and what to try next when a target is out of its reach."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from dytex.common.errors import DytexError
from dytex.encoder.assembling.assemble import Encoded, judge
from dytex.encoder.assembling.rate import Unreachable
from dytex.encoder.compact import encode_compact, improve_within_size
from dytex.encoder.lapped import encode_lapped
from dytex.encoder.left_out import with_rest
from dytex.encoder.maker import excess
from dytex.encoder.models.published import encode_published
from dytex.encoder.options import Options
from dytex.encoder.sway import encode_swaying
from dytex.fit.job import Job

#: Beside a file of so few bytes, the arrays of shape count for much.
_TINY = 20_000
#: What a size keeps back for a replay: the share for frames that were left out, at least, and the
#: bytes of its arrays.
_LEAST_REST, _REPLAY_BYTES = 0.08, 1200


def encode_whole(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    """Return the file for `job`, whose replay is the whole clip even if the job has an excerpt.

    Raises:
        Unreachable: The target cannot be reached, or not with this excerpt.
    """
    excerpt, own = job.excerpt, options
    if excerpt.clip is excerpt.whole:
        return _judged(job, _fit_and_code(job, options, notes))
    if options.color == "auto" and job.has_rest and job.clip.is_grey and not excerpt.whole.is_grey:
        own = replace(own, color="ycbcr")

    def leaving(share: float) -> Encoded:
        size = options.size and max(int((1 - share) * options.size) - _REPLAY_BYTES, 1)
        encoded = _fit_and_code(job, replace(own, size=size), notes)
        return with_rest(job, options, _judged(job, encoded))

    share = max(len(excerpt.rest) / len(excerpt.whole), _LEAST_REST * job.has_rest)
    try:
        return leaving(share)
    except Unreachable:
        if not options.size:
            raise
        return leaving((1 + share) / 2)


def _judged(job: Job, encoded: Encoded) -> Encoded:
    return replace(encoded, looks=encoded.looks or judge(job, encoded.model).looks)


def _fit_and_code(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    """Return the file for `job`. If the default quality is out of reach, come close to it."""
    try:
        return _planned(job, options, notes)
    except Unreachable as error:
        if options.model == "wavelet" and options.color == "auto" and options.size is None:
            return _fit_and_code(job, replace(options, color="ycbcr"), notes)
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
    if not (options.by_looks or (options.model == "auto" and options.size)):
        return _recorded(job, options, notes)
    if (swaying := encode_swaying(job, options, notes)) is None:
        return _without_shape(job, options, notes)
    if excess(job, swaying) == 1 and (options.size or len(swaying.data) > _TINY):
        return swaying
    try:
        plain = _judged(job, _without_shape(job, options, notes))
    except Unreachable:
        return swaying
    return min(swaying, plain, key=lambda one: (excess(job, one), options.size or len(one.data)))


def _without_shape(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    if options.compact:
        return encode_compact(job, options, notes)
    encoded = _recorded(job, options, notes)
    return improve_within_size(job, options, notes, encoded) if options.size else encoded


def _recorded(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    encoded = encode_lapped(job, options, notes)
    if (
        options.model == "auto"
        and (options.psnr or options.size)
        and job.effort.seeks_tucker
        and not (job.has_rest or encoded.model.morph)
    ):
        # A Tucker model wins on clips of very low rank, and on tiny frames.
        with suppress(DytexError):
            other = encode_published(
                replace(job, warn=lambda _: None), replace(options, model="hosvd"), notes
            )
            if other.psnr > encoded.psnr if options.size else len(other.data) < len(encoded.data):
                return other
    return encoded
