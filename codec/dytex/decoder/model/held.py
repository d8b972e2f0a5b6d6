"""The feature `held`: squares of the picture that never move."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Stored, dense
from dytex.decoder.numerics.validation import check_mask
from dytex.decoder.transforms.base import Fetch, Put

_MAX_CELL = 64


@dataclass(frozen=True, eq=False)
class Held:
    """Where the mean alone shows: the squares of `cell` pixels a side at which `mask` is 1."""

    mask: Stored
    cell: int

    @classmethod
    def parse(cls, held: Field, fetch: Fetch) -> "Held":
        return cls(fetch(held["mask"]), held["cell"].whole(1, _MAX_CELL))

    def describe(self, put: Put) -> dict[str, Any]:
        return {"mask": put("held", self.mask), "cell": self.cell}

    def check(self, height: int, width: int) -> None:
        check_mask(self.mask, (-(-height // self.cell), -(-width // self.cell)))

    def moving(self, height: int, width: int) -> Array:
        """Return uint8 (height, width): 0 at the pixels that are held, and 1 elsewhere."""
        cells = (dense(self.mask) == 0).view(np.uint8)
        return np.array(
            cells[np.ix_(np.arange(height) // self.cell, np.arange(width) // self.cell)]
        )
