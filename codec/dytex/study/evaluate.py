"""`dytex.evaluate`: how well a file recreates, predicts and continues its source."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dytex.common.checks import choice, whole
from dytex.common.errors import DytexError, UsageError
from dytex.common.files import check_output
from dytex.common.hints import Array, FilePath, Progress
from dytex.common.internals import needing_kernels
from dytex.common.limits import Limits
from dytex.common.threads import default_threads
from dytex.decoder.container.reader import FileSource, load
from dytex.decoder.model.dynamics import Linear
from dytex.decoder.model.model import Model
from dytex.decoder.motion.random import MAX_SEED
from dytex.decoder.motion.replay import ReplayTrack
from dytex.decoder.motion.table import MODES
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.renderer import Renderer, rendered
from dytex.decoder.texture import Texture
from dytex.fit.principal import gram_matrix, leading
from dytex.measure.backdrop import BLACK, backdrops_of, over, squared_errors
from dytex.measure.difference import decibels
from dytex.measure.events import events_leeway
from dytex.measure.looks import JUDGED
from dytex.read.clip import Clip
from dytex.read.preparing.excerpt import Excerpt
from dytex.read.selection import Selection
from dytex.read.source import Source, no_progress, paths_of
from dytex.read.workspace import Workspace
from dytex.study import errors, plots
from dytex.study.source import source_of
from dytex.study.watcher import Watcher

#: The singular values and the prediction of unseen frames use at most this many frames.
_MOST_FRAMES = 2048
_UNSEEN_ORDER = 20


def evaluate(
    file: FileSource,
    source: Source,
    *,
    mode: str = "auto",
    seed: int = 0,
    plot: FilePath | None = None,
    start: float | str | None = None,
    duration: float | str | None = None,
    crop: str | Sequence[int] | None = None,
    resize: str | Sequence[int] | None = None,
    fps: float | str | None = None,
    force: bool = False,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Return what `dytex evaluate --json` prints.

    The source is trimmed, resized and prepared as it was for encoding, unless `start` to `fps` say
    otherwise. `mode` and `seed` choose the synthesis whose looks are measured. `plot` names a
    picture to draw the singular values, eigenvalues and errors in, and source beside synthesis.
    """
    choice("mode", mode, ("auto", *(name for name in MODES if not MODES[name].ends)))
    whole("seed", seed, 0, MAX_SEED)
    given = {"start": start, "duration": duration, "crop": crop, "resize": resize, "fps": fps}
    Selection.of(**given)  # type: ignore[arg-type]
    if plot is not None:
        plots.check(plot)
        target = check_output(plot, force, paths_of(source) + paths_of(file))
    progress = progress or no_progress
    with needing_kernels("Evaluating"), closing(Workspace()) as workspace:
        loaded = load(file, limits or Limits(), True)
        model, threads = loaded.model, default_threads()
        whole_clip = source_of(model, source, given, workspace, progress)
        renderer = make_renderer(model, "numba", threads)
        progress("Replaying", 0)
        transparency = {"alpha": _transparency(model, renderer, whole_clip)} if model.alpha else {}
        texture_clip = _excerpt(model, whole_clip, workspace)
        backdrop = backdrops_of(texture_clip.__getitem__, len(texture_clip))[0]

        def seen(frames: Iterable[Array], shade: int) -> Clip:
            if isinstance(frames, Clip) and frames.depth == 3:
                return frames
            return texture_clip.remade((over(f, shade) for f in frames), model.frames, workspace)

        clip = seen(texture_clip, BLACK)
        replay = seen(rendered(model, renderer, model.recorded, 4), backdrop)
        is_whole = backdrop == BLACK and not model.replay
        shown = replay if is_whole else rendered(model, renderer, _replayed(model))
        replay_errors = errors.mean_squares(shown, (frame[..., :3] for frame in whole_clip))
        progress("Predicting", 0)
        transition, gain = model.system()
        predicted = rendered(model, renderer, model.recorded[:-1] @ transition.T + model.offset)
        prediction_errors = errors.mean_squares(predicted, islice(clip, 1, None))
        spread = errors.mean_squares(clip, [clip.mean] * len(clip)).mean()

        def synthesis_error(drive: Any) -> float | None:
            states = errors.simulate(transition, model.recorded[0], drive + model.offset)
            miss = errors.mean_squares(rendered(model, renderer, states), clip).mean()
            return math.sqrt(miss / spread) if spread else None

        drive = errors.published_drive(model, gain, seed)
        rows = range(min(len(clip), _MOST_FRAMES))
        gram = gram_matrix(clip.table, rows, slice(None), np, clip.mean.ravel())
        lengths = np.unique(np.linspace(0, len(rows) - 1, 6)[1:].round().astype(int))
        order = min(model.order, _UNSEEN_ORDER)
        results: dict[str, Any] = {
            "psnr": decibels(float(replay_errors.mean())),
            "prediction_psnr": errors.prediction_psnr(prediction_errors),
            "unseen": [errors.unseen_error(clip, gram, int(n), order) for n in lengths if n >= 3],
            "synthesis_error": synthesis_error(drive),
            "free_run_error": synthesis_error(np.zeros_like(drive)),
            "coefficients": errors.coefficient_counts(model),
            "bytes": loaded.size,
            "has_shape": model.shape is not None,
            **transparency,
        }
        progress("Synthesising", 0)
        stream = Texture(loaded, "numba", threads).frames(
            mode,
            seed,
            len(JUDGED),
            start=JUDGED.start,
            pixels="rgba-premultiplied" if model.alpha else "rgb",
        )
        if MODES[stream.mode].ends:
            raise UsageError("This file's own mode is replay. Choose one to judge with --mode.")
        clip = clip if backdrop == BLACK else seen(texture_clip, backdrop)
        # Beside a sketch, all detail would count as too much.
        watcher = Watcher(clip, replay, clip if model.detail else replay, threads)
        leeway = events_leeway(model.notes.get("bent") is True, model.tone is not None)
        for key, found in watcher.watch((over(f, backdrop) for f in stream), leeway).items():
            results[key] = {"mode": stream.mode, "seed": seed, **found}
    if plot is not None:
        singular_values = np.sqrt(leading(gram)[0])
        eigenvalues = np.linalg.eigvals(transition) if isinstance(model.dynamics, Linear) else None
        kind = Path(plot).suffix[1:].lower()
        plots.draw(
            target,
            kind,
            singular_values,
            eigenvalues,
            model.mode,
            replay_errors,
            prediction_errors,
            watcher.views,
        )
    return results


def _replayed(model: Model) -> Array:
    return ReplayTrack(model).at(np.arange(model.length))


def _excerpt(model: Model, clip: Clip, workspace: Workspace) -> Clip:
    """Return the frames of `clip` that the recorded states stand for."""
    if model.replay is None:
        return clip
    rows = model.replay.numbers()
    rows[rows >= model.frames] = -1
    if rows.max() < model.frames - 1:
        raise DytexError("This file's replay does not show all that its synthesis is made of.")
    return Excerpt.of(clip, rows, workspace).clip


def _transparency(model: Model, renderer: Renderer, clip: Clip) -> dict[str, float]:
    """Return the replay's PSNR over white and in its alpha."""
    if clip.depth == 3:
        raise DytexError(
            "The file has alpha and the source none. Give the clip that it was made from."
        )
    pairs = zip(rendered(model, renderer, _replayed(model), 4), clip, strict=True)
    _, white, alpha = np.mean([squared_errors(*pair) for pair in pairs], axis=0)
    return {"psnr_over_white": decibels(white), "psnr_of_alpha": decibels(alpha)}
