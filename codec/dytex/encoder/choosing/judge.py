"""The one judge: how a model's synthesis looks beside the clip."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.encoder.assembling.playing import played, surveyor_for
from dytex.fit.job import Job
from dytex.measure.backdrop import over
from dytex.measure.flaws import FLAWS, Inspection
from dytex.measure.looks import JUDGED, looks, strains
from dytex.measure.novelty import LEAST_NOVELTY, MOST_REPEAT, Thumbnails
from dytex.measure.survey import Survey

#: The share of a bound's room at which refining stops, and that of a flaw's limit that noise may
#: use at all. The rest is for other seeds' sake.
ACCEPT, _NOISE_MARGIN = 0.98, 0.92
#: A try is given up at a glance if it has this many times the flaws that are allowed.
_HOPELESS = 1.6
_STAGE = "Judging the looks"


@dataclass(frozen=True, eq=False)
class Verdict:
    """How some frames of synthesis look. Unless it `is_whole`, the judge gave up early.

    `allowed` is the `looks`, with ghosts counting less where a looped video must have many.
    """

    survey: Survey
    looks: dict[str, float]
    allowed: dict[str, float]
    has_noise: bool
    novelty: float
    repeat: float
    is_whole: bool

    @cached_property
    def strains(self) -> dict[str, float]:
        """The share of its room that each measure uses. Above 1 it is wrong."""
        margin = _NOISE_MARGIN if self.has_noise else 1
        return {n: s / margin if n in FLAWS else s for n, s in strains(self.allowed).items()}

    def misses(self, share: float = ACCEPT) -> dict[str, float]:
        """Return the `strains` that are above a `share`."""
        return {name: strain for name, strain in self.strains.items() if strain > share}

    @property
    def excess(self) -> float:
        """By how much of their room the measures are wrong, in all. A right file has 0."""
        return sum(strain - 1 for strain in self.misses(1).values())

    @property
    def staleness(self) -> int:
        """0 for new frames, 2 for recorded ones that repeat, and 1 for those that are only one."""
        return (self.novelty < LEAST_NOVELTY) + (self.repeat > MOST_REPEAT)


def judge(job: Job, model: Model, recorded: list[Array], gives_up: bool = False) -> Verdict:
    """Judge seed 0 of the model's own mode. `recorded` are the thumbnails of its replay."""
    numbers, glance = np.array(JUDGED[: job.effort.judged_frames]), job.effort.glance_frames
    surveyor = surveyor_for(job, len(numbers))
    inspection, thumbnails, is_whole = Inspection(job.flaws, job.threads), Thumbnails(), True
    for at, frames in played(job, model, model.mode, numbers, _STAGE):
        surveyor.add(seen := over(frames, job.backdrops[0]))
        inspection.add(seen)
        for frame in seen:
            thumbnails.add(frame)
        if gives_up and at < glance <= at + len(frames):
            flaws = strains(job.flaws.beside_a_loop(inspection.so_far()))
            if not (is_whole := max(flaws.values()) <= _HOPELESS):
                break
    synthesis = surveyor.finish()
    found = looks(job.source, synthesis) | inspection.finish()
    has_noise = model.mode == "noise" or bool(model.detail or model.guide.deviation)
    allowed = job.flaws.beside_a_loop(found)
    return Verdict(synthesis, found, allowed, has_noise, *thumbnails.finish(recorded), is_whole)


def glance(job: Job, model: Model, frames: int) -> Survey:
    """Return the survey of the first `frames` that would be judged."""
    surveyor = surveyor_for(job, frames)
    for _, some in played(job, model, model.mode, np.array(JUDGED[:frames]), _STAGE):
        surveyor.add(over(some, job.backdrops[0]))
    return surveyor.finish()


def missed(name: str, strain: float) -> str:
    """Say by how much a measure misses its bound."""
    return f"{name.replace('_', ' ')} at {strain:.0%} of its limit"
