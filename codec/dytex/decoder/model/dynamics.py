"""Dynamics: how the state moves, by a linear system or by a guide through the recording."""

from dataclasses import dataclass

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Stored

MAX_REACH = 64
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


@dataclass(frozen=True)
class Shift:
    """The stationary system of full order, in a factored form that takes no space.

    Written in weights on the recorded frames, H moves every weight on by one frame and G feeds
    noise to the first. Weights fade in and out over `ramp` frames at the ends of the recording.
    """

    ramp: int

    def gains(self, frames: int) -> Array:
        """Return the gain of each recorded frame. Their squares add up to 1."""
        rising = np.arange(1.0, frames + 1)
        gains = np.minimum(np.minimum(rising, rising[::-1]), self.ramp + 1)
        return np.asarray(gains / np.linalg.norm(gains))


@dataclass(frozen=True, eq=False)
class Guide:
    """Where guided motion may leave one stretch of the recording for another, and how.

    A row of `jumps` is (source, target, penalty, slow match, fast match). Slow motion blends
    over `reach` frames either side of a jump and fast motion over `fast_reach`; at least `gap`
    frames lie between jumps. `deviation` is the share, in amplitude, of noise-driven motion.
    """

    jumps: Stored
    reach: int
    fast_reach: int
    gap: int
    deviation: float = 0.0

    @classmethod
    def plain(cls, frames: int) -> "Guide":
        """Return the guide that plays the recording again and again."""
        return cls(np.array([[frames, 0, 0, 0, 0]], np.float32), 0, 0, 1)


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
