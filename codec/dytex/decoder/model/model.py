"""A whole dynamic texture, checked for agreement between its pieces when it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.alpha import Alpha
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.detail import Detail
from dytex.decoder.model.dynamics import (
    Dynamics,
    Linear,
    Shift,
    stationary_gain,
    stationary_transition,
)
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.held import Held
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.morph import Morph
from dytex.decoder.model.regions import Regions
from dytex.decoder.model.replay import Replay
from dytex.decoder.model.shape import Reach, Shape
from dytex.decoder.model.solid import Solid
from dytex.decoder.model.tiling import Tiling
from dytex.decoder.model.tone import Tone
from dytex.decoder.numerics.arrays import Sparse, Stored, dense, energies
from dytex.decoder.numerics.validation import require


@dataclass(frozen=True, eq=False)
class Model:
    """frame = colour(mean + tone(layers(x) + detail)), for a state x.

    That is a row of `states`, or made by `dynamics`.
    `mean` and `layers` have one layer for each canvas of `colour`. `notes` describe the fit and
    never affect a frame. Only the mean shows at the pixels that are `held`. A `shape` then warps
    the frame.
    """

    name: str
    width: int
    height: int
    rate: Fraction
    aspect: Fraction
    colour: Colour
    mean: tuple[Layer, ...]
    layers: tuple[Layer, ...]
    states: Stored
    dynamics: Dynamics
    guide: Guide
    mode: str
    notes: Mapping[str, Any] = field(default_factory=dict)
    held: Held | None = None
    alpha: Alpha | None = None
    tone: Tone | None = None
    detail: Detail | None = None
    regions: Regions | None = None
    replay: Replay | None = None
    solid: Solid | None = None
    morph: Morph | None = None
    shape: Shape | None = None
    tiling: Tiling | None = None

    def __post_init__(self) -> None:
        require(len(self.states.shape) == 2, "the states are not a matrix")
        require(self.frames >= 2, "it has fewer than 2 recorded frames")
        require(
            self.colour.layout == "full" or not self.colour.grey,
            "a 4:2:0 layout needs three channels",
        )
        for layers, order in ((self.mean, 1), (self.layers, self.order)):
            require(len(layers) == len(self.canvases), "there is not one layer for each canvas")
            for layer, canvas in zip(layers, self.canvases, strict=True):
                layer.check(canvas, order)
        require(self.colour.depth == (4 if self.alpha else 3), "its colours and alpha disagree")
        require(bool(self.alpha or not self.solid), "it has solid pixels and no alpha")
        for feature in (self.held, self.alpha, self.solid, self.detail, self.tiling):
            if feature is not None:
                feature.check(self.height, self.width)
        if self.tone is not None:
            self.tone.check(self.height, self.width, self.colour.channels)
        if self.regions is not None:
            self.regions.check(self.height, self.width, self.frames, self.colour.depth)
        if self.replay is not None:
            self.replay.check(self.frames, self.order)
        self.dynamics.check(self.frames, self.order)
        self.guide.check(self.frames)
        if self.morph is not None:
            self.morph.check(self.guides)
        if self.shape is not None:
            require(not (self.morph or self.regions), "it has shape, and morphs or regions")
            self.shape.check(self.order)

    @property
    def frames(self) -> int:
        """How many recorded states there are to make synthesis of."""
        return self.states.shape[0]

    @property
    def length(self) -> int:
        """How many frames the replay has."""
        return self.replay.rows.shape[1] if self.replay else self.frames

    @property
    def order(self) -> int:
        """The length of the state vector."""
        return self.states.shape[1]

    @property
    def canvases(self) -> list[tuple[int, int, int]]:
        return self.colour.canvas_shapes(self.height, self.width)

    @property
    def ranks(self) -> list[int]:
        """The ranks as `--rank` takes them."""
        ranks: list[int] = []
        for layer, canvas in zip(self.layers, self.canvases, strict=True):
            ranks += layer.transform.ranks([part.core.shape for part in layer.parts], canvas) or ()
        return ranks or [self.order]

    @cached_property
    def recorded(self) -> Array:
        """The recorded states (frames, order) as float32."""
        states = dense(self.states).view()
        states.flags.writeable = False
        return states

    @cached_property
    def centre(self) -> Array:
        """The mean of the recorded states."""
        return np.asarray(self.recorded.mean(axis=0, dtype=np.float64), np.float32)

    @cached_property
    def scales(self) -> Array:
        """About how much a unit of each state, on its own, changes the picture."""
        total = np.zeros(self.order)
        for layer, gain in zip(self.layers, self.colour.canvas_gains(), strict=True):
            for part in layer.parts:
                total[part.span] += gain**2 * energies(part.core)
        if shape := self.shape:
            seen = np.square(shape.changes_seen(self.height, self.width)).sum(axis=1)
            total[: len(shape.matrix)] += np.square(shape.matrix) @ seen
        return np.sqrt(total)

    @cached_property
    def reach(self) -> Reach | None:
        """How far its shape bends in the recording."""
        return Reach.of(self.shape, self.recorded) if self.shape else None

    @cached_property
    def features(self) -> frozenset[str]:
        """The names of the optional attributes that it has, which a header `requires`."""
        optional = (field.name for field in fields(self) if field.default is None)
        return frozenset(name for name in optional if getattr(self, name))

    @property
    def guides(self) -> list[Guide]:
        """What `guided` walks on: each region's guide, or that of the whole picture."""
        return self.regions.guides if self.regions else [self.guide]

    @property
    def walks(self) -> int:
        """How many states a frame of `guided` has."""
        return len(self.regions.walks) if self.regions else 1

    @property
    def is_additive(self) -> bool:
        return bool(self.alpha and self.alpha.additive)

    @property
    def is_blocked(self) -> bool:
        """Whether one sparse core in lapped blocks paints it, as in default and compact files."""
        transform, core = self.layers[0].transform, self.layers[0].parts[0].core
        return (
            self.colour.layout == "full"
            and isinstance(core, Sparse)
            and core.block == transform.sparse_block
        )

    def showing(self) -> Array:
        """Return the uint8 map (height, width) that is 0 at pixels that are always clear."""
        if self.alpha and self.alpha.clear is not None:
            return np.asarray(dense(self.alpha.clear) == 0, np.uint8)
        return np.ones((self.height, self.width), np.uint8)

    def moving(self) -> Array:
        """Return the uint8 map (height, width) that is 0 where `layers` add nothing."""
        return (
            self.showing() & self.held.moving(self.height, self.width)
            if self.held
            else self.showing()
        )

    def spectral_radius(self) -> float:
        """Return the largest magnitude of H's eigenvalues. From 1 on, the system never settles."""
        return self._spectral_radius

    @cached_property
    def _spectral_radius(self) -> float:
        if isinstance(self.dynamics, Shift):  # After the recording's length, nothing is left.
            return 0.0
        return float(np.abs(np.linalg.eigvals(self.system()[0])).max())

    @property
    def stationary(self) -> bool:
        """Whether the dynamics keep the recording's variance by construction."""
        return isinstance(self.dynamics, Shift) or self.dynamics.estimate == "stationary"

    @property
    def offset(self) -> Array:
        """What the system adds to the state at every step; zero for most."""
        if isinstance(self.dynamics, Linear) and self.dynamics.offset is not None:
            return np.asarray(dense(self.dynamics.offset)[0], np.float64)
        return np.zeros(self.order)

    def system(self) -> tuple[Array, Array]:
        """Return H and G as float64 matrices; for `Shift`, the stationary estimate."""
        if isinstance(self.dynamics, Linear):
            return (
                dense(self.dynamics.transition).astype(np.float64),
                dense(self.dynamics.noise_gain).astype(np.float64),
            )
        states = self.recorded.astype(np.float64)
        if self.dynamics.starts:
            return self.dynamics.grouped_system(states)
        transition = stationary_transition(states)
        return transition, stationary_gain(states, transition)
