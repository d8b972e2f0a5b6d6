"""The addresses of the codelets: inverse DCTs for each size and number of inputs."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.detail import WAVES
from dytex.decoder.render.compiled import calls
from dytex.decoder.render.compiled.records import INPUTS, LENGTHS


def inputs_for(counts: Array) -> Array:
    """Return how many inputs are read by the codelets for such `counts` of frequencies."""
    return np.asarray(np.array([0, *LENGTHS])[np.searchsorted([0, *LENGTHS], counts)])


def blank_table(size: int) -> Array:
    """Return room for a `_table`, so that kernels can be loaded before the codelets are."""
    return np.zeros((size + 1, INPUTS + 1), np.intp)


def _table(generate: Callable[[Array], None], size: int) -> Array:
    """Return for each count of frequencies two addresses, and how many inputs those read."""
    addresses = np.zeros((2, size + 1), np.intp)
    generate(addresses)
    inputs = inputs_for(np.arange(size + 1))
    return np.ascontiguousarray(np.column_stack([*addresses[:, inputs], inputs]), np.intp)


@cache
def block_codelets(block: int) -> Array:
    """Return the `_table` of `segment_basis` times its `taper`: an inner block's, and the last."""
    return _table({16: calls.blocks_16, 32: calls.blocks_32, 64: calls.blocks_64}[block], block)


@cache
def wave_codelets() -> Array:
    """Return the `_table` of `segment_basis` into a row, and across rows of `WAVES` + 1 vectors."""
    return _table(calls.waves, WAVES)
