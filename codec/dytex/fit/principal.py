"""Principal components over time, through the Gram matrix of the frames and in blocks."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.render.backends import to_host
from dytex.read.workspace import Table

#: Up to this many values, Gram matrices are worth computing in double precision.
_SMALL = 1 << 23


def leading(gram: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of `gram`, largest first, and eigenvectors with a definite sign."""
    values, vectors = np.linalg.eigh(gram.astype(np.float64))
    peaks = np.abs(vectors).argmax(axis=0)
    vectors *= np.sign(vectors[peaks, np.arange(len(peaks))])
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


def gram_matrix(
    table: Table, rows: range, columns: slice, xp: Any, mean: Array | None = None
) -> Array:
    """Return the inner products between `rows` of `table`, after subtracting `mean` from each."""
    exact = len(rows) * len(range(table.width)[columns]) <= _SMALL
    total = xp.zeros((len(rows), len(rows)))
    for place, block in table.blocks(rows, columns):
        if mean is not None:
            block -= mean[place]
        on_device = xp.asarray(block, np.float64 if exact else np.float32)
        total += on_device @ on_device.T
    return to_host(total)


def combine(
    weights: Array,
    table: Table,
    rows: Sequence[int],
    columns: slice,
    xp: Any,
    mean: Array | None = None,
    out: Array | None = None,
) -> Array:
    """Return `weights` (count, rows) times the `rows` of `table` less `mean`, as float32."""
    if out is None:
        out = np.empty((len(weights), len(range(table.width)[columns])), np.float32)
    on_device = xp.asarray(np.ascontiguousarray(weights, np.float32))
    for place, block in table.blocks(rows, columns):
        if mean is not None:
            block -= mean[place]
        out[:, place] = to_host(on_device @ xp.asarray(block))
    return out


class Principal:
    """The singular value decomposition of some `rows` and `columns` of a table of frames.

    `energies` are the squared singular values, and `vectors` [row, component] the orthonormal
    singular vectors over time.
    """

    def __init__(self, table: Table, rows: range, columns: slice, xp: Any) -> None:
        self._table, self._rows, self._columns, self._xp = table, rows, columns, xp
        self.width = len(range(table.width)[columns])
        self.energies, self.vectors = leading(gram_matrix(table, rows, columns, xp))

    @cached_property
    def rank(self) -> int:
        """How many components rise above rounding error; at least 1."""
        floor = self.energies[0] * (1e-12 if len(self._rows) * self.width <= _SMALL else 1e-9)
        return int(np.clip(np.count_nonzero(self.energies > max(floor, 1e-6)), 1, self.width))

    def core(self, components: slice) -> Array:
        """Return the `components`' pictures, each as long as its singular value."""
        weights = self.vectors[:, components].T
        return combine(weights, self._table, self._rows, self._columns, self._xp)

    def states(self, core: Array, components: slice) -> Array:
        """Return the states of all rows of the table; those not fitted, by projecting them."""
        states = np.zeros((len(self._table), len(core)))
        states[self._rows] = self.vectors[:, components]
        others = [n for n in range(len(states)) if n not in self._rows]
        for at in range(0, len(others), 16):
            some = others[at : at + 16]
            frames = np.stack([self._table.row(n, self._columns) for n in some])
            states[some] = frames @ core.T / np.maximum(self.energies[components], 1e-6)
        return states
