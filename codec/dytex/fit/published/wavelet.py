"""`wavelet`: thresholded wavelet bands, each with its own SVD (Ghadekar, Chopade)."""

import math
from typing import Any

import numpy as np
import pywt

from dytex.common.errors import UsageError, quoted
from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour, halve
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.render.backends import to_host
from dytex.decoder.render.plain.painting import Operations, painter
from dytex.decoder.transforms.base import Transform
from dytex.decoder.transforms.wavelet import Wavelet
from dytex.fit.job import Job
from dytex.fit.published.basis import each_frame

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


class WaveletBasis:
    """Coefficients under SPIHT's threshold 2^(N − `passes`) become zero before the SVDs.

    N is ⌊log₂⌋ of the smallest of the frames' largest coefficients. Without `passes`, there are
    just enough to bring the threshold down to `tolerance`. With `per_band`, each band is to have
    its own system. A `halved` wavelet subsamples the chroma of each band after the threshold.
    """

    def __init__(
        self,
        job: Job,
        colour: Colour,
        centre: bool,
        wavelet: Wavelet,
        passes: int | None,
        tolerance: float,
        per_band: bool = False,
    ) -> None:
        self._xp, self._wavelet, self._threshold = job.xp, wavelet, 0.0
        self.colour, self.separate, known = colour, per_band, job.known
        self.parts_a_group: int | None = 1 + wavelet.halved
        peaks = [
            max(
                np.abs(b).max()
                for canvas in colour.split(frame[None])
                for b in self._bands(canvas[0])
            )
            for frame in each_frame(job, known, "Finding the threshold")
        ]
        top = math.floor(math.log2(max(min(peaks), 1)))
        if passes is None:
            passes = max(top - math.floor(math.log2(tolerance)), 0)
        self._threshold = 2.0 ** (top - passes)
        self.notes: dict[str, Any] = {"passes": passes, "threshold": self._threshold}
        # The mean is that of the thresholded bands, so that the SVDs see centred data.
        self._means = [[np.zeros_like(b) for b in bands] for bands in self._all_bands(known[0])]
        for n, frame in enumerate(each_frame(job, known, "Averaging") if centre else []):
            for means, bands in zip(self._means, self._all_bands(frame), strict=True):
                for mean, band in zip(means, bands, strict=True):
                    mean += (band - mean) / (n + 1)
        layers = (Layer(wavelet, tuple(Part(m[None]) for m in means)) for means in self._means)
        canvases = colour.canvas_shapes(known.height, known.width)
        self.mean = [
            painter(layer, canvas, Operations())(np.ones((1, 1), np.float32))[0]
            for layer, canvas in zip(layers, canvases, strict=True)
        ]
        self.transforms: list[Transform] = [wavelet] * len(canvases)

    def _bands(self, canvas: Array) -> list[Array]:
        """Return the bands of a canvas, without the coefficients under the threshold."""
        # `wavedec2` would warn of levels that wrap around.
        low, details = canvas, list[Any]()
        for _ in range(self._wavelet.levels):
            low, level = pywt.dwt2(low, self._wavelet.name, _BOUNDARY)
            details = [level, *details]
        xp = self._xp
        bands = map(xp.asarray, [low, *(band for level in details for band in level)])
        return [to_host(band * (xp.abs(band) >= self._threshold)) for band in bands]

    def _all_bands(self, frame: Array) -> list[list[Array]]:
        canvases = [self._bands(canvas[0]) for canvas in self.colour.split(frame[None])]
        if not self._wavelet.halved:
            return canvases
        return [[part for band in canvases[0] for part in (band[:-2], halve(band[-2:]))]]

    def coefficients(self, frame: Array) -> list[Array]:
        return [
            band - mean
            for bands, means in zip(self._all_bands(frame), self._means, strict=True)
            for band, mean in zip(bands, means, strict=True)
        ]
