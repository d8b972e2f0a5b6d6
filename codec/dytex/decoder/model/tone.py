"""The feature `tone`: curves from what the layers paint to the colours that the clip has."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.model.grid import Grid
from dytex.decoder.transforms.base import Fetch, Put

#: The first channel's values at which a curve's slope changes.
KNOTS = (-64.0, -24.0, 24.0, 64.0)
SLOPES = len(KNOTS) + 1
#: The curve's value at which a bend adds as much to a channel as a tint of its size.
BEND_UNIT = 64


@dataclass(frozen=True, eq=False)
class Tone:
    """The first channel of the motion goes through a curve, which also tints the other channels.

    `curves` has the roots of the slopes, then a tint for each other channel, then a bend for each.
    The result is multiplied by the square of `gain`. Noise is symmetric about the mean; with
    curves, spray can be bright drops on a steady dark ground.
    """

    gain: Grid
    curves: Grid

    @classmethod
    def parse(cls, tone: Field, fetch: Fetch) -> "Tone":
        return cls(Grid.parse(tone["gain"], fetch), Grid.parse(tone["curves"], fetch))

    def describe(self, put: Put) -> dict[str, Any]:
        return {
            "gain": self.gain.describe(put, "tone_gain"),
            "curves": self.curves.describe(put, "tone_curves"),
        }

    def check(self, height: int, width: int, channels: int) -> None:
        self.gain.check("the tone's gain", 1, height, width)
        self.curves.check("the tone's curves", SLOPES + 2 * (channels - 1), height, width)

    def gains(self) -> Array:
        """Return the gain at each of its nodes."""
        return np.asarray(np.square(self.gain.nodes()[0]))

    def shapes(self) -> Array:
        """Return the slopes, the tints and the bends at each node of the curves."""
        nodes = self.curves.nodes()
        nodes[:SLOPES] **= 2
        return nodes


def curved(values: Array, slopes: Array, xp: Any = np) -> Array:
    """Return the curves with the `slopes` [segment, …], which pass through zero, at `values`."""
    edges = (-np.inf, *KNOTS, np.inf)
    total: Any = sum(
        slope * (xp.clip(values, low, high) - min(max(low, 0.0), high))
        for slope, low, high in zip(slopes, edges, edges[1:], strict=False)
    )
    return cast(Array, total)
