"""Appearance: layers that turn a state into a canvas through cores and a spatial transform."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Stored, dense

Shape: TypeAlias = tuple[int, ...]
BLOCKS = (16, 32, 64)
MAX_LEVELS = 8
MAX_TAPS = 128
MAX_CELL = 64


@dataclass(frozen=True)
class Pixels:
    """No transform: the core holds pictures."""

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        return [canvas]


@dataclass(frozen=True, eq=False)
class Tucker:
    """A factor matrix (size, rank) for each axis of the canvas."""

    channels: Stored
    rows: Stored
    columns: Stored

    @property
    def factors(self) -> tuple[Stored, Stored, Stored]:
        return self.channels, self.rows, self.columns

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        return [tuple(factor.shape[-1] for factor in self.factors)]


@dataclass(frozen=True, eq=False)
class Fourier:
    """The `kept` frequencies where `mask` is 1, in Hartley form: real minus imaginary part.

    A conjugate pair of Fourier coefficients is then two real numbers, with nothing repeated.
    """

    mask: Stored
    kept: int

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        return [(1, 1, self.kept)]


@dataclass(frozen=True)
class Wavelet:
    """A periodic wavelet transform with the synthesis filters `low` and `high`.

    There is one part a band: the approximation, then three details a level, coarsest first.
    If it is `halved`, there are two: the first channel, and the other two at half the size.
    """

    name: str
    levels: int
    low: tuple[float, ...]
    high: tuple[float, ...]
    halved: bool = False

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        channels, height, width = canvas
        sizes = [(channels, -(-height >> n), -(-width >> n)) for n in range(self.levels, 0, -1)]
        bands = [sizes[0], *(size for size in sizes for _ in range(3))]
        if not self.halved:
            return list(bands)
        return [part for _, r, s in bands for part in ((1, r, s), (2, -(-r // 2), -(-s // 2)))]


@dataclass(frozen=True)
class Blocks:
    """The lapped cosine transform in square blocks, of the canvas padded to whole blocks.

    With `even`, a constant takes one coefficient in every block, also at the canvas's borders.
    """

    block: int
    even: bool = False

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        channels, height, width = canvas
        return [(channels, height + -height % self.block, width + -width % self.block)]


Transform: TypeAlias = Pixels | Tucker | Fourier | Wavelet | Blocks


@dataclass(frozen=True, eq=False)
class Part:
    """A core (states, channels, height, width), driven by the states from `first` on."""

    core: Stored
    first: int = 0

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.core.shape[0])


@dataclass(frozen=True, eq=False)
class Held:
    """Where the mean alone shows: the squares of `cell` pixels a side at which `mask` is 1."""

    mask: Stored
    cell: int

    def shape_for(self, height: int, width: int) -> Shape:
        return -(-height // self.cell), -(-width // self.cell)

    def moving(self, height: int, width: int) -> Array:
        """Return uint8 (height, width): 0 at the pixels that are held, and 1 elsewhere."""
        cells = (dense(self.mask) == 0).view(np.uint8)
        return np.array(
            cells[np.ix_(np.arange(height) // self.cell, np.arange(width) // self.cell)]
        )


@dataclass(frozen=True, eq=False)
class Layer:
    """What paints one canvas."""

    transform: Transform
    parts: tuple[Part, ...]

    @classmethod
    def still(cls, canvas: Array) -> "Layer":
        """Return the layer that paints `canvas` when its single state is 1."""
        return cls(Pixels(), (Part(canvas[None]),))
