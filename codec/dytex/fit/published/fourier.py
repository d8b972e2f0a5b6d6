"""`fourier`: the most significant Fourier coefficients of each frame, then an SVD over time.

The method is that of Abraham, Camps and Sznaier, as Costantini, Sbaiz and Süsstrunk apply it.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.render.backends import to_host
from dytex.decoder.transforms.base import Transform
from dytex.decoder.transforms.fourier import Fourier, hartley
from dytex.fit.job import Job
from dytex.fit.published.basis import PixelBasis, each_frame


class FourierBasis:
    """`keep` is a percentage for all channels or for each; without it, `budget` may be lost."""

    def __init__(
        self, job: Job, pixels: PixelBasis, keep: Sequence[float] | None, budget: float
    ) -> None:
        self._xp, self._pixels = job.xp, pixels
        self.colour, self.mean = pixels.colour, pixels.mean
        self.notes: dict[str, Any] = {}
        self.parts_a_group: int | None = None
        self.separate = False
        channels = self.colour.channels
        if keep and len(keep) > 1 and self.colour.grey:
            job.warn(
                f"--keep has {len(keep)} values, and only the first was used: the clip is grey."
            )
        powers = [np.zeros(canvas.shape) for canvas in self.mean]
        for frame in each_frame(job, job.known, "Ranking frequencies"):
            for power, spectrum in zip(powers, self._spectra(frame), strict=True):
                power += np.square(spectrum)
        if keep and self.colour.depth == 4:  # alpha keeps as much as the first channel
            keep = np.insert(
                np.resize(keep, channels - 1), np.argmax(self.colour.matrix[3]), keep[0]
            ).tolist()
        percents = cycle(keep or [None])
        self._masks = [
            np.array([_mask(plane, next(percents), budget / gain**2 / channels) for plane in power])
            for power, gain in zip(powers, self.colour.canvas_gains(), strict=True)
        ]
        self.transforms: list[Transform] = [
            Fourier(mask.astype(np.float32), int(mask.sum())) for mask in self._masks
        ]

    def _spectra(self, frame: Array) -> list[Array]:
        xp = self._xp
        return [
            to_host(hartley(xp.asarray(canvas), xp)) for canvas in self._pixels.coefficients(frame)
        ]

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
