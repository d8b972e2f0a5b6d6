"""`dytex.denoise`: keep the low-rank part of a clip, which is where its noise is not."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from dytex.common.checks import byte_count, choice
from dytex.common.hints import Array, FilePath, Progress
from dytex.common.internals import needing_kernels
from dytex.common.threads import default_threads
from dytex.decoder.model.model import Model
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.renderer import rendered
from dytex.encoder.encode import check_options
from dytex.encoder.models.published import analyse
from dytex.encoder.options import parse_ranks
from dytex.export.outputs import Output
from dytex.export.video import Picture
from dytex.fit.dynamics import Estimator
from dytex.fit.job import Appearance, Job
from dytex.fit.published.analysis import MAX_FITTED_FRAMES
from dytex.read.clip import Clip
from dytex.read.selection import Selection
from dytex.read.source import Source, Warnings, load_clip, no_progress, paths_of
from dytex.read.workspace import Workspace
from dytex.study.errors import published_drive, simulate

MODELS = ("hosvd", "svd", "dmd", "dmdc")


def noise_level(clip: Clip) -> float:
    """Estimate the standard deviation of white noise, from the finest detail in space and time.

    Little of a picture changes from pixel to pixel and frame to frame at once, and the median
    ignores the places where it does.
    """
    levels = []
    for n in np.unique(np.linspace(0, len(clip) - 2, 8).astype(int)):
        detail = (clip[n + 1].astype(np.float32) - clip[n]) / math.sqrt(2)
        for axis in (0, 1):
            if detail.shape[axis] > 2:
                detail = np.diff(detail, 2, axis) / math.sqrt(6)
        levels.append(np.median(np.abs(detail)) / 0.6745)
    return float(np.median(levels))


def _simulated(model: Model, appearance: Appearance) -> Array:
    """Return the states of the least-squares system, run from the first."""
    estimator = Estimator(model.scales, None, packed=False)
    system = estimator.least_squares(
        model.recorded.astype(np.float64), appearance.controlled, False
    )
    model = replace(model, dynamics=system)
    transition, gain = model.system()
    return simulate(transition, model.recorded[0], published_drive(model, gain, seed=0))


def denoise(
    source: Source,
    output: FilePath,
    *,
    model: str = "hosvd",
    rank: int | str | Sequence[int] | None = None,
    start: float | str | None = None,
    duration: float | str | None = None,
    crop: str | Sequence[int] | None = None,
    resize: str | Sequence[int] | None = None,
    fps: float | str | None = None,
    max_memory: int | str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a denoised copy of `source` to any output of `dytex decode`, and return a report.

    Without `rank`, the noise level is estimated and the ranks with the least expected error are
    taken. `svd` is the method of Soatto, Doretto and Wu; `hosvd` also truncates rows and columns.
    `dmd` and `dmdc` are those of Previtali et al.: the fitted system is run from the first state,
    freely or on its recorded input.
    """
    began = time.perf_counter()
    choice("model", model, MODELS)
    given = None if rank is None else parse_ranks(rank, model, None)
    selection = Selection.of(start, duration, crop, resize, fps)
    limit = None if max_memory is None else byte_count("max_memory", max_memory)
    plain = {"model": model, "storage": "float32", "dynamics": "least-squares"}
    options = check_options(plain | {"no_mean": model.startswith("dmd")})[0]
    target = Output(output, force, paths_of(source))
    warn, progress = Warnings(), progress or no_progress
    with needing_kernels("Denoising"), closing(Workspace(limit, warn=warn)) as workspace:
        clip = load_clip(source, selection, workspace, warn, progress, workspace.admit)
        job = Job(clip, workspace, np, default_threads(), warn, progress, MAX_FITTED_FRAMES)
        analysis, sigma = analyse(job, options), noise_level(clip)
        ranks = analysis.ranks_given(given) if given else analysis.ranks_under_noise(sigma**2)
        appearance = analysis.fit(ranks)
    fit = appearance.bare_model(model, clip)
    states = _simulated(fit, appearance) if model in ("dmd", "dmdc") else fit.recorded
    frames = rendered(fit, make_renderer(fit, "numba", job.threads), states)
    target.write(
        frames, len(clip), Picture(clip.width, clip.height, clip.rate, clip.aspect), progress
    )
    return {
        "output": str(output),
        "model": model,
        "ranks": fit.ranks,
        "noise_level": sigma,
        "frames": len(clip),
        "seconds": time.perf_counter() - began,
        "warnings": list(warn),
    }
