"""`dytex.encode`: a clip in, a file out."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import fields, replace
from typing import Any

from dytex.common.checks import byte_count, choice
from dytex.common.errors import DytexError, UsageError
from dytex.common.files import check_output, check_room, replacing
from dytex.common.hints import Array, FilePath, Progress
from dytex.common.internals import needing_kernels
from dytex.common.limits import Limits
from dytex.common.threads import default_threads, spread
from dytex.decoder.render.backends import BACKENDS, array_module, choose_backend
from dytex.encoder.advice import warnings_about
from dytex.encoder.assembling.key_margin import KEPT_BACK, with_margin
from dytex.encoder.assembling.rate import Unreachable
from dytex.encoder.candidates import CANDIDATES
from dytex.encoder.choosing.candidate import Candidate
from dytex.encoder.choosing.loop import Chosen
from dytex.encoder.first_run import compiling_ahead
from dytex.encoder.options import Options
from dytex.encoder.plans import encode_whole
from dytex.encoder.report import Report, motion_in_words
from dytex.fit.effort import Effort
from dytex.fit.job import Job
from dytex.measure.blas import one_blas_thread
from dytex.measure.difference import mean_square
from dytex.measure.looks import undefined
from dytex.read.clip import Clip
from dytex.read.preparing.advice import advice
from dytex.read.preparing.excerpt import Excerpt, find_excerpt
from dytex.read.selection import Mask, Selection
from dytex.read.source import Source, Warnings, load_clip, no_progress, paths_of
from dytex.read.workspace import SMALLER, Workspace

#: The passes of a loop are stored once if they differ by at most this share of the allowed error.
_NOISE_SHARE = 0.7


def encode(
    source: Source,
    output: FilePath,
    *,
    model: str = "auto",
    psnr: float | None = None,
    size: int | str | None = None,
    compact: bool = False,
    rank: int | str | Sequence[int] | None = None,
    order: str | None = None,
    color: str = "auto",
    storage: str = "packed",
    dynamics: str = "stationary",
    noise_rank: int | None = None,
    no_alpha: bool = False,
    no_mean: bool = False,
    fit_frames: int | None = None,
    refine: bool = False,
    keep: float | str | Sequence[float] | None = None,
    wavelet: str | None = None,
    levels: int | None = None,
    passes: int | None = None,
    per_band: bool = False,
    control: Array | FilePath | None = None,
    start: float | str | None = None,
    duration: float | str | None = None,
    crop: str | Sequence[int] | None = None,
    resize: str | Sequence[int] | None = None,
    fps: float | str | None = None,
    stabilize: bool = False,
    drop_repeats: bool = False,
    mask: Mask | None = None,
    key: str | None = None,
    feather: int | None = None,
    max_memory: int | str | None = None,
    backend: str = "auto",
    force: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Fit a model to `source` and write it to `output`.

    `source` is a video, an animation, a folder or glob of images, a .npy file, "-" for standard
    input, an array (frames, height, width[, 3 or 4]), or a sequence or iterator of arrays, Pillow
    images or paths. The keywords are the flags of `dytex encode`. The quality is set by one of
    `psnr`, `size`, `compact`, `rank` and `order`. With none, it is what the clip needs to look like
    itself, or 35 dB if a model is named. `progress` is called with the name of a stage and the
    share of it that is done.

    Raises:
        DytexError: The source cannot be used, or the target cannot be reached.
        UsageError: An option is invalid.
    """
    return encode_with(source, output, locals())


def encode_with(
    source: Source,
    output: FilePath,
    keywords: Mapping[str, Any],
    effort_for: Callable[[Effort], Effort] = lambda usual: usual,
    candidates: Sequence[Candidate] = CANDIDATES,
) -> Report:
    """Do as `encode` does with its `keywords`. Tests and benchmarks may change the last two."""
    given = {**(encode.__kwdefaults__ or {}), **keywords}
    options, selection, limit = check_options(given)
    began, force, progress = time.perf_counter(), given["force"], given["progress"]
    xp = array_module(choose_backend(given["backend"]))
    inputs = paths_of(source) + paths_of(given["control"]) + paths_of(given["mask"])
    path = check_output(output, force, inputs)
    warn, progress = Warnings(), _on_this_thread(progress or no_progress)
    with (
        needing_kernels("Encoding"),
        compiling_ahead(progress, options),
        closing(Workspace(limit, path.parent, warn)) as workspace,
    ):

        def admit(frames: int, height: int, width: int) -> None:
            _admit(workspace, options, frames, height, width)

        clip = load_clip(
            source,
            selection,
            workspace,
            warn,
            progress,
            admit,
            options.color == "gray",
            not options.no_alpha,
        )
        admit(len(clip), clip.height, clip.width)

        def job_for(own: Clip, part_of: Excerpt | None) -> Job:
            effort = effort_for(Effort.of(own, options.chooses, options.is_published))
            means = workspace, xp, default_threads(), warn, progress
            return Job(own, *means, options.fit_frames, effort, part_of)

        try:
            job, (encoded, verdict, tries) = _encoded(clip, workspace, job_for, options, candidates)
        except MemoryError as error:
            raise DytexError(
                f"The memory ran out. Set a lower --max-memory, or {SMALLER}."
            ) from error
        for message in warnings_about(encoded, verdict, options, source):
            warn(message)
    check_room(path, len(encoded.data))
    check_output(output, force, inputs)  # it may have appeared in the meantime
    with replacing(path) as partial:
        partial.write_bytes(encoded.data)
    fitted = encoded.model
    return Report(
        output=str(output),
        model=fitted.name,
        color=fitted.colour.name,
        ranks=tuple(fitted.ranks),
        width=clip.width,
        height=clip.height,
        frames=len(clip),
        bytes=len(encoded.data),
        ratio=clip.samples // clip.depth * 3 / len(encoded.data),
        psnr=encoded.psnr,
        mode=fitted.mode,
        seconds=time.perf_counter() - began,
        warnings=tuple(warn),
        looks=verdict.looks,
        has_alpha=fitted.alpha is not None,
        has_detail=fitted.detail is not None,
        undefined=(*undefined(job.source), *job.flaws.undefined, *job.areas.undefined),
        left_out=tuple(n for a, b, _ in job.excerpt.interruptions for n in range(a, b)),
        period=job.excerpt.period,
        has_shape=fitted.shape is not None,
        novelty=verdict.novelty,
        repeat=verdict.repeat,
        motion=motion_in_words(fitted, verdict),
        tries=tries,
        missed=tuple(verdict.outside),
    )


def _on_this_thread(progress: Progress) -> Progress:
    """Drop the reports of helper threads, since a caller's `progress` may belong to a window."""
    caller = threading.get_ident()
    return lambda stage, done: progress(stage, done) if threading.get_ident() == caller else None


def _encoded(
    whole: Clip,
    workspace: Workspace,
    job_for: Callable[[Clip, Excerpt | None], Job],
    options: Options,
    candidates: Sequence[Candidate],
) -> tuple[Job, Chosen]:
    """Return the file, and the job with the excerpt that its synthesis is made of."""
    notes = {"source": whole.note} if whole.note else {}

    def run(job: Job) -> tuple[Job, Chosen]:
        is_threaded = job.effort.is_sparse and not options.is_published
        with one_blas_thread() if is_threaded else nullcontext():
            _study(job)
            if not (options.chooses and "key" in whole.note):
                return job, encode_whole(job, options, notes, candidates)
            room = options.size and max(int((1 - KEPT_BACK) * options.size), 1)
            chosen = encode_whole(job, replace(options, size=room), notes, candidates)
            return job, chosen._replace(encoded=with_margin(chosen.encoded, options.size))

    if not options.takes_excerpt:
        return run(job_for(whole, None))
    is_free = options.compact or options.size
    noise = math.inf if is_free else _NOISE_SHARE * mean_square(options.quality)
    excerpt = find_excerpt(whole, workspace, noise)
    try:
        job, chosen = run(job_for(excerpt.clip, excerpt))
    except Unreachable:
        if excerpt.clip is whole:
            raise
    else:
        for message in excerpt.remarks():
            job.warn(message)
        return job, chosen
    job = job_for(whole, None)
    job.warn("That target leaves no room to keep any frames out of synthesis.")
    return run(job)


def _study(job: Job) -> None:
    """Make the passes over the clip that every model needs side by side, and give its advice."""
    clip, done, _ = job.clip, list[None](), job.backdrops
    passes: list[Callable[[], Any]] = [
        lambda: list(advice(clip, job.effort.is_brief)),
        lambda: job.flaws.leeway,
        lambda: job.areas,
        lambda: clip.variance,
        lambda: job.source,
    ]

    def run(one: Callable[[], Any]) -> Any:
        found = one()
        done.append(None)
        job.progress("Studying the clip", len(done) / len(passes))
        return found

    job.progress("Studying the clip", 0)
    with one_blas_thread():
        messages = spread(run, passes, job.threads)[0]
    for message in messages:
        job.warn(message)


def check_options(keywords: Mapping[str, Any]) -> tuple[Options, Selection, int | None]:
    """Return the model's options, the input's, and the memory limit, from `encode`'s keywords."""
    given = {**(encode.__kwdefaults__ or {}), **keywords}
    choice("backend", given["backend"], BACKENDS)
    selection = Selection.of(**{option.name: given[option.name] for option in fields(Selection)})
    if given["no_alpha"] and (selection.key or selection.feather):
        raise UsageError("--key and --feather make alpha, which --no-alpha drops. Leave one out.")
    limit = None if given["max_memory"] is None else byte_count("max_memory", given["max_memory"])
    return Options.of(given), selection, limit


def _admit(workspace: Workspace, options: Options, frames: int, height: int, width: int) -> None:
    """Refuse, before the clip is read, what is sure not to fit."""
    workspace.admit(frames, height, width)
    if not options.is_published:
        if frames > (most := Limits().states):
            raise DytexError(
                f"The clip has {frames:,} frames, and the default model takes up to {most:,}. "
                "A few seconds are enough: use --duration or --fps. For a long clip as a whole, "
                "use --model hosvd with --fit-frames."
            )
        workspace.require(24 * frames**2, f"A basis for {frames:,} frames")
