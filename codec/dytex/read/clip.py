"""A clip: RGB or premultiplied RGBA frames of one size at one rate, in memory or on disk."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.read.workspace import Table, Workspace


@dataclass(frozen=True, eq=False)
class Clip:
    """Each row of `table` is a frame (height, width, depth) of levels from 0 to 255."""

    table: Table
    height: int
    width: int
    rate: Fraction = Fraction(25)
    aspect: Fraction = Fraction(1)
    #: The pixels that a mask froze.
    frozen: Array | None = None
    #: The options with which it was read, as a file notes them.
    note: Mapping[str, Any] = field(default_factory=dict)
    #: The part of the input's frame that was read: x, y, width and height.
    window: tuple[int, ...] | None = None

    @classmethod
    def of(cls, frames: Array, workspace: Workspace) -> "Clip":
        """Return the clip of an array (frames, height, width, 3), exactly as it is."""
        table = Table(workspace, frames[0].size, frames.dtype, len(frames))
        for frame in frames:
            table.append(frame)
        return cls(table, frames.shape[1], frames.shape[2])

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, number: int) -> Array:
        return self.table.row(number).reshape(self.height, self.width, -1)

    def __iter__(self) -> Iterator[Array]:
        return map(self.__getitem__, range(len(self)))

    def spaced(self, count: int) -> Array:
        """Return the numbers of up to `count` frames, evenly spaced from the first to the last."""
        return np.unique(np.linspace(0, len(self) - 1, count).astype(int))

    def remade(self, frames: Iterable[Array], count: int, workspace: Workspace) -> "Clip":
        """Return the clip with `count` other uint8 frames, which may have another shape."""
        first = next(frames := iter(frames))
        table = Table(workspace, first.size, np.uint8, count)
        for frame in chain([first], frames):
            table.append(frame)
        return replace(self, table=table, height=len(first), width=first.shape[1])

    @property
    def depth(self) -> int:
        """The samples of a pixel: 3, or 4 with alpha."""
        return self.table.width // (self.height * self.width)

    @property
    def samples(self) -> int:
        return len(self) * self.table.width

    @cached_property
    def mean(self) -> Array:
        """The mean frame as float32."""
        total = np.zeros(
            (self.height, self.width, self.depth), np.result_type(self.table.dtype, np.uint32)
        )
        for frame in self:
            total += frame
        return np.divide(total, len(self), dtype=np.float32)

    @cached_property
    def variance(self) -> Array:
        """Each pixel's variance over time, as the mean of its samples', in float32."""
        total = np.zeros(self.table.width, np.float32)
        for number in range(len(self)):
            _add_squares(self.table.row(number), self.mean.ravel(), total)
        return np.asarray(
            total.reshape(self.height, self.width, -1).mean(axis=2) / len(self), np.float32
        )

    @cached_property
    def is_grey(self) -> bool:
        return all((frame[..., 1:3] == frame[..., :1]).all() for frame in self)


@kernel
def _add_squares(row: Array, mean: Array, total: Array) -> None:
    for n in range(len(row)):
        difference = np.float32(row[n]) - mean[n]
        total[n] += difference * difference
