"""Rendering a model's frames for the encoder to measure."""

from collections.abc import Iterator
from functools import partial

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import Playhead
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.renderer import batches
from dytex.fit.job import Job
from dytex.measure.looks import has_flow
from dytex.measure.survey import Surveyor


def surveyor_for(job: Job, frames: int) -> Surveyor:
    """Return what surveys so many frames for their looks beside the source."""
    return Surveyor(frames, job.clip.height, job.clip.width, job.threads, has_flow(job.source))


def played(
    job: Job, model: Model, mode: str, numbers: Array, stage: str
) -> Iterator[tuple[int, Array]]:
    """Yield `batches` of the frames with these `numbers`, for seed 0, each with its place."""
    job.tidy()
    renderer, motion, at = make_renderer(model, "numba", job.threads), Motion(model), 0
    job.tidy()
    head = Playhead(mode, 0, 1, 1, float(model.rate))
    feeds = partial(motion.states, head), partial(motion.drives, head), partial(motion.sides, head)
    most = job.workspace.working // 8 // job.clip.table.width
    for frames in batches(model, renderer, numbers, *feeds, most):
        yield at, frames
        job.progress(stage, (at := at + len(frames)) / len(numbers))
