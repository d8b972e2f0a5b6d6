"""The transforms `wavelet` and `wavelet-420`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.validation import Shape, require
from dytex.decoder.transforms.base import Device, Fetch, Inverse, Put, Transform

MAX_LEVELS = 8
_MAX_TAPS = 128


@dataclass(frozen=True)
class Wavelet(Transform):
    """A periodic wavelet transform with the synthesis filters `low` and `high`.

    There is one part a band: the approximation, then three details a level, coarsest first.
    If it is `halved`, there are two: the last two channels are apart, and at half the size.
    """

    names = ("wavelet", "wavelet-420")
    name: str
    levels: int
    low: tuple[float, ...]
    high: tuple[float, ...]
    halved: bool = False

    @classmethod
    def parse(cls, name: str, layer: Field, fetch: Fetch) -> Self:
        low, high = (
            tuple(tap.number(-16, 16) for tap in layer[side].items(2, _MAX_TAPS))
            for side in ("low", "high")
        )
        if len(low) % 2 or len(low) != len(high):
            layer["high"].refuse("of the same even length as the low filter")
        levels = layer["levels"].whole(1, MAX_LEVELS)
        return cls(layer["name"].text(), levels, low, high, name == "wavelet-420")

    def describe(self, put: Put) -> dict[str, Any]:
        members = {"name": self.name, "levels": self.levels, "low": self.low, "high": self.high}
        return {"transform": self.names[self.halved]} | members

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        channels, height, width = canvas
        sizes = [(channels, -(-height >> n), -(-width >> n)) for n in range(self.levels, 0, -1)]
        bands = [sizes[0], *(size for size in sizes for _ in range(3))]
        if not self.halved:
            return list(bands)
        require(channels >= 3, "a wavelet with halved chroma needs three channels")
        return [
            part
            for _, rows, columns in bands
            for part in ((channels - 2, rows, columns), (2, -(-rows // 2), -(-columns // 2)))
        ]

    def inverse(self, canvas: Shape, device: Device) -> Inverse:
        xp, merge_down = device.xp, device.fastest(merge_bands)

        def merge(low: Array, high: Array) -> Array:
            return merge_down(low, high, self, xp).swapaxes(-1, -2)

        def whole_band(luma: Array, chroma: Array) -> Array:
            full = chroma.repeat(2, axis=2).repeat(2, axis=3)[..., : luma.shape[2], : luma.shape[3]]
            return xp.concatenate([luma, full], axis=1)  # type: ignore[no-any-return]

        def from_bands(parts: list[Array]) -> Array:
            if self.halved:
                parts = [whole_band(*parts[at : at + 2]) for at in range(0, len(parts), 2)]
            picture = parts[0]
            for at in range(1, len(parts), 3):
                down, across, both = parts[at : at + 3]
                picture = picture[..., : down.shape[-2], : down.shape[-1]]
                picture = merge(merge(picture, down), merge(across, both))
            return picture

        return from_bands

    def ranks(self, cores: Sequence[Shape], canvas: Shape) -> list[int]:
        return [core[0] for core in cores[:: 1 + self.halved]]


def merge_bands(low: Array, high: Array, wavelet: Wavelet, xp: Any) -> Array:
    """Undo one level of the transform down the rows of (…, rows, columns) bands."""
    taps = len(wavelet.low)
    out: Array = xp.zeros((*low.shape[:-2], 2 * low.shape[-2], low.shape[-1]), np.float32)
    for tap, (a, b) in enumerate(zip(wavelet.low, wavelet.high, strict=True)):
        shift, parity = divmod(tap + 1 - taps // 2, 2)
        out[..., parity::2, :] += xp.roll(a * low + b * high, shift, axis=-2)
    return out
