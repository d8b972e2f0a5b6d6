"""The feature `replay`: a clip of which the recorded states are only an excerpt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Declared, Stored, dense
from dytex.decoder.numerics.validation import require, require_shape, whole_numbers
from dytex.decoder.transforms.base import Fetch, Put


@dataclass(frozen=True, eq=False)
class Replay:
    """For each frame of the clip, `rows` has the number of its state.

    The recorded states come first. Then come the `extra` ones, which only the replay shows.
    """

    rows: Stored
    extra: Stored | None = None

    @classmethod
    def parse(cls, replay: Field, fetch: Fetch) -> "Replay":
        return cls(fetch(replay["rows"]), fetch(replay["extra"]) if "extra" in replay else None)

    def describe(self, put: Put) -> dict[str, Any]:
        rows = {"rows": put("replay_rows", self.rows)}
        return rows if self.extra is None else rows | {"extra": put("replay_extra", self.extra)}

    def check(self, frames: int, order: int) -> None:
        require_shape("the replay's rows", self.rows, (1, max(self.rows.shape[-1], 2)))
        if self.extra is not None:
            require_shape("the replay's extra states", self.extra, (self.extra.shape[0], order))
            frames += self.extra.shape[0]
        if not isinstance(self.rows, Declared):
            rows = whole_numbers("the table of the replay's rows", self.rows)
            require(0 <= rows.min() <= rows.max() < frames, "the replay names a missing state")

    def numbers(self) -> Array:
        """Return the rows as integers."""
        return np.asarray(dense(self.rows)[0], np.intp)
