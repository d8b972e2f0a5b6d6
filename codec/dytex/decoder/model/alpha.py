"""The feature `alpha`: transparency, as a fourth sample that the same state drives."""

from dataclasses import dataclass
from typing import Any

from dytex.common.fields import Field
from dytex.decoder.numerics.arrays import Stored
from dytex.decoder.numerics.validation import check_mask
from dytex.decoder.transforms.base import Fetch, Put


@dataclass(frozen=True, eq=False)
class Alpha:
    """The colours are premultiplied, so they are the picture over black.

    Only if they are `additive` may they exceed the alpha, as the light of a rendered flame does.
    Where the mask `clear` is 1, all four samples are zero.
    """

    additive: bool
    clear: Stored | None = None

    @classmethod
    def parse(cls, alpha: Field, fetch: Fetch) -> "Alpha":
        clear = fetch(alpha["clear"]) if "clear" in alpha else None
        return cls(bool(alpha["additive"].among((0, 1))), clear)

    def describe(self, put: Put) -> dict[str, Any]:
        mask = {} if self.clear is None else {"clear": put("clear", self.clear)}
        return {"additive": int(self.additive), **mask}

    def check(self, height: int, width: int) -> None:
        if self.clear is not None:
            check_mask(self.clear, (height, width))
