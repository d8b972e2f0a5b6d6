"""The appearance under a bent still: one frame where things sway, and the clip everywhere else."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.fit.job import Job
from dytex.fit.shape.bends import SEGMENT
from dytex.fit.shape.parts import Parts
from dytex.fit.texture.outliers import median_of
from dytex.flow import opencv
from dytex.measure.cells import cell_means
from dytex.measure.looks import STILL_VARIANCE
from dytex.measure.survey import TILE

#: Sharpening adds a share of what a blur of these pixels takes out.
_BLUR = 0.7
#: A glow changes by at most so many grey levels. More is a stray twig, which would only ring.
_GLOW = 16
#: Other motion is worth coding if it fills this share of the tiles.
_FEWEST_TILES = 0.01


class Resting:
    """`still` is the frame of this `number` where the `parts` sway, and else the clip's mean."""

    def __init__(self, job: Job, parts: Parts, number: int, sharpening: float = 0) -> None:
        self._job, clip = job, job.clip
        nodes = parts.mesh.spread(parts.sways.astype(np.float32))
        bent = np.clip(3 * opencv.enlarged(nodes, (clip.height, clip.width)) - 1, 0, 1)
        # Where nothing moves, the mean is the same picture without its noise.
        moving = np.clip(ndimage.maximum_filter(clip.variance, 5) / STILL_VARIANCE - 1, 0, 1)
        lively = cell_means(clip.variance, TILE) >= STILL_VARIANCE
        moving *= np.kron(lively, np.ones((TILE, TILE), bool))[: clip.height, : clip.width]
        if clip.frozen is not None:
            moving[clip.frozen] = 0
        # A raindrop is not in this median, and would hang in the air.
        frame = median_of(*(clip[number + n] for n in (-1, 0, 1))).astype(np.float32)
        sharp = frame + sharpening * (frame - opencv.blurred(frame, _BLUR))
        self._bent, self._moving = bent[..., None], (bent * moving)[..., None]
        self.still = np.clip(clip.mean + self._moving * (sharp - clip.mean), 0, 255)
        others = cell_means(np.square(1 - bent) * clip.variance, TILE) >= STILL_VARIANCE
        self._most = 255 if parts.flows.any() else _GLOW
        #: Whether anything moves that is not bent, be it only a glow.
        self.has_more = bool(parts.flows.any() or others.mean() >= _FEWEST_TILES)

    @cached_property
    def unbent(self) -> Job:
        """The job of the still and what is not bent. With no more than the still, it is short."""
        clip, share = self._job.clip, np.repeat(1 - self._bent, self.still.shape[2], axis=2)
        if not self.has_more:
            return self._job_of(iter([self.still] * 2), 2)
        changes = (np.clip(frame - clip.mean, -self._most, self._most) for frame in clip)
        return self._job_of((self.still + share * change for change in changes), len(clip))

    def fluttering(self) -> Job:
        """Return the job of the still with the quickest changes of what is bent."""
        clip = self._job.clip

        def frames() -> Iterator[Array]:
            for number, frame in enumerate(clip):
                before, after = (
                    clip[abs(number - 1)],
                    clip[len(clip) - 1 - abs(len(clip) - 2 - number)],
                )
                quick = frame - np.add(before, after, dtype=np.float32) / 2
                yield self.still + quick

        return self._job_of(frames(), len(clip))

    def _job_of(self, pictures: Iterator[Array], count: int) -> Job:
        frames = (np.rint(picture).clip(0, 255).astype(np.uint8) for picture in pictures)
        clip = self._job.clip.remade(frames, count, self._job.workspace)
        return replace(self._job.with_clip(clip), segment=SEGMENT)
