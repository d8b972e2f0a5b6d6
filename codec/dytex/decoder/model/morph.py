"""The feature `morph`: jumps at which two pictures move towards each other as they fade."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.warps import check_nodes, node_changes, node_values
from dytex.decoder.numerics.arrays import Declared, Quantised, Stored, dense, narrowest
from dytex.decoder.numerics.validation import require, require_shape, whole_numbers
from dytex.decoder.transforms.base import Fetch, Put

_MOST_TERMS = 8


@dataclass(frozen=True, eq=False)
class Morph:
    """`jumps` are rows of the table that `guided` walks on. Each has a flow, in `changes`.

    A flow says how far, at the nodes of a grid, the picture that comes lies from the one that
    leaves. It is a sum of cosine terms in time, whose changes along each row of nodes are stored.
    """

    jumps: Stored
    changes: Stored

    @classmethod
    def of(cls, jumps: list[int], levels: Array, step: float) -> "Morph":
        """Return that whose flows [jump, term, x or y, down, across] are `levels` times `step`."""
        planes = levels.reshape(len(jumps), -1, *levels.shape[-2:])
        return cls(Quantised(narrowest(np.array([jumps])), 1.0), node_changes(planes, step))

    @classmethod
    def parse(cls, morph: Field, fetch: Fetch) -> "Morph":
        return cls(fetch(morph["jumps"]), fetch(morph["flows"]))

    def describe(self, put: Put) -> dict[str, Any]:
        return {"jumps": put("morph_jumps", self.jumps), "flows": put("flows", self.changes)}

    def check(self, guides: list[Guide]) -> None:
        check_nodes("flow", self.changes)
        shape = self.changes.shape
        require(shape[1] % 2 == 0 and shape[1] <= 2 * _MOST_TERMS, "the flows' terms are invalid")
        require_shape("the morphs' jumps", self.jumps, (1, shape[0]))
        if isinstance(self.changes, Declared):
            return
        fading = np.repeat([g.fast_reach > 0 for g in guides], [g.jumps.shape[0] for g in guides])
        jumps = whole_numbers("the list of morphs", self.jumps)[0]
        require((np.diff(jumps) > 0).all(), "the morphs' jumps are not in order")
        require(
            set(jumps.ravel().tolist()) <= set(np.flatnonzero(fading).tolist()),
            "a morph has no jump that fades",
        )

    @cached_property
    def flows(self) -> dict[int, Array]:
        """The flow [term, x or y, down, across] of each row of the table that has one."""
        nodes = node_values(self.changes)
        flows = nodes.reshape(len(nodes), -1, 2, *nodes.shape[2:])
        return dict(zip(map(int, dense(self.jumps)[0]), flows, strict=True))
