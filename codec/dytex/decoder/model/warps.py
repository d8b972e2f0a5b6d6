"""How the displacements of warps are stored: as their changes along each row of nodes."""

import math

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Declared, Quantised, Stored, dense, narrowest
from dytex.decoder.numerics.validation import require

#: The nodes along a side of a grid, and the largest displacement at one, in pixels.
FEWEST_NODES, MOST_NODES, FURTHEST = 4, 256, 1024
_MOST_VALUES = 1 << 22
#: A displacement below this is a rounding error of the running sum. Pixels with none cost no time.
_NONE = 1e-5


def node_changes(levels: Array, step: float) -> Quantised:
    """Return what is stored of the displacements that are `levels` times `step`."""
    return Quantised(narrowest(np.diff(levels.astype(np.int32), prepend=0)), step)


def node_values(changes: Stored) -> Array:
    values = np.cumsum(dense(changes), axis=-1, dtype=np.float64).astype(np.float32)
    return np.asarray(values * (np.abs(values) >= _NONE))


def check_nodes(name: str, changes: Stored) -> None:
    """Check the stored displacements of some warps, each of which is called `name`."""
    shape = changes.shape
    require(len(shape) == 4, f"the {name}s do not have four axes")
    require(
        FEWEST_NODES <= min(shape[2:]) <= max(shape[2:]) <= MOST_NODES,
        f"a {name} does not have {FEWEST_NODES} to {MOST_NODES} nodes a side",
    )
    require(math.prod(shape) <= _MOST_VALUES, f"the {name}s have over {_MOST_VALUES:,} values")
    if not isinstance(changes, Declared):
        furthest = np.abs(node_values(changes)).max()
        require(furthest <= FURTHEST, f"a {name} is beyond ±{FURTHEST} pixels")
