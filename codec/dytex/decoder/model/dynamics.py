"""Dynamics: the linear system that moves the state, in its two forms."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Stored
from dytex.decoder.numerics.validation import require, require_shape
from dytex.decoder.transforms.base import Fetch, Put

_FORMS = ("shift", "shift-groups", "matrices", "affine")
_MOST_STARTS = 7
_SYSTEM = ("transition", "noise_gain", "input_gain", "inputs")
#: Directions of the state with less variance than this share of the largest are lifted to it.
_VARIANCE_FLOOR = 1e-5


@dataclass(frozen=True, eq=False)
class Linear:
    """x[k+1] = H x[k] + G v[k] + B u[k], with `transition` H, `noise_gain` G, `input_gain` B.

    `inputs` are the u[k] that the system was fitted with, one row a step. An `offset` (1, n) is
    added at every step, and holds states that carry the mean around it.
    """

    estimate: str
    transition: Stored
    noise_gain: Stored
    input_gain: Stored | None = None
    inputs: Stored | None = None
    offset: Stored | None = None

    def describe(self, put: Put) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in (*_SYSTEM, "offset")}
        named = {name: put(name, array) for name, array in arrays.items() if array is not None}
        form = "matrices" if self.offset is None else "affine"
        return {"form": form, "estimate": self.estimate} | named

    def check(self, frames: int, order: int) -> None:
        require_shape("the transition", self.transition, (order, order))
        if self.offset is not None:
            require_shape("the offset", self.offset, (1, order))
        gain = self.noise_gain
        require_shape("the noise gain", gain, (order, min(order, gain.shape[-1])))
        if self.input_gain is None:
            require(self.inputs is None, "there are inputs but no input gain")
            return
        count = self.input_gain.shape[-1]
        require_shape("the input gain", self.input_gain, (order, count))
        if self.inputs is not None:
            require_shape("the inputs", self.inputs, (min(self.inputs.shape[0], frames - 1), count))


@dataclass(frozen=True)
class Shift:
    """The stationary system of full order, in a factored form that takes no space.

    Written in weights on the recorded frames, H moves every weight on by one frame and G feeds
    noise to the first. Weights fade in and out over `ramp` frames at the ends of the recording.

    The states may be in groups that each have their own noise. All but the first begin at `starts`.
    """

    ramp: int
    starts: tuple[int, ...] = ()

    def describe(self, put: Put) -> dict[str, Any]:
        if self.starts:
            return {"form": "shift-groups", "ramp": self.ramp, "starts": list(self.starts)}
        return {"form": "shift", "ramp": self.ramp}

    def check(self, frames: int, order: int) -> None:
        require(self.ramp < frames, "the ramp is longer than the recording")
        ends = (0, *self.starts, order)
        require(all(a < b for a, b in pairwise(ends)), "a group of states is empty")

    def groups(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise((0, *self.starts, None))]

    def gains(self, frames: int) -> Array:
        """Return the gain of each recorded frame. Their squares add up to 1."""
        rising = np.arange(1.0, frames + 1)
        gains = np.minimum(np.minimum(rising, rising[::-1]), self.ramp + 1)
        return np.asarray(gains / np.linalg.norm(gains))

    def grouped_system(self, states: Array) -> tuple[Array, Array]:
        """Return the H and G with which each group keeps the covariance that `noise` gives it."""
        weighed = (
            (states - states.mean(axis=0)) * self.gains(len(states))[:, None] * len(states) ** 0.5
        )
        transition, gain = np.zeros((2, states.shape[1], states.shape[1]))
        for group in self.groups():
            transition[group, group] = stationary_transition(weighed[:, group])
            gain[group, group] = stationary_gain(weighed[:, group], transition[group, group])
        return transition, gain


Dynamics: TypeAlias = Linear | Shift


def parse_dynamics(dynamics: Field, fetch: Fetch) -> Dynamics:
    form = dynamics["form"].known("form of dynamics", _FORMS)
    if form == "shift-groups":
        starts = tuple(start.whole(1) for start in dynamics["starts"].items(1, _MOST_STARTS))
        return Shift(dynamics["ramp"].whole(0), starts)
    if form == "shift":
        return Shift(dynamics["ramp"].whole(0))
    names = [*_SYSTEM[:2], *(name for name in _SYSTEM[2:] if name in dynamics)]
    arrays = {name: fetch(dynamics[name]) for name in names + ["offset"] * (form == "affine")}
    return Linear(dynamics["estimate"].text(), **arrays)


def state_roots(states: Array) -> tuple[Array, Array]:
    """Return the symmetric square root of the states' second moment, and its inverse."""
    values, vectors = np.linalg.eigh(states.T @ states / len(states))
    roots = np.sqrt(np.maximum(values, max(values[-1], 1e-30) * _VARIANCE_FLOOR))
    return (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T


def stationary_transition(states: Array) -> Array:
    """Return the H that keeps the states' covariance and their covariance at lag one.

    With whitened states Z it is Z[1:]ᵀ Z[:-1], which never lengthens a vector.
    """
    _, whiten = state_roots(states)
    return np.asarray(states[1:].T @ states[:-1] / len(states) @ whiten @ whiten)


def stationary_gain(states: Array, transition: Array) -> Array:
    """Return the lower-triangular G that makes up for the variance which `transition` loses."""
    root, _ = state_roots(states)
    carried = transition @ root
    values, vectors = np.linalg.eigh(root @ root - carried @ carried.T)
    _, upper = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T)
    return np.asarray(upper.T * np.where(np.diag(upper) < 0, -1, 1))


def symmetric_root(covariance: Array) -> Array:
    """Return the square root of a covariance. What rounding has made negative counts as zero."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def stationary_covariance(transition: Array, gain: Array) -> Array | None:
    """Return the P of P = H P Hᵀ + G Gᵀ, by doubling the steps. An unstable H has none."""
    covariance, power = gain @ gain.T, transition
    with np.errstate(all="ignore"):
        for _ in range(32):
            covariance, power = covariance + power @ covariance @ power.T, power @ power
            if (size := np.abs(power).sum()) < 1e-9 or not np.isfinite(size):
                break
    return covariance if size < 1e-9 else None
