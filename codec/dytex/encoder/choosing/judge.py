"""The one judge: how a model's synthesis looks beside the clip."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import Playhead
from dytex.encoder.assembling.playing import played, surveyor_for
from dytex.fit.job import Job
from dytex.measure.areas import Sample
from dytex.measure.backdrop import over
from dytex.measure.flaws import FLAWS, Inspection
from dytex.measure.looks import BY_AREA, FLOOR, JUDGED, binding, excess, looks, outside, strains
from dytex.measure.novelty import LEAST_NOVELTY, MOST_REPEAT, Thumbnails
from dytex.measure.survey import Survey

#: The share of a bound's room at which refining stops, and that of the limit on a flaw or on
#: areas that noise may use at all. The rest is for other seeds' sake.
ACCEPT, _NOISE_MARGIN = 0.98, 0.92
#: A try is given up at a glance if it has this many times the error that is allowed.
_HOPELESS = 1.6
#: The largest step of noise is estimated from the states of so many seeds, if the judged seed's
#: `jump` is above the second number.
_SEEDS, _CALM = 12, 0.75
#: Where regions walk, another seed's `local_motion` may be lower by this much.
_REGIONS_SPREAD = 0.015
_STAGE = "Judging the looks"


@dataclass(frozen=True, eq=False)
class Verdict:
    """How some frames of synthesis look. Unless it `is_whole`, the judge gave up early.

    `allowed` is the `looks`, with ghosts counting less where a looped video must have many, and
    with room left for other seeds where it must match by area.
    """

    survey: Survey
    sample: Sample | None
    looks: dict[str, float]
    allowed: dict[str, float]
    has_noise: bool
    novelty: float
    repeat: float
    is_whole: bool
    #: The measures of single places that it must meet even with new frames.
    held_to: tuple[str, ...] = ()

    @cached_property
    def all_strains(self) -> dict[str, float]:
        """The share of its room that each measure uses."""
        margin, shares = _NOISE_MARGIN if self.has_noise else 1, strains(self.allowed)
        return {n: s / margin if n in FLAWS else s for n, s in shares.items()}

    @property
    def may_differ(self) -> bool:
        """Whether it may match the clip area by area, and need not place by place."""
        return self.sample is not None and not self.staleness

    @cached_property
    def strains(self) -> dict[str, float]:
        """The shares of the measures that it is held to. Above 1 it is wrong."""
        return binding(self.all_strains, self.may_differ, self.held_to)

    @property
    def by_place(self) -> "Verdict":
        """The same, were it held to the clip place by place."""
        return replace(self, sample=None)

    @property
    def outside(self) -> list[str]:
        """The measures that it is held to and that miss their own bounds, the worst first."""
        seen = {name: self.looks[name] for name in (*BY_AREA, "jump", "echo", "local_motion")}
        return outside(self.allowed | seen, self.may_differ, self.held_to)

    def misses(self, share: float = ACCEPT) -> dict[str, float]:
        """Return the `strains` that are above a `share`."""
        return {name: strain for name, strain in self.strains.items() if strain > share}

    @property
    def excess(self) -> float:
        """By how much of their room the measures are wrong, in all. A right file has 0."""
        return excess(self.strains)

    @property
    def staleness(self) -> int:
        """0 for new frames, 2 for recorded ones that repeat, and 1 for those that are only one."""
        return (self.novelty < LEAST_NOVELTY) + (self.repeat > MOST_REPEAT)


def judge(
    job: Job,
    model: Model,
    recorded: list[Array],
    gives_up: bool = False,
    leeway: Mapping[str, float] | None = None,
) -> Verdict:
    """Judge seed 0 of the model's own mode. `recorded` are the thumbnails of its replay.

    It `gives_up` on many flaws, unless noise that has them may still be another take.
    A measure with some `leeway` has so many times its room.
    """
    wide = cache(lambda: sampled(job, model))

    def eased(found: dict[str, float]) -> dict[str, float]:
        found = job.flaws.beside_a_loop(found)
        return found | {n: found[n] / times for n, times in (leeway or {}).items() if n in found}

    def is_hopeless(flaws: dict[str, float]) -> bool:
        if max(strains(eased(flaws)).values()) <= _HOPELESS:
            return False
        if model.mode != "noise" or not job.areas.is_defined:
            return True
        return max(strains(eased(job.areas.looks(wide()))).values()) > _HOPELESS

    numbers, glance = np.array(JUDGED[: job.effort.judged_frames]), job.effort.glance_frames
    surveyor, sampler = surveyor_for(job, len(numbers)), job.areas.sampler(len(numbers))
    inspection, thumbnails, is_whole = Inspection(job.flaws, job.threads), Thumbnails(), True
    for at, frames in played(job, model, model.mode, numbers, _STAGE):
        surveyor.add(seen := over(frames, job.backdrops[0]))
        inspection.add(seen)
        for number, frame in enumerate(seen, at):
            thumbnails.add(frame)
            sampler.add(number, frame)
        if gives_up and at < glance <= at + len(frames) and is_hopeless(inspection.so_far()):
            is_whole = False
            break
    synthesis, sample = surveyor.finish(), sampler.sample()
    found = looks(job.source, synthesis) | inspection.finish() | job.areas.looks(sample)
    has_noise = model.mode == "noise" or bool(model.detail or model.guide.deviation)
    allowed = eased(found)
    if model.regions:
        allowed["local_motion"] -= _REGIONS_SPREAD
    newness = thumbnails.finish(recorded)
    verdict = Verdict(synthesis, sample, found, allowed, has_noise, *newness, is_whole)
    if not (model.mode == "noise" and verdict.may_differ and verdict.by_place.excess):
        return verdict
    # Slow motion takes only a few turns in the judged frames, and other seeds' may differ.
    usual = job.areas.looks(wide())
    worst = {name: max(found[name], usual[name] / _NOISE_MARGIN) for name in BY_AREA}
    # A shape has a top speed.
    if not model.shape and found["jump"] > _CALM:
        largest = synthesis.motion + (synthesis.jump - synthesis.motion) * _surges(model, numbers)
        worst["jump"] = (largest + FLOOR) / (job.source.jump + FLOOR)
    return replace(verdict, sample=wide(), allowed=allowed | worst)


def _surges(model: Model, numbers: Array) -> float:
    """Return how many times further other seeds' largest steps may stand out, or at least 1."""
    motion, rate = Motion(model), float(model.rate)

    def surge(seed: int) -> float:
        states = motion.states(Playhead("noise", seed, 1, 1, rate), numbers)
        steps = np.linalg.norm(
            np.diff(states.reshape(len(numbers), -1), axis=0) * model.scales, axis=1
        )
        return float(steps.max() - steps.mean()) + 1e-6

    own, *others = map(surge, range(_SEEDS))
    return max(float(np.quantile(others, 0.8)) / own, 1)


def sampled(job: Job, model: Model) -> Sample:
    """Return a sample of a long stretch of synthesis, which tells what all seeds have in common."""
    sampler = job.areas.wide_sampler()
    numbers = np.array(sampler.wanted)
    for at, frames in played(job, model, model.mode, numbers, _STAGE):
        for number, frame in zip(sampler.wanted[at:], over(frames, job.backdrops[0]), strict=False):
            sampler.add(number, frame)
    return sampler.finish()


def glance(job: Job, model: Model, frames: int) -> Survey:
    """Return the survey of the first `frames` that would be judged."""
    surveyor = surveyor_for(job, frames)
    for _, some in played(job, model, model.mode, np.array(JUDGED[:frames]), _STAGE):
        surveyor.add(over(some, job.backdrops[0]))
    return surveyor.finish()


def missed(name: str, strain: float) -> str:
    """Say by how much a measure misses its bound."""
    return f"{name.replace('_', ' ')} at {strain:.0%} of its limit"
