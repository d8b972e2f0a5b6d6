"""The feature `detail`: small local linear systems that make what the recording leaves out.

The picture is covered by overlapping blocks, and a block is a sum of plane waves. The complex
amplitude of each wave is a system of its own: white noise, filtered over a finite time and turned
by a fixed angle in every step. The turning makes the texture travel. A system has no feedback, so
it cannot blow up, and any moment of it can be computed directly.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.model.grid import Grid
from dytex.decoder.numerics.arrays import Declared, Stored, dense
from dytex.decoder.numerics.validation import require, require_shape, whole_numbers
from dytex.decoder.transforms.base import Fetch, Put

#: The side of a block, and the pixels by which it overlaps the next. Block 0 starts at −`RAMP`.
SIDE, RAMP = 32, 8
HOP = SIDE - RAMP
#: Along each axis, wave n has n + ½ periods in a block. Spectra are stored for some n.
WAVES = SIDE // 2
NODES = (0, 1, 2, 3, 5, 7, 11, 15)
#: The noise is a mix of this many, which renew themselves every 1, 2, 4… steps.
OCTAVES = 7
#: Angles count in this many parts of a turn. A wave turns by less than two turns in a step.
TURN, TURNS = 256, 1024
#: Where the field, whose variance is about 1, rises above this, it glints.
GLINT = 1.5
MAX_CLASSES, MAX_TIMESCALES, LARGEST_MAGNITUDE, FASTEST = 256, 16, 63, 64


def block_shape(height: int, width: int) -> tuple[int, int]:
    """Return how many blocks reach into a picture."""
    return (height - 1 + RAMP) // HOP + 1, (width - 1 + RAMP) // HOP + 1


def block_window() -> Array:
    """Return a block's weights along an axis. Their squares add up to 1 where blocks overlap."""
    edge = np.minimum(np.arange(SIDE), np.arange(SIDE)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(edge / RAMP, 1)), np.float32)


def node_weights() -> Array:
    """Return the matrix [wave, node] that interpolates a spectrum along one axis."""
    return np.array([np.interp(range(WAVES), NODES, node) for node in np.eye(len(NODES))]).T


class Spectra(NamedTuple):
    """For each [class, side, wave down, wave across]. On side 1, waves slope the other way."""

    amplitudes: Array
    turns: Array
    timescales: Array


@dataclass(frozen=True, eq=False)
class Detail:
    """A field that adds to the first channel of the motion.

    `strength` has the roots of its scale and of its glint, by which its highest peaks are raised.
    `blocks` (3, down, across) has each block's class and its velocity down and across, in quarter
    pixels a step. `spectra` (3, classes, 16, 8) has the classes' magnitude, further turning and
    timescale at the nodes of both sides. A row of `mixes` weighs the octaves for one timescale.
    """

    strength: Grid
    blocks: Stored
    spectra: Stored
    mixes: Stored

    @classmethod
    def parse(cls, detail: Field, fetch: Fetch) -> "Detail":
        strength = Grid.parse(detail["strength"], fetch)
        return cls(strength, *(fetch(detail[name]) for name in ("blocks", "spectra", "mixes")))

    def describe(self, put: Put) -> dict[str, Any]:
        arrays = {"blocks": self.blocks, "spectra": self.spectra, "mixes": self.mixes}
        named = {name: put(f"detail_{name}", array) for name, array in arrays.items()}
        return {"strength": self.strength.describe(put, "detail_strength")} | named

    def check(self, height: int, width: int) -> None:
        classes, timescales = min(self.spectra.shape[1], MAX_CLASSES), self.mixes.shape[0]
        require_shape("the detail's blocks", self.blocks, (3, *block_shape(height, width)))
        require_shape(
            "the detail's spectra", self.spectra, (3, classes, 2 * len(NODES), len(NODES))
        )
        require_shape("the detail's mixes", self.mixes, (min(timescales, MAX_TIMESCALES), OCTAVES))
        self.strength.check("the detail's strength", 2, height, width)
        if isinstance(self.blocks, Declared):
            return
        blocks = whole_numbers("the table of the detail's blocks", self.blocks)
        spectra = whole_numbers("the table of the detail's spectra", self.spectra)
        for name, values, low, high in (
            ("a class", blocks[0], 0, classes - 1),
            ("a velocity", blocks[1:], -FASTEST, FASTEST),
            ("a magnitude", spectra[0], 0, LARGEST_MAGNITUDE),
            ("a turn", spectra[1], -TURN, TURN),
            ("a timescale", spectra[2], 0, timescales - 1),
            ("a mix", dense(self.mixes), -2, 2),
        ):
            require(
                low <= values.min() <= values.max() <= high, f"{name} of the detail is out of range"
            )

    def strengths(self) -> Array:
        """Return the strength and the glint at each node."""
        return np.square(self.strength.nodes())

    def waves(self) -> Spectra:
        """Return the spectra at every wave. One is silent if a node that it leans on is."""
        nodes, weights = (
            dense(self.spectra).reshape(3, -1, 2, len(NODES), len(NODES)),
            node_weights(),
        )
        magnitude, turns, timescales = weights @ nodes @ weights.T
        amplitudes = 2 ** ((magnitude - LARGEST_MAGNITUDE) / 4) * (
            weights @ (nodes[0] == 0) @ weights.T == 0
        )
        rounded = (np.floor(values + 0.5).astype(np.int32) for values in (turns, timescales))
        return Spectra(amplitudes.astype(np.float32), *rounded)
