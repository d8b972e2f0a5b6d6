"""The transforms `lapped` and `lapped-even`."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.cosine import Lapped, swell, window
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

    def folds(self, size: int) -> Array:
        """Return for each sample the weights of the blocks before and after its nearest boundary.

        They reach half a block past both ends of the blocks that cover `size` samples.
        """
        block, half, blocks = self.block, self.block // 2, -(-size // self.block)
        edge, offset = np.divmod(np.arange((blocks + 1) * block), block)
        after = offset >= half
        distance = np.where(after, offset - half, half - 1 - offset)
        direct, mirror = (weights[distance] for weights in window(half))
        folds = np.where(after, [-mirror, direct], [direct, mirror]).T
        folds[edge == 0], folds[edge == blocks] = (0, 1), (1, 0)
        if self.even and blocks > 1:
            scale = swell(half)[distance]
            folds[:, 1] *= np.select([edge == 0, edge == blocks - 1], [1 / scale, scale], 1)
        return np.ascontiguousarray(folds, np.float32)
