"""`wavelet`: thresholded wavelet bands, each with its own SVD (Ghadekar, Chopade)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
import pywt

from dytex.common.errors import UsageError, quoted
from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour, halve
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.render.backends import to_host
from dytex.decoder.render.portable import Operations, painter
from dytex.decoder.transforms.base import Transform
from dytex.decoder.transforms.wavelet import Wavelet
from dytex.fit.analysis import Analysis
from dytex.fit.job import Appearance, Job

_BOUNDARY = "periodization"


def named_wavelet(name: str, levels: int) -> Wavelet:
    """Return the synthesis filters of the discrete wavelet that PyWavelets calls `name`."""
    if name not in pywt.wavelist(kind="discrete"):
        raise UsageError(
            f"wavelet must be a discrete wavelet of PyWavelets, such as haar, db4, sym5 or "
            f"bior4.4, not {quoted(name)}."
        )
    bank = pywt.Wavelet(name)
    low, high = (tuple(round(tap, 9) + 0.0 for tap in taps) for taps in (bank.rec_lo, bank.rec_hi))
    return Wavelet(name, levels, low, high)


class WaveletAnalysis(Analysis):
    """Coefficients under SPIHT's threshold 2^(N − `passes`) become zero before the SVDs.

    N is ⌊log₂⌋ of the smallest of the frames' largest coefficients. Without `passes`, there are
    just enough to bring the threshold down to `tolerance`. With `per_band`, each band is to have
    its own system. A `halved` wavelet subsamples the chroma of each band after the threshold.
    """

    def __init__(
        self, job: Job, colour: Colour, fitted: range, centre: bool, wavelet: Wavelet,
        passes: int | None, tolerance: float, per_band: bool = False,
    ) -> None:  # fmt: skip
        self._wavelet, self.passes, self._tolerance = wavelet, passes, tolerance
        self.threshold, self._per_band = 0.0, per_band
        super().__init__(job, colour, fitted, centre)

    def _bands(self, canvas: Array) -> list[Array]:
        """Return the bands of a canvas, without the coefficients under the threshold."""
        with warnings.catch_warnings(action="ignore"):  # about levels that wrap around
            low, *details = pywt.wavedec2(
                canvas, self._wavelet.name, _BOUNDARY, self._wavelet.levels
            )
        xp = self.job.xp
        bands = map(xp.asarray, [low, *(band for level in details for band in level)])
        return [to_host(band * (xp.abs(band) >= self.threshold)) for band in bands]

    def _all_bands(self, frame: Array) -> list[list[Array]]:
        canvases = [self._bands(canvas[0]) for canvas in self.colour.split(frame[None])]
        if not self._wavelet.halved:
            return canvases
        return [[part for band in canvases[0] for part in (band[:1], halve(band[1:]))]]

    def choose_transforms(self) -> list[Transform]:
        known = self.job.known
        peaks = [
            max(
                np.abs(band).max()
                for canvas in self.colour.split(frame[None])
                for band in self._bands(canvas[0])
            )
            for frame in self.each_frame("Finding the threshold", known)
        ]
        top = math.floor(math.log2(max(min(peaks), 1)))
        if self.passes is None:
            self.passes = max(top - math.floor(math.log2(self._tolerance)), 0)
        self.threshold = 2.0 ** (top - self.passes)
        # The mean is that of the thresholded bands, so that the SVDs see centred data.
        self._means = [[np.zeros_like(b) for b in bands] for bands in self._all_bands(known[0])]
        for n, frame in enumerate(self.each_frame("Averaging", known) if self.centre else []):
            for means, bands in zip(self._means, self._all_bands(frame), strict=True):
                for mean, band in zip(means, bands, strict=True):
                    mean += (band - mean) / (n + 1)
        layers = (Layer(self._wavelet, tuple(Part(m[None]) for m in own)) for own in self._means)
        self.mean = [
            painter(layer, canvas, Operations())(np.ones((1, 1), np.float32))[0]
            for layer, canvas in zip(layers, self.canvases, strict=True)
        ]
        return [self._wavelet] * len(self.canvases)

    def coefficients(self, frame: Array) -> list[Array]:
        return [
            band - mean
            for bands, means in zip(self._all_bands(frame), self._means, strict=True)
            for band, mean in zip(bands, means, strict=True)
        ]

    def fit(self, ranks: Sequence[int]) -> Appearance:
        fitted = super().fit(ranks)
        if not self._per_band:
            return fitted
        return replace(fitted, systems=tuple(starmap(slice, pairwise([0, *accumulate(ranks)]))))

    def notes(self) -> dict[str, Any]:
        return {"passes": self.passes, "threshold": self.threshold}

    def groups(self) -> list[slice]:
        if not self._wavelet.halved:
            return self.places
        return [
            slice(a.start, b.stop) for a, b in zip(self.places[::2], self.places[1::2], strict=True)
        ]

    def group_gains(self) -> list[float]:
        gains = zip(self.colour.canvas_gains(), self.shapes, strict=True)
        return [gain for gain, shapes in gains for _ in shapes][: len(self.groups())]
