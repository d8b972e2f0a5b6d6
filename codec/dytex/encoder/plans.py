"""From a job to a file: by choosing among candidates, or by the model that was asked for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dytex.common.errors import DytexError
from dytex.encoder.assembling.assemble import Encoded
from dytex.encoder.assembling.rate import Unreachable
from dytex.encoder.choosing.candidate import Candidate
from dytex.encoder.choosing.judge import judge
from dytex.encoder.choosing.loop import Chosen, choose
from dytex.encoder.left_out import with_left_out
from dytex.encoder.models.lapped import encode_lapped
from dytex.encoder.models.published import encode_published
from dytex.encoder.options import Options
from dytex.fit.job import Job

#: What a size keeps back for a replay: the share for frames that were left out, at least, and the
#: bytes of its arrays.
_LEAST_LEFT_OUT, _REPLAY_BYTES = 0.08, 1200


def encode_whole(
    job: Job, options: Options, notes: dict[str, Any], candidates: Sequence[Candidate]
) -> Chosen:
    """Return the file for `job`, whose replay is the whole clip even if the job has an excerpt.

    Raises:
        Unreachable: The target cannot be reached, or not with this excerpt.
    """
    excerpt, own = job.excerpt, options
    if excerpt.clip is excerpt.whole:
        return _nearest(job, options, notes, candidates)
    if (
        options.color == "auto"
        and job.has_left_out
        and job.clip.is_grey
        and not excerpt.whole.is_grey
    ):
        own = replace(own, color="ycbcr")

    def leaving(share: float) -> Chosen:
        size = options.size and max(int((1 - share) * options.size) - _REPLAY_BYTES, 1)
        chosen = _nearest(job, replace(own, size=size), notes, candidates)
        return chosen._replace(encoded=with_left_out(job, options, chosen.encoded))

    share = max(len(excerpt.left_out) / len(excerpt.whole), _LEAST_LEFT_OUT * job.has_left_out)
    try:
        return leaving(share)
    except Unreachable:
        if not options.size:
            raise
        return leaving((1 + share) / 2)


def _nearest(
    job: Job, options: Options, notes: dict[str, Any], candidates: Sequence[Candidate]
) -> Chosen:
    """Return the file for `job`. If the default quality is out of reach, come close to it."""
    try:
        if options.chooses:
            return choose(job, options, notes, candidates)
        encoded = _as_asked(job, options, notes)
        return Chosen(encoded, judge(job, encoded.model, encoded.thumbnails))
    except Unreachable as error:
        if options.model == "wavelet" and options.color == "auto" and options.size is None:
            return _nearest(job, replace(options, color="ycbcr"), notes, candidates)
        if options.psnr is not None or options.size is not None:
            raise
        psnr = error.nearest - 0.5
    job.warn(
        f"These options cannot reach the default of {options.quality:g} dB, so {psnr:g} dB is used."
    )
    return _nearest(job, replace(options, psnr=psnr), notes, candidates)


def _as_asked(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    if options.is_published:
        return encode_published(job, options, notes)
    encoded = encode_lapped(job, options, notes)
    if (
        options.model == "auto"
        and options.psnr
        and job.effort.seeks_tucker
        and not job.has_left_out
    ):
        with suppress(DytexError):
            quiet = replace(job, warn=lambda _: None)
            other = encode_published(quiet, replace(options, model="hosvd"), notes)
            return min(encoded, other, key=lambda one: len(one.data))
    return encoded
