"""`dytex.encode`: a clip in, a file out."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, fields, replace
from typing import Any

from dytex.common.checks import byte_count, choice
from dytex.common.errors import DytexError
from dytex.common.files import check_output, check_room, replacing
from dytex.common.hints import Array, FilePath, Progress
from dytex.common.internals import needing_kernels
from dytex.common.limits import Limits
from dytex.common.threads import default_threads, spread
from dytex.decoder.render.backends import BACKENDS, array_module, choose_backend
from dytex.encoder.assembling.assemble import Encoded
from dytex.encoder.assembling.rate import Unreachable
from dytex.encoder.options import Options
from dytex.encoder.plans import encode_whole
from dytex.encoder.verdict import about_size, verdict
from dytex.fit.effort import Effort
from dytex.fit.job import Job
from dytex.measure.blas import one_blas_thread
from dytex.measure.difference import mean_square
from dytex.measure.looks import undefined
from dytex.read.preparing.advice import advice
from dytex.read.preparing.excerpt import find_excerpt
from dytex.read.selection import Mask, Selection
from dytex.read.source import Source, Warnings, load_clip, no_progress, paths_of
from dytex.read.workspace import SMALLER, Workspace

#: The passes of a loop are stored once if they differ by at most this share of the allowed error.
_NOISE_SHARE = 0.7


@dataclass(frozen=True)
class Report:
    """What `encode` made.

    Attributes:
        ranks: As the `rank` option takes them.
        bytes: The size of the file; `ratio` is the size of the raw RGB frames over it.
        psnr: Of the decoded replay against the clip, in dB. It is infinite for an exact copy.
        mode: The mode of motion that `auto` will stand for.
        looks: How much synthesis in that mode looks like the clip, measure by measure.
        has_detail: Whether fine detail is synthesised. The replay, and so `psnr`, is without it.
        undefined: The `looks` that mean nothing for this clip. They have their best values.
        left_out: The frames that are not the texture, and that only the replay shows.
        period: The frames of one pass, if the clip already loops.
        has_shape: Whether things sway by a warp of the picture.
    """

    output: str
    model: str
    color: str
    ranks: tuple[int, ...]
    width: int
    height: int
    frames: int
    bytes: int
    ratio: float
    psnr: float
    mode: str
    seconds: float
    warnings: tuple[str, ...]
    looks: dict[str, float] = field(default_factory=dict, hash=False)
    has_alpha: bool = False
    has_detail: bool = False
    undefined: tuple[str, ...] = ()
    left_out: tuple[int, ...] = ()
    period: int | None = None
    has_shape: bool = False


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
    start: float | None = None,
    duration: float | None = None,
    crop: str | Sequence[int] | None = None,
    resize: str | Sequence[int] | None = None,
    fps: float | None = None,
    stabilize: bool = False,
    drop_repeats: bool = False,
    mask: Mask | None = None,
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
    options, selection, limit = check_options(locals())
    began = time.perf_counter()
    xp = array_module(choose_backend(backend))
    inputs = paths_of(source) + paths_of(control) + paths_of(mask)
    path = check_output(output, force, inputs)
    warn, progress = Warnings(), _on_this_thread(progress or no_progress)
    with needing_kernels("Encoding"), closing(Workspace(limit)) as workspace:

        def admit(frames: int, height: int, width: int) -> None:
            _admit(workspace, options, frames, height, width)

        clip = load_clip(
            source,
            selection,
            workspace,
            warn,
            progress,
            admit,
            color == "gray",
            not options.no_alpha,
        )
        admit(len(clip), clip.height, clip.width)
        is_published = options.model not in ("auto", "lapped")
        effort = Effort.of(clip, options.chooses, is_published)
        job = Job(
            clip, workspace, xp, default_threads(), warn, progress, options.fit_frames, effort
        )
        try:
            with one_blas_thread() if effort.is_large and not is_published else nullcontext():
                job, encoded = _encoded(job, options)
        except MemoryError as error:
            raise DytexError(
                f"The memory ran out. Set a lower --max-memory, or {SMALLER}."
            ) from error
        looks = encoded.looks or {}
        _review(job, options, encoded, looks)
        if message := about_size(len(encoded.data), source, options):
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
        looks=looks,
        has_alpha=fitted.alpha is not None,
        has_detail=fitted.detail is not None,
        undefined=(*undefined(job.source), *job.flaws.undefined),
        left_out=tuple(n for a, b, _ in job.excerpt.interruptions for n in range(a, b)),
        period=job.excerpt.period,
        has_shape=fitted.shape is not None,
    )


def _on_this_thread(progress: Progress) -> Progress:
    """Drop the reports of helper threads, since a caller's `progress` may belong to a window."""
    caller = threading.get_ident()
    return lambda stage, done: progress(stage, done) if threading.get_ident() == caller else None


def _encoded(job: Job, options: Options) -> tuple[Job, Encoded]:
    """Return the file, and the job with the excerpt that its synthesis is made of."""
    whole = job.clip
    notes = {"source": whole.note} if whole.note else {}
    if options.takes_excerpt:
        is_free = options.compact or options.size
        noise = math.inf if is_free else _NOISE_SHARE * mean_square(options.quality)
        excerpt = find_excerpt(whole, job.workspace, noise)
        own = replace(job, clip=excerpt.clip, part_of=excerpt)
        _study(own)
        try:
            encoded = encode_whole(own, options, notes)
        except Unreachable:
            if excerpt.clip is whole:
                raise
        else:
            for message in excerpt.remarks():
                job.warn(message)
            return own, encoded
        job.warn("That target leaves no room to keep any frames out of synthesis.")
    _study(job)
    return job, encode_whole(job, options, notes)


def _study(job: Job) -> None:
    """Make the passes over the clip that every model needs side by side, and give its advice."""
    clip, done, _ = job.clip, list[None](), job.backdrops
    passes: list[Callable[[], Any]] = [
        lambda: list(advice(clip, job.effort.is_brief)),
        lambda: job.flaws.leeway,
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
    limit = None if given["max_memory"] is None else byte_count("max_memory", given["max_memory"])
    return Options.of(given), selection, limit


def _admit(workspace: Workspace, options: Options, frames: int, height: int, width: int) -> None:
    """Refuse, before the clip is read, what is sure not to fit."""
    workspace.admit(frames, height, width)
    if options.model in ("auto", "lapped"):
        if frames > (most := Limits().states):
            raise DytexError(
                f"The clip has {frames:,} frames, and the default model takes up to {most:,}. "
                "A few seconds are enough: use --duration or --fps. For a long clip as a whole, "
                "use --model hosvd with --fit-frames."
            )
        workspace.require(24 * frames**2, f"A basis for {frames:,} frames")


def _review(job: Job, options: Options, encoded: Encoded, looks: dict[str, float]) -> None:
    """Warn of results that are as asked for, but may not be what was wanted."""
    model = encoded.model
    if options.size and len(encoded.data) < 0.9 * options.size:
        job.warn(f"The nearest file within {options.size:,} bytes has {len(encoded.data):,}.")
    if options.noise_rank and options.noise_rank > model.order:
        job.warn(f"The noise rank {options.noise_rank} was clamped to the {model.order} states.")
    if not model.stationary and (radius := model.spectral_radius()) > 1:
        job.warn(
            f"The least-squares system is unstable (spectral radius {radius:.4f}), so the "
            "modes noise and free will blow up. --dynamics stationary is always stable."
        )
    if message := verdict(looks, options, encoded.psnr, model.mode):
        job.warn(message)
