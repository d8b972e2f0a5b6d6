"""`fourier`: the most significant Fourier coefficients of each frame, then an SVD over time.

The method is that of Abraham, Camps and Sznaier, as Costantini, Sbaiz and Süsstrunk apply it.
"""

from collections.abc import Sequence

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.render.backends import to_host
from dytex.decoder.transforms.base import Transform
from dytex.decoder.transforms.fourier import Fourier, hartley
from dytex.fit.analysis import Analysis
from dytex.fit.job import Job


class FourierAnalysis(Analysis):
    """`keep` is a percentage for all channels or for each; without it, `budget` may be lost."""

    def __init__(
        self, job: Job, colour: Colour, fitted: range, centre: bool, keep: Sequence[float] | None,
        budget: float,
    ) -> None:  # fmt: skip
        if keep and len(keep) > colour.channels:
            job.warn(
                f"--keep has {len(keep)} values, and only the first was used: the clip is grey."
            )
        self._keep, self._budget = keep, budget
        self._masks: list[Array] = []
        super().__init__(job, colour, fitted, centre)

    def _spectra(self, frame: Array) -> list[Array]:
        xp, canvases = self.job.xp, super().coefficients(frame)
        return [to_host(hartley(xp.asarray(canvas), xp)) for canvas in canvases]

    def choose_transforms(self) -> list[Transform]:
        powers = [np.zeros(canvas) for canvas in self.canvases]
        for frame in self.each_frame("Ranking frequencies", self.job.known):
            for power, spectrum in zip(powers, self._spectra(frame), strict=True):
                power += np.square(spectrum)
        channel = 0
        for power, gain in zip(powers, self.colour.canvas_gains(), strict=True):
            masks = []
            for own in power:
                percent = self._keep[channel % len(self._keep)] if self._keep else None
                masks.append(_mask(own, percent, self._budget / gain**2 / self.colour.channels))
                channel += 1
            self._masks.append(np.array(masks))
        return [Fourier(mask.astype(np.float32), int(mask.sum())) for mask in self._masks]

    def coefficients(self, frame: Array) -> list[Array]:
        return [s[mask] for s, mask in zip(self._spectra(frame), self._masks, strict=True)]


def _mask(power: Array, percent: float | None, budget: float) -> Array:
    """Return where the strongest frequencies are. A frequency and its negative go together."""
    places = np.arange(power.size).reshape(power.shape)
    mirror = np.roll(places[::-1, ::-1], (1, 1), (0, 1)).ravel()
    paired = (power.ravel() + power.ravel()[mirror]) / 2
    weakest = np.lexsort((-np.minimum(places.ravel(), mirror), paired))
    if percent is None:
        dropped = int(np.searchsorted(np.cumsum(paired[weakest]), budget, side="right"))
    else:
        dropped = round(power.size * (1 - percent / 100))
    mask = np.ones(power.size, bool)
    mask[weakest[: min(dropped, power.size - 1)]] = False
    return np.asarray((mask | mask[mirror]).reshape(power.shape))
