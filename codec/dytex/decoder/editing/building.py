"""A model from a mean, a basis, H and G."""

from fractions import Fraction
from typing import Any

import numpy as np

from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.common.limits import MAX_SIDE, Limits, frame_rate
from dytex.decoder.editing.checking import noise_gain_of, numbers, transition_of
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.dynamics import Linear, stationary_covariance, symmetric_root
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.model.model import Model
from dytex.decoder.motion.systems import STATE_BOUND
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.transforms.none import Pixels

#: A file must have a recording. This one has so many frames, or twice as many as it has states.
_FRAMES = 100


def built(mean: Any, basis: Any, transition: Any, gain: Any, fps: Any) -> Model:
    """Return the model whose frames are mean + basis · x, with x[k+1] = H x[k] + G v[k]."""
    rate = frame_rate(fps)
    mean, basis = numbers("mean", mean), numbers("basis", basis)
    if mean.ndim < 2 or mean.shape[2:] not in ((), (3,)) or max(mean.shape) > MAX_SIDE:
        raise UsageError(
            "mean must have the shape (height, width) or (height, width, 3), with sides of at "
            f"most {MAX_SIDE}, not {mean.shape}."
        )
    if basis.shape[:-1] != mean.shape:
        wanted = ", ".join(map(str, mean.shape))
        raise UsageError(f"basis must have the shape ({wanted}, states), not {basis.shape}.")
    (height, width), order = mean.shape[:2], basis.shape[-1]
    if order > (most := Limits().states):
        raise UsageError(
            f"basis has {order:,} states on its last axis, over the limit of {most:,}."
        )
    matrices = dense(transition_of(transition, order)), dense(noise_gain_of(gain, order))
    core = basis.reshape(height, width, -1, order).transpose(3, 2, 0, 1)
    states = _recording(*(matrix.astype(np.float64) for matrix in matrices))
    return Model(
        "custom",
        width,
        height,
        rate,
        Fraction(1),
        Colour.named("gray" if mean.ndim == 2 else "rgb"),
        (Layer.still(dense(mean.reshape(height, width, -1).transpose(2, 0, 1))),),
        (Layer(Pixels(), (Part(dense(core)),)),),
        dense(states),
        Linear("custom", *matrices),
        Guide.plain(len(states)),
        "noise",
    )


def _recording(transition: Array, gain: Array) -> Array:
    """Return a run of the system with a mean of zero; if it never settles, a state of rest."""
    if (covariance := stationary_covariance(transition, gain)) is None:
        return np.zeros((2, len(gain)))
    generator = np.random.default_rng(0)
    states = [symmetric_root(covariance) @ generator.standard_normal(len(gain))]
    for noise in generator.standard_normal((max(_FRAMES, 2 * len(gain)) - 1, gain.shape[1])):
        states.append(transition @ states[-1] + gain @ noise)
    return np.asarray((states - np.mean(states, axis=0)).clip(-STATE_BOUND, STATE_BOUND))
