"""The forms in which a model keeps an array: plain, quantised, sparse or by formula."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.numerics.cosine import time_basis

#: The non-zero integers of one (height, width) plane: flat positions and levels, both int32.
Plane: TypeAlias = tuple[Array, Array]
#: How many consecutive states share a run of a `Sparse` core.
GROUP = 16


class Joined(NamedTuple):
    """Planes end to end, and how many entries each has."""

    positions: Array
    levels: Array
    sizes: Array

    @classmethod
    def of(cls, planes: Iterable[Plane]) -> "Joined":
        positions, levels = zip(*planes, strict=True)
        sizes = np.array([len(plane) for plane in positions], np.int64)
        return cls(np.concatenate(positions), np.concatenate(levels), sizes)


class Piece(NamedTuple):
    """Some whole groups of a core: their numbers, their planes, and the entries of those in all."""

    groups: range
    planes: Iterable[Plane]
    entries: int


class Runs(NamedTuple):
    """One group's part of each array of a `Sparse` core."""

    starts: Array
    extents: Array
    places: Array
    levels: Array


@dataclass(frozen=True, eq=False)
class Quantised:
    """Integer `levels` times `step`. With `grades`, column j has step · 2^(grades[j] / 4)."""

    levels: Array
    step: float
    grades: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.levels.shape)


@dataclass(frozen=True)
class Cosine:
    """States that are the lapped cosine basis of `frames` samples in segments of `length`.

    After them come `padding` more states, which are zero.
    """

    frames: int
    length: int
    padding: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.frames, self.frames + self.padding


@dataclass(frozen=True)
class Declared:
    """An array known only by its shape, so that a file can be checked before it is read."""

    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Sparse:
    """The non-zero levels of a (states, channels, height, width) core, in rendering order.

    A run holds one block of one channel for one group of states. Run [g, c, b] is the entries
    `starts[g, c·blocks + b]` up to the next start, and reaches `extents[g, c·blocks + b]` rows
    and columns into the block. An entry's `index` is 16 · (column · block + row) + state % 16.
    States `period` apart tend to be alike, which helps to code the core.

    With `grades` (blocks down, blocks across), a block's step is `step` · 2^(grade / 4).
    `levels` then count in units of `step`, and so are not whole numbers.
    """

    shape: tuple[int, ...]
    block: int
    period: int
    step: float
    starts: Array
    extents: Array
    index: Array
    levels: Array
    grades: Array | None = None

    @classmethod
    def from_levels(cls, levels: Array, block: int, period: int, step: float) -> "Sparse":
        """Build from a dense array of whole numbers: (states, channels, height, width)."""
        rows = levels.reshape(-1, levels.shape[2] * levels.shape[3])
        planes = (
            (own.nonzero()[0].astype(np.int32), own[own != 0].astype(np.int32)) for own in rows
        )
        count = int(np.count_nonzero(levels))
        return cls.from_planes(levels.shape, block, period, step, planes, count, arrange_group)

    @classmethod
    def from_planes(
        cls,
        shape: tuple[int, ...],
        block: int,
        period: int,
        step: float,
        planes: Iterable[Plane],
        count: int,
        arrange: Callable[..., None],
    ) -> "Sparse":
        """Build from the planes of state 0, then of state 1…, with `count` entries in all."""
        whole = Piece(range(-(-shape[0] // GROUP)), planes, count)
        return cls.from_pieces(shape, block, period, step, [whole], arrange)

    @classmethod
    def from_pieces(
        cls,
        shape: tuple[int, ...],
        block: int,
        period: int,
        step: float,
        pieces: Sequence[Piece],
        arrange: Callable[..., None],
        threads: int = 1,
    ) -> "Sparse":
        """Build from `pieces` in their order. Each goes straight to its place, on any thread."""
        states, channels, height, width = shape
        groups, runs = -(-states // GROUP), channels * (height // block) * (width // block)
        starts = np.zeros((groups, runs + 1), np.int64)
        extents = np.zeros((groups, runs, 2), np.uint8)
        firsts = [0, *accumulate(piece.entries for piece in pieces)]
        index, levels = np.empty(firsts[-1], np.uint16), np.empty(firsts[-1], np.float32)

        def fill(number: int) -> None:
            done, source = firsts[number], iter(pieces[number].planes)
            for group in pieces[number].groups:
                joined = Joined.of(islice(source, GROUP * channels))
                place = slice(done, done + len(joined.levels))
                filled = Runs(starts[group], extents[group], index[place], levels[place])
                arrange(joined, (channels, height, width), block, filled)
                starts[group] += done
                done = place.stop
                del joined  # before the next is made
            for _ in source:  # lets a generator make its closing checks
                raise ValueError("more planes than the shape holds")

        spread(fill, range(len(pieces)), threads)
        return cls(shape, block, period, step, starts, extents, index, levels)

    def graded(self, grades: Array) -> "Sparse":
        """Return the core in which each block has a step of its own. This one is used up."""
        core = replace(self, grades=grades)
        for group, (first, stop) in enumerate(self.starts[:, [0, -1]]):
            core.levels[first:stop] *= core._factors(group)
        return core

    def widened(self, channels: int) -> "Sparse":
        """Return the core with empty channels added, up to `channels`."""
        more = (0, self.extents.shape[1] // self.shape[1] * (channels - self.shape[1]))
        return replace(
            self,
            shape=(self.shape[0], channels, *self.shape[2:]),
            starts=np.pad(self.starts, [(0, 0), more], "edge"),
            extents=np.pad(self.extents, [(0, 0), more, (0, 0)]),
        )

    def _factors(self, group: int) -> Array:
        """Return the step of each entry of a group, over `step`."""
        assert self.grades is not None
        factors = np.tile(2 ** (self.grades.ravel() / 4), self.shape[1]).astype(np.float32)
        return np.repeat(factors, np.diff(self.starts[group]))

    def entries(self, group: int) -> tuple[Array, Array, Array]:
        """Return a group's entries: state % 16, position in (channels, height, width), level."""
        _, channels, height, width = self.shape
        starts, block = self.starts[group], self.block
        corners = np.add.outer(
            np.arange(0, channels * height, block, dtype=np.int32) * width,
            np.arange(0, width, block, dtype=np.int32),
        )
        within = np.add.outer(np.arange(block), np.arange(block) * width).astype(np.int32)
        index = self.index[starts[0] : starts[-1]]
        positions = np.repeat(corners.ravel(), np.diff(starts)) + within.ravel()[index >> 4]
        return (index & 15).astype(np.uint8), positions, self.levels[starts[0] : starts[-1]]

    def planes(self, groups: slice = slice(None)) -> Iterator[Plane]:
        """Yield what `from_planes` was given for some `groups`. A plane's order may differ."""
        states, channels, height, width = self.shape
        for group in range(len(self.starts))[groups]:
            members, positions, levels = self.entries(group)
            if self.grades is not None:
                levels = np.rint(levels / self._factors(group))
            channel, positions = np.divmod(positions, np.int32(height * width))
            plane = members * np.uint8(channels) + channel.astype(np.uint8)
            order = np.argsort(plane, kind="stable")
            ends = np.cumsum(np.bincount(plane, minlength=GROUP * channels))
            for chosen in np.split(order, ends)[: min(GROUP, states - group * GROUP) * channels]:
                yield positions[chosen], levels[chosen].astype(np.int32)


def arrange_group(planes: Joined, shape: tuple[int, int, int], block: int, runs: Runs) -> None:
    """Sort the planes of one group, each state's of `shape`, into `runs`."""
    (positions, values, sizes), (channels, height, width) = planes, shape
    starts, extents, index, levels = runs
    member, channel = np.divmod(np.repeat(np.arange(len(sizes), dtype=np.int32), sizes), channels)
    y, x = np.divmod(positions, np.int32(width))
    run = (channel * (height // block) + y // block) * (width // block) + x // block
    order = np.argsort(run.astype(np.min_scalar_type(len(starts))), kind="stable")
    y, x = y & (block - 1), x & (block - 1)
    starts[1:] = np.cumsum(np.bincount(run, minlength=len(starts) - 1))
    np.maximum.at(extents[:, 0], run, (y + 1).astype(np.uint8))
    np.maximum.at(extents[:, 1], run, (x + 1).astype(np.uint8))
    index[:] = ((x * block + y) * GROUP + member)[order]
    levels[:] = values[order]


Stored: TypeAlias = Array | Quantised | Sparse | Cosine | Declared


def dense(array: Stored) -> Array:
    """Return the values of `array` as float32."""
    if isinstance(array, Quantised):
        steps = array.step * (1.0 if array.grades is None else 2.0 ** (array.grades / 4))
        return np.asarray(np.multiply(array.levels, steps, dtype=np.float32))
    if isinstance(array, Cosine):
        basis = time_basis(array.frames, array.length)
        return np.pad(basis, [(0, 0), (0, array.padding)]) if array.padding else basis
    if isinstance(array, Sparse):
        out = np.zeros(array.shape, np.float32)
        flat = out.reshape(len(out), -1)
        for group in range(len(array.starts)):
            members, positions, levels = array.entries(group)
            flat[group * GROUP :][members, positions] = levels * np.float32(array.step)
        return out
    if isinstance(array, Declared):
        raise TypeError("a declared array has no values")
    return np.asarray(array, np.float32)


def energies(core: Stored) -> Array:
    """Return the sum of squares of each slice of `core` along its first axis."""
    if isinstance(core, Sparse):
        sums = [
            np.bincount(core.index[a:b] & 15, np.square(core.levels[a:b]), GROUP)
            for a, b in core.starts[:, [0, -1]]
        ]
        return np.asarray(np.concatenate(sums)[: core.shape[0]] * core.step**2)
    rows, step = (core.levels, core.step) if isinstance(core, Quantised) else (dense(core), 1.0)
    return np.array([np.square(row, dtype=np.float64).sum() * step**2 for row in rows])


def narrowest(levels: Array) -> Array:
    """Return integer `levels` in the smallest signed type that holds them."""
    peak = max(int(levels.max(initial=0)), -int(levels.min(initial=0)))
    return levels.astype(np.int8 if peak < 2**7 else np.int16 if peak < 2**15 else np.int32)
