"""The guide: what a file stores for the mode `guided`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.decoder.numerics.arrays import Declared, Stored
from dytex.decoder.numerics.validation import require, require_shape, whole_numbers
from dytex.decoder.transforms.base import Fetch, Put

MAX_REACH = 64
_MAX_JUMPS = 1024


@dataclass(frozen=True, eq=False)
class Guide:
    """Where guided motion may leave one stretch of the recording for another, and how.

    A row of `jumps` is (source, target, penalty, slow match, fast match). Slow motion blends
    over `reach` frames either side of a jump and fast motion over `fast_reach`; at least `gap`
    frames lie between jumps. `deviation` is the share, in amplitude, of noise-driven motion.
    """

    jumps: Stored
    reach: int
    fast_reach: int
    gap: int
    deviation: float = 0.0

    @classmethod
    def plain(cls, frames: int) -> "Guide":
        """Return the guide that plays the recording again and again."""
        return cls(np.array([[frames, 0, 0, 0, 0]], np.float32), 0, 0, 1)

    @classmethod
    def parse(cls, guide: Field, fetch: Fetch) -> "Guide":
        reaches = (guide[name].whole(0, MAX_REACH) for name in ("reach", "fast_reach"))
        return cls(
            fetch(guide["jumps"]),
            next(reaches),
            next(reaches),
            guide["gap"].whole(1),
            guide["deviation"].number(0, 1),
        )

    def describe(self, put: Put) -> dict[str, Any]:
        return vars(self) | {"jumps": put("jumps", self.jumps)}

    def check(self, frames: int) -> None:
        require_shape("the jumps", self.jumps, (min(self.jumps.shape[0], _MAX_JUMPS), 5))
        require(self.fast_reach <= self.reach, "the fast reach exceeds the reach")
        require(max(1, 2 * self.reach) <= self.gap <= frames, "the gap between jumps is invalid")
        if isinstance(self.jumps, Declared):
            return
        jumps = whole_numbers("the table of jumps", self.jumps)
        ends, rest = jumps[:, :2], jumps[:, 2:]
        require(
            ends.min() >= 0 and ends.max() <= frames,
            "a jump lies outside the recording",
        )
        require(rest.min() >= 0 and rest.max() <= 255, "a jump's penalty or match is out of range")
        require(ends[:, 1].max() + self.gap <= ends[:, 0].max(), "a jump leads to a dead end")
