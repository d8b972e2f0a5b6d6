"""The feature `tiling`: frames whose opposite edges meet, when they are laid side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.validation import require
from dytex.decoder.transforms.base import Fetch, Put

#: The 16ths of a step's excess by which the pixels on either side change, from the edge inwards.
_SHARES = (5, 3, 2, 1)
REACH = len(_SHARES)


@dataclass(frozen=True)
class Tiling:
    """Whether the picture goes on from its right edge to its left, and from bottom to top.

    Each edge is coded by itself, with errors of its own, which would show as a seam.
    """

    across: bool
    down: bool

    @classmethod
    def parse(cls, tiling: Field, fetch: Fetch) -> "Tiling":
        return cls(*(bool(tiling[name].among((0, 1))) for name in ("across", "down")))

    def describe(self, put: Put) -> dict[str, Any]:
        return {"across": int(self.across), "down": int(self.down)}

    def check(self, height: int, width: int) -> None:
        for side, tiles in ((width, self.across), (height, self.down)):
            require(not tiles or side >= 2 * REACH, f"it tiles, with a side below {2 * REACH}")

    def level(self, frame: Array, is_limited: bool, xp: Any = np) -> None:
        """Bring the step across each edge of a uint8 `frame` near the mean of those beside it.

        If it `is_limited`, no sample may exceed the last of its pixel, which is the alpha.
        """
        for lines in [frame.swapaxes(0, 1)] * self.across + [frame] * self.down:
            after, before = lines[:REACH], lines[::-1][:REACH]
            a, b = before.astype(np.int16), after.astype(np.int16)
            excess = 3 * (b[0] - a[0]) - (b[1] - a[1])
            change = xp.stack([excess * share + 16 >> 5 for share in _SHARES])
            for edge, values in ((before, a + change), (after, b - change)):
                values = xp.clip(values, 0, 255)
                edge[:] = xp.minimum(values, values[..., 3:]) if is_limited else values
