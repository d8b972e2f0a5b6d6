"""The spatial half of a published model: what becomes of a frame before the SVD over time."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.transforms.base import Transform
from dytex.decoder.transforms.none import Pixels
from dytex.fit.job import Job
from dytex.read.clip import Clip


class Basis(Protocol):
    """`mean` and `transforms` have an item for each canvas of `colour`."""

    colour: Colour
    mean: list[Array]
    transforms: list[Transform]
    #: What is worth recording in the file of how it was chosen.
    notes: dict[str, Any]
    #: How many parts in a row share an SVD, and so a run of states; None for all of them.
    parts_a_group: int | None
    #: Whether each group is to have a system of its own.
    separate: bool

    def coefficients(self, frame: Array) -> list[Array]:
        """Return the coefficients of every part, in order, for a frame less the mean."""


def each_frame(job: Job, clip: Clip, stage: str) -> Iterator[Array]:
    """Yield the frames of `clip`, showing progress."""
    for n, frame in enumerate(clip):
        yield frame
        job.progress(stage, (n + 1) / len(clip))


class PixelBasis:
    """The canvases themselves. Without `centre`, the mean is zero and the states must carry it."""

    def __init__(self, job: Job, colour: Colour, centre: bool) -> None:
        self.colour = colour
        self.mean = [
            canvas[0] * np.float32(centre) for canvas in colour.split(job.known.mean[None])
        ]
        self.transforms: list[Transform] = [Pixels()] * len(self.mean)
        self.notes: dict[str, Any] = {}
        self.parts_a_group: int | None = None
        self.separate = False

    def coefficients(self, frame: Array) -> list[Array]:
        canvases = [canvas[0] for canvas in self.colour.split(frame[None])]
        for canvas, mean in zip(canvases, self.mean, strict=True):
            canvas -= mean
        return canvases
