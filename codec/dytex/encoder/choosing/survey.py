"""What is found out about a clip before any candidate is made. Each finding is made once."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.encoder.choosing.judge import missed
from dytex.fit.effort import FEW_FRAMES
from dytex.fit.job import Job, usual_shift
from dytex.fit.texture.outliers import Outliers, find_outliers
from dytex.fit.texture.passing import without_passing
from dytex.fit.texture.softness import Softness, softness_of
from dytex.fit.texture.specks import with_specks_held
from dytex.fit.walk.drift import DRIFT, drift_of
from dytex.fit.walk.guide import guide_for
from dytex.fit.walk.probe import colour_shares, probed_pixels
from dytex.fit.walk.trial import PatchTrial
from dytex.measure.backdrop import over
from dytex.measure.blas import one_blas_thread
from dytex.measure.difference import points_of
from dytex.measure.looks import BOUNDS

#: Noise is tried on so many frames, and for its echo on the second number.
_NOISE_FRAMES, _ECHO_FRAMES = 32, 600
#: Noise has ghosts if it uses this share of their limit on the source. Coding smooths a few away.
GHOSTLY = 1.2
#: Fine noise has at most about this much of the unevenness that `events` compares.
EVEN = 0.15
#: Things that pass are slight if they have less than this share of the clip's variance, and
#: add less than this to its unevenness.
_SLIGHT, _SLIGHT_EVENTS = 0.05, 0.03
#: About what share of the source's steps from frame to frame a recording keeps.
_KEPT = 0.95


class Findings:
    """They are of the source, and so hold for every candidate."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @cached_property
    def _pixels(self) -> Array:
        """Some pixels [frame, pixel, sample] that are spread over the picture."""
        clip = self.job.clip
        places = probed_pixels(clip.height * clip.width, len(clip))
        return np.array([frame.reshape(-1, clip.depth).take(places, axis=0) for frame in clip])

    @cached_property
    def points(self) -> Array:
        """Each frame as a point. Their distances are the RMS differences between the frames."""
        seen = over(self._pixels, self.job.backdrops[0]).reshape(len(self._pixels), -1)
        values = seen - seen.mean(axis=0, dtype=np.float32)
        return points_of(values / np.float32(np.sqrt(values.shape[1])))

    @cached_property
    def guide(self) -> Guide:
        """The jumps of a walk through the whole picture."""
        self.job.progress("Fitting the motion", 0)
        with one_blas_thread():
            return guide_for(self.job, self.points, _KEPT)[0]

    @cached_property
    def drift(self) -> float:
        return drift_of(self.points)

    @property
    def drifts(self) -> bool:
        """Whether the clip never comes back to how it began."""
        return self.drift > DRIFT

    @cached_property
    def softness(self) -> Softness:
        return softness_of(self.job)

    @cached_property
    def outliers(self) -> Outliers:
        return find_outliers(self.job)

    @cached_property
    def undisturbed(self) -> Job:
        """The job without the things that pass once."""
        return self.job.with_clip(without_passing(self.job, self.outliers))

    @cached_property
    def reference(self) -> Job:
        """The job that noise is judged by. A striking thing that it leaves out is not missed."""
        job, calm = self.job, self.undisturbed
        if calm.clip.variance.mean() < (1 - _SLIGHT) * job.clip.variance.mean():
            return calm
        return calm if _events(job) - _events(calm) > _SLIGHT_EVENTS else job

    @cached_property
    def texture(self) -> Job:
        """The job of what noise can make: no thing passes by, and no speck creeps."""
        job = self.undisturbed
        return job.with_clip(with_specks_held(job.clip, job.workspace))

    def against_even_motion(self, most: float = EVEN) -> str | None:
        """Return why noise is hopeless, as the motion or as fine detail, if the clip has events.

        It can have at `most` so much of the unevenness that they are measured by.
        """
        limit = most + BOUNDS["events"][2]
        if _events(self.job) > limit and _events(self.reference) > limit:
            return "the clip has small, brief events, which noise would spread evenly"
        return None

    @cached_property
    def _weights(self) -> Array:
        """The weights [frame, recorded frame] of consecutive frames of `noise`."""
        frames = len(self.job.clip)
        signs = np.random.default_rng(0).choice([-1, 1], _ECHO_FRAMES + frames - 1)
        gains = usual_shift(frames).gains(frames)
        return np.asarray(sliding_window_view(signs, frames)[:, ::-1] * gains, np.float32)

    @property
    def _noise(self) -> Array:
        return self._weights[:: -(-_ECHO_FRAMES // _NOISE_FRAMES)]

    @cached_property
    def _echo(self) -> float:
        echo = self.job.flaws.echo.share_of_mix(
            lambda known: self._weights[:, : len(known)] @ known
        )
        return echo / BOUNDS["echo"][2]

    def noise_flaws(self, inside: Array | None = None, job: Job | None = None) -> dict[str, float]:
        """Return the shares of the limits on flaws that noise uses, `inside` a map of pixels.

        That is in the `undisturbed` clip, unless another `job` is given.
        """
        return PatchTrial((job or self.undisturbed).flaws, inside).flaws_of(self._noise)

    @cached_property
    def _flaws(self) -> dict[str, float]:
        return self.noise_flaws()

    @cached_property
    def _colour_shift(self) -> float:
        """The worst over all backdrops: black would hide a dark rim that noise gives a flame."""
        mean = self._pixels.mean(axis=0, dtype=np.float32)
        mixed = np.tensordot(self._noise, self._pixels - mean, 1) + mean
        both = self._pixels, np.rint(mixed).clip(0, 255).astype(np.uint8)
        shift = max(
            np.abs(np.subtract(*(colour_shares(over(own, shade)) for own in both))).sum() / 2
            for shade in self.job.backdrops
        )
        return float(shift) / BOUNDS["colour_shift"][2]

    def noise(self, name: str) -> float:
        """Return the share of its room that noise uses of a flaw, or of the colour shift."""
        if name == "echo":
            return self._echo
        return self._colour_shift if name == "colour_shift" else self._flaws[name]

    def against_noise(self, most: dict[str, float]) -> str | None:
        """Return why `noise` is hopeless, if it uses over the `most` of some measure's room."""
        # With few frames, the only other motion is little more than a loop.
        for name in most if len(self.job.clip) > FEW_FRAMES else ():
            if (share := self.noise(name)) > most[name]:
                return f"on a sample of the clip, noise has {missed(name, share)}"
        return None


def _events(job: Job) -> float:
    return job.areas.source.events if job.areas.is_defined else 0.0
