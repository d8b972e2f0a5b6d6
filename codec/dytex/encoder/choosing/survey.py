"""What is found out about a clip before any candidate is made. Each finding is made once."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dytex.common.hints import Array
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.guide import Guide
from dytex.encoder.choosing.judge import missed
from dytex.fit.effort import FEW_FRAMES
from dytex.fit.job import Job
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
    def _weights(self) -> Array:
        """The weights [frame, recorded frame] of consecutive frames of `noise`."""
        frames = len(self.job.clip)
        signs = np.random.default_rng(0).choice([-1, 1], _ECHO_FRAMES + frames - 1)
        gains = Shift(min(8, frames // 16)).gains(frames)
        return np.asarray(sliding_window_view(signs, frames)[:, ::-1] * gains, np.float32)

    @property
    def _noise(self) -> Array:
        return self._weights[:: -(-_ECHO_FRAMES // _NOISE_FRAMES)]

    def _echo(self) -> float:
        echo = self.job.flaws.echo.share_of_mix(
            lambda known: self._weights[:, : len(known)] @ known
        )
        return echo / BOUNDS["echo"][2]

    def noise_flaws(self, inside: Array | None = None) -> dict[str, float]:
        """Return the shares of the limits on flaws that noise uses, `inside` a map of pixels."""
        return PatchTrial(self.job.flaws, inside).flaws_of(self._noise)

    @cached_property
    def noise(self) -> dict[str, float]:
        """The shares of their room that noise uses of the flaws, and of the colour shift.

        That is the worst over all backdrops: black would hide a dark rim that noise gives a flame.
        """
        mean = self._pixels.mean(axis=0, dtype=np.float32)
        mixed = np.tensordot(self._noise, self._pixels - mean, 1) + mean
        both = self._pixels, np.rint(mixed).clip(0, 255).astype(np.uint8)
        shift = max(
            np.abs(np.subtract(*(colour_shares(over(own, shade)) for own in both))).sum() / 2
            for shade in self.job.backdrops
        )
        shares = {"colour_shift": float(shift) / BOUNDS["colour_shift"][2], "echo": self._echo()}
        return self.noise_flaws() | shares

    def against_noise(self, most: dict[str, float]) -> str | None:
        """Return why `noise` is hopeless, if it uses over the `most` of some measure's room."""
        over = [name for name in most if self.noise[name] > most[name]]
        # With few frames, the only other motion is little more than a loop.
        if not over or len(self.job.clip) <= FEW_FRAMES:
            return None
        return f"on a sample of the clip, noise has {missed(over[0], self.noise[over[0]])}"
