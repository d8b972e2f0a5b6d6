"""What every fitter works with, and what it returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dytex.common.heap import return_freed_memory
from dytex.common.hints import Array, Progress
from dytex.decoder.model.alpha import Alpha
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.detail import Detail
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.held import Held
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.model import Model
from dytex.decoder.model.tiling import Tiling
from dytex.decoder.model.tone import Tone
from dytex.decoder.numerics.arrays import Stored
from dytex.fit.effort import Effort
from dytex.fit.tiling import tiling_of
from dytex.measure.areas import AreaMeasures
from dytex.measure.backdrop import backdrops_of, over
from dytex.measure.flaws import Flaws
from dytex.measure.survey import Survey, survey
from dytex.read.clip import Clip
from dytex.read.footage import Warn
from dytex.read.preparing.excerpt import Excerpt
from dytex.read.workspace import Workspace


def usual_shift(frames: int) -> Shift:
    """Return the dynamics of a recording of so many `frames` that need no fitting."""
    return Shift(min(8, frames // 16))


@dataclass(frozen=True)
class Job:
    """A clip, and the means to work on it. `xp` is NumPy or CuPy, for the heavy steps.

    With `fit_frames`, only that many frames at the start may shape the model.
    """

    clip: Clip
    workspace: Workspace
    xp: Any
    threads: int
    warn: Warn
    progress: Progress
    fit_frames: int | None = None
    effort: Effort = field(default_factory=Effort)
    #: The excerpt that `clip` is, if it is one.
    part_of: Excerpt | None = None
    #: If its states must be cosines, the length of their segments.
    segment: int | None = None

    @cached_property
    def excerpt(self) -> Excerpt:
        return self.part_of or Excerpt(self.clip, self.clip, np.arange(len(self.clip)))

    def with_clip(self, clip: Clip) -> "Job":
        """Return the job of a retouched `clip`, whose frames stand for the same ones."""
        if clip is self.clip:
            return self
        return replace(self, clip=clip, part_of=replace(self.excerpt, clip=clip))

    def tidy(self) -> None:
        """Before a step that takes much memory, give back what earlier ones freed."""
        if self.effort.is_large:
            return_freed_memory()

    @property
    def has_left_out(self) -> bool:
        """Whether the replay has other frames too, in which any pixel may have any colour."""
        return len(self.excerpt.left_out) > 0

    @cached_property
    def known(self) -> Clip:
        """The frames that may shape the model."""
        if self.fit_frames is None or self.fit_frames >= len(self.clip):
            return self.clip
        return replace(self.clip, table=self.clip.table.first(self.fit_frames))

    @cached_property
    def tiling(self) -> Tiling | None:
        return tiling_of(self.excerpt.whole)

    @cached_property
    def backdrops(self) -> tuple[int, ...]:
        return backdrops_of(self.clip.__getitem__, len(self.clip))

    @cached_property
    def source(self) -> Survey:
        """The survey of the clip, over the backdrop."""
        return survey(self._seen(), len(self.clip), self.threads)

    @cached_property
    def flaws(self) -> Flaws:
        """What flaws are measured against, over the backdrop."""
        return Flaws(self._seen, len(self.clip), self.threads, self.effort.places)

    @cached_property
    def areas(self) -> AreaMeasures:
        """What new frames are measured against, over the backdrop."""
        return AreaMeasures(lambda n: over(self.clip[n], self.backdrops[0]), len(self.clip))

    def _seen(self) -> Iterator[Array]:
        return (over(frame, self.backdrops[0]) for frame in self.clip)


@dataclass(frozen=True, eq=False)
class Controlled:
    """H and B as DMD with control finds them, and the inputs (steps, count) it was given."""

    transition: Array
    input_gain: Array
    inputs: Array


@dataclass(frozen=True, eq=False)
class Appearance:
    """What the frames of a clip look like, and its states, before any dynamics are fitted."""

    colour: Colour
    mean: tuple[Layer, ...]
    layers: tuple[Layer, ...]
    states: Stored
    controlled: Controlled | None = None
    held: Held | None = None
    tone: Tone | None = None
    detail: Detail | None = None
    #: The runs of states that are each to have a system of their own; by default one of all.
    systems: tuple[slice, ...] = (slice(None),)

    def bare_model(self, name: str, clip: Clip, alpha: Alpha | None = None) -> Model:
        """Return the model with the dynamics and the guide that need no fitting."""
        return Model(
            name,
            clip.width,
            clip.height,
            clip.rate,
            clip.aspect,
            self.colour,
            self.mean,
            self.layers,
            self.states,
            usual_shift(len(clip)),
            Guide.plain(len(clip)),
            "guided",
            held=self.held,
            alpha=alpha,
            tone=self.tone,
            detail=self.detail,
        )
