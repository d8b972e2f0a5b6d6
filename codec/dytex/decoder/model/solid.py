"""The feature `solid`: pixels that are always opaque."""

from dataclasses import dataclass
from typing import Any

from dytex.common.fields import Field
from dytex.decoder.numerics.arrays import Stored
from dytex.decoder.numerics.validation import check_mask
from dytex.decoder.transforms.base import Fetch, Put

#: Renderers add twice this to the alpha of such a pixel's mean, so that no motion brings it down.
SOLID_ALPHA = 2.0**24


@dataclass(frozen=True, eq=False)
class Solid:
    """Where `mask` is 1, the alpha is 255."""

    mask: Stored

    @classmethod
    def parse(cls, solid: Field, fetch: Fetch) -> "Solid":
        return cls(fetch(solid["mask"]))

    def describe(self, put: Put) -> dict[str, Any]:
        return {"mask": put("solid", self.mask)}

    def check(self, height: int, width: int) -> None:
        check_mask(self.mask, (height, width))
