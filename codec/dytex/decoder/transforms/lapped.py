"""The transforms `lapped` and `lapped-even`."""

from dataclasses import dataclass
from typing import Any, Self

from dytex.common.fields import Field
from dytex.decoder.numerics.cosine import Lapped
from dytex.decoder.numerics.validation import Shape
from dytex.decoder.transforms.base import Device, Fetch, Inverse, Put, Transform

BLOCKS = (16, 32, 64)


@dataclass(frozen=True)
class Blocks(Transform):
    """The lapped cosine transform in square blocks, of the canvas padded to whole blocks.

    With `even`, a constant takes one coefficient in every block, also at the canvas's borders.
    """

    names = ("lapped", "lapped-even")
    block: int
    even: bool = False

    @classmethod
    def parse(cls, name: str, layer: Field, fetch: Fetch) -> Self:
        return cls(layer["block"].among(BLOCKS), name == "lapped-even")

    def describe(self, put: Put) -> dict[str, Any]:
        return {"transform": self.names[self.even], "block": self.block}

    @property
    def sparse_block(self) -> int:
        return self.block

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        channels, height, width = canvas
        return [(channels, height + -height % self.block, width + -width % self.block)]

    def inverse(self, canvas: Shape, device: Device) -> Inverse:
        lapped = Lapped(self.block, device.xp, self.even)
        return lambda parts: lapped.inverse(parts[0])
