"""The transform `fourier`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Quantised, Stored, dense, narrowest
from dytex.decoder.numerics.validation import Shape, check_mask, require
from dytex.decoder.transforms.base import Device, Fetch, Inverse, Pack, Put, Transform


def hartley(pictures: Array, xp: Any = np) -> Array:
    """Return the orthonormal Hartley transform of the last two axes. It is its own inverse."""
    spectrum = xp.fft.fft2(pictures, norm="ortho")
    result: Array = (spectrum.real - spectrum.imag).astype(np.float32, copy=False)
    return result


@dataclass(frozen=True, eq=False)
class Fourier(Transform):
    """The `kept` frequencies where `mask` is 1, in Hartley form: real minus imaginary part.

    A conjugate pair of Fourier coefficients is then two real numbers, with nothing repeated.
    """

    names = ("fourier",)
    mask: Stored
    kept: int

    @classmethod
    def parse(cls, name: str, layer: Field, fetch: Fetch) -> Self:
        return cls(fetch(layer["mask"]), layer["kept"].whole(1))

    def describe(self, put: Put) -> dict[str, Any]:
        return {"transform": "fourier", "mask": put("mask", self.mask), "kept": self.kept}

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        ones = check_mask(self.mask, canvas)
        require(self.kept <= np.prod(canvas), "more frequencies are kept than exist")
        require(ones in (None, self.kept), "the mask and the core disagree")
        return [(1, 1, self.kept)]

    def inverse(self, canvas: Shape, device: Device) -> Inverse:
        xp = device.xp
        kept = xp.asarray(np.flatnonzero(dense(self.mask)))

        def from_spectrum(parts: list[Array]) -> Array:
            spectrum = xp.zeros((len(parts[0]), int(np.prod(canvas))), np.float32)
            spectrum[:, kept] = parts[0].reshape(len(spectrum), -1)
            return hartley(spectrum.reshape(-1, *canvas), xp)

        return from_spectrum

    def packed(self, core: Array, pack: Pack) -> Self:
        return replace(self, mask=Quantised(narrowest(dense(self.mask)), 1.0))
