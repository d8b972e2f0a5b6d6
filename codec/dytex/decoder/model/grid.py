"""Smooth maps over the picture, stored at the corners of square cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Declared, Quantised, Stored, dense, narrowest
from dytex.decoder.numerics.validation import require, require_shape
from dytex.decoder.transforms.base import Fetch, Put

CELLS = (4, 8, 16, 32, 64)
#: No value at a node is larger.
LARGEST = 32


def node_shape(height: int, width: int, cell: int) -> tuple[int, int]:
    """Return how many nodes, `cell` pixels apart from pixel (0, 0) on, enclose a picture."""
    return (height - 1) // cell + 2, (width - 1) // cell + 2


def between(nodes: Array, cell: int, shape: tuple[int, int]) -> Array:
    """Interpolate `nodes` (…, down, across) bilinearly, at `cell` points to a cell."""
    for axis, count in zip((-2, -1), shape, strict=True):
        first, rest = np.divmod(np.arange(count), cell)
        share = (rest / cell).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
        low, high = (nodes.take(at, axis, mode="clip") for at in (first, first + 1))
        high -= low
        high *= share
        high += low
        nodes = high
    return nodes


@dataclass(frozen=True, eq=False)
class Grid:
    """Maps (planes, down, across). Their `changes` along each row are stored, being mostly zero."""

    changes: Stored
    cell: int

    @classmethod
    def of(cls, levels: Array, step: float, cell: int) -> "Grid":
        """Return the grid whose nodes are the integer `levels` times `step`."""
        return cls(Quantised(narrowest(np.diff(levels.astype(np.int32), prepend=0)), step), cell)

    @classmethod
    def parse(cls, grid: Field, fetch: Fetch) -> "Grid":
        return cls(fetch(grid["changes"]), grid["cell"].among(CELLS))

    def describe(self, put: Put, name: str) -> dict[str, Any]:
        return {"changes": put(name, self.changes), "cell": self.cell}

    def check(self, name: str, planes: int, height: int, width: int) -> None:
        require_shape(name, self.changes, (planes, *node_shape(height, width, self.cell)))
        if not isinstance(self.changes, Declared):
            require(np.abs(self.nodes()).max() <= LARGEST, f"{name} is beyond ±{LARGEST}")

    def near(self, nodes: Array) -> "Grid":
        """Return the grid that is nearest to other `nodes`, with this one's step and cell."""
        assert isinstance(self.changes, Quantised)
        return Grid.of(np.rint(nodes / self.changes.step), self.changes.step, self.cell)

    def nodes(self) -> Array:
        return np.cumsum(dense(self.changes), axis=-1, dtype=np.float64).astype(np.float32)
