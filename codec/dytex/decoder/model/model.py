"""A whole dynamic texture, checked for agreement between its pieces when it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from dytex.common.errors import FormatError
from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.dynamics import (
    Guide,
    Linear,
    Shift,
    stationary_gain,
    stationary_transition,
)
from dytex.decoder.model.layers import Fourier, Held, Layer, Shape, Tucker, Wavelet
from dytex.decoder.numerics.arrays import Declared, Quantised, Stored, dense, energies

MODES = ("replay", "noise", "guided", "free")
MAX_JUMPS = 1024


@dataclass(frozen=True, eq=False)
class Model:
    """frame = colour(mean + layers(x)), where x is a row of `states` or made by `dynamics`.

    `mean` and `layers` have one layer for each canvas of `colour`. `notes` describe the fit and
    never affect a frame. `layers` add nothing to the pixels that are `held`.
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
    dynamics: Linear | Shift
    guide: Guide
    mode: str
    notes: Mapping[str, Any] = field(default_factory=dict)
    held: Held | None = None

    def __post_init__(self) -> None:
        _require(len(self.states.shape) == 2, "the states are not a matrix")
        _require(self.frames >= 2, "it has fewer than 2 recorded frames")
        _require(
            self.colour.layout == "full" or self.colour.channels == 3,
            "a 4:2:0 layout needs three channels",
        )
        for layers, order in ((self.mean, 1), (self.layers, self.order)):
            _require(len(layers) == len(self.canvases), "there is not one layer for each canvas")
            for layer, canvas in zip(layers, self.canvases, strict=True):
                _check_layer(layer, canvas, order)
        if self.held:
            _check_mask(self.held.mask, self.held.shape_for(self.height, self.width))
        _check_dynamics(self.dynamics, self.frames, self.order)
        _check_guide(self.guide, self.frames)

    @property
    def frames(self) -> int:
        return self.states.shape[0]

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
        first = self.layers[0]
        if isinstance(first.transform, Tucker):
            time, colour, rows, columns = first.parts[0].core.shape
            return [rows, columns, time] + ([colour] if self.canvases[0][0] > 1 else [])
        if isinstance(first.transform, Wavelet):
            parts = [part for layer in self.layers for part in layer.parts]
            return [part.core.shape[0] for part in parts[:: 1 + first.transform.halved]]
        return [self.order]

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
        return np.sqrt(total)

    def spectral_radius(self) -> float:
        """Return the largest magnitude of H's eigenvalues. Above 1, the system blows up."""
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
        transition = stationary_transition(states)
        return transition, stationary_gain(states, transition)


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise FormatError(f"the model is inconsistent: {fault}")


def _require_shape(name: str, array: Stored, expected: Shape) -> None:
    _require(array.shape == expected, f"{name} has shape {array.shape}, not {expected}")


def _whole_numbers(name: str, array: Stored) -> Array:
    """Return the values of an array that no rounding may change."""
    scaled = isinstance(array, Quantised) and (array.step != 1 or array.grades is not None)
    values = dense(array)
    _require(not scaled and (values == np.round(values)).all(), f"{name} is not whole numbers")
    return values


def _check_mask(mask: Stored, shape: Shape) -> int | None:
    """Check an array of zeros and ones, and count the ones if its values are known yet."""
    _require_shape("the mask", mask, shape)
    if isinstance(mask, Declared):
        return None
    values = _whole_numbers("the mask", mask)
    _require(((values == 0) | (values == 1)).all(), "the mask is not zeros and ones")
    return int(np.count_nonzero(values))


def _check_layer(layer: Layer, canvas: Shape, order: int) -> None:
    transform = layer.transform
    if isinstance(transform, Tucker):
        for factor, size in zip(transform.factors, canvas, strict=True):
            _require_shape("a factor", factor, (size, min(size, factor.shape[-1])))
    if isinstance(transform, Fourier):
        ones = _check_mask(transform.mask, canvas)
        _require(transform.kept <= np.prod(canvas), "more frequencies are kept than exist")
        _require(ones in (None, transform.kept), "the mask and the core disagree")
    if isinstance(transform, Wavelet) and transform.halved:
        _require(canvas[0] == 3, "a wavelet with halved chroma needs three channels")
    shapes = transform.core_shapes(canvas)
    _require(len(shapes) == len(layer.parts), f"a layer does not have {len(shapes)} parts")
    for part, shape in zip(layer.parts, shapes, strict=True):
        _require_shape("a core", part.core, (part.core.shape[0], *shape))
        _require(part.span.stop <= order, "a core is driven by states that do not exist")
        graded = isinstance(part.core, Quantised) and part.core.grades is not None
        _require(not graded, "a core has graded steps")


def _check_dynamics(dynamics: Linear | Shift, frames: int, order: int) -> None:
    if isinstance(dynamics, Shift):
        _require(dynamics.ramp < frames, "the ramp is longer than the recording")
        return
    _require_shape("the transition", dynamics.transition, (order, order))
    if dynamics.offset is not None:
        _require_shape("the offset", dynamics.offset, (1, order))
    gain = dynamics.noise_gain
    _require_shape("the noise gain", gain, (order, min(order, gain.shape[-1])))
    if dynamics.input_gain is not None:
        count = dynamics.input_gain.shape[-1]
        _require_shape("the input gain", dynamics.input_gain, (order, count))
        if dynamics.inputs is not None:
            _require_shape(
                "the inputs", dynamics.inputs, (min(dynamics.inputs.shape[0], frames - 1), count)
            )
    else:
        _require(dynamics.inputs is None, "there are inputs but no input gain")


def _check_guide(guide: Guide, frames: int) -> None:
    _require_shape("the jumps", guide.jumps, (min(guide.jumps.shape[0], MAX_JUMPS), 5))
    _require(guide.fast_reach <= guide.reach, "the fast reach exceeds the reach")
    _require(max(1, 2 * guide.reach) <= guide.gap <= frames, "the gap between jumps is invalid")
    if isinstance(guide.jumps, Declared):
        return
    jumps = _whole_numbers("the table of jumps", guide.jumps)
    ends, rest = jumps[:, :2], jumps[:, 2:]
    _require(
        ends.min() >= 0 and ends.max() <= frames,
        "a jump lies outside the recording",
    )
    _require(rest.min() >= 0 and rest.max() <= 255, "a jump's penalty or match is out of range")
    _require(ends[:, 1].max() + guide.gap <= ends[:, 0].max(), "a jump leads to a dead end")
