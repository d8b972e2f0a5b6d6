"""A model with fewer states: the principal components of its recording, with a dense H and G."""

import math
from dataclasses import replace

import numpy as np

from dytex.common.checks import whole
from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.common.limits import Limits
from dytex.decoder.container.context import MAX_MAGNITUDE
from dytex.decoder.editing.checking import in_noise, narrowed
from dytex.decoder.model.dynamics import (
    Linear,
    Shift,
    stationary_covariance,
    stationary_gain,
    stationary_transition,
    symmetric_root,
)
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.model.model import Model
from dytex.decoder.model.projection import projection
from dytex.decoder.numerics.arrays import Quantised, Sparse, Stored, dense, narrowest
from dytex.decoder.render.plain.painting import Operations

_PROJECTED = 4099
#: In packed storage, quantising the new core adds about this RMS error, in grey levels.
_ERROR = 0.3
#: Directions that the recording never takes count as having this share of its mean variance.
_FLOOR = 1e-8


def reduced(model: Model, order: int, limits: Limits) -> tuple[Model, list[str]]:
    """Return `model` with so many states, and the remarks on it."""
    order = whole("order", order, 1, model.order)
    values = sum(math.prod(part.core.shape[1:]) for own in model.layers for part in own.parts)
    if 8 * order * values > limits.memory:
        raise UsageError(
            f"{order} states of this size need {8 * order * values:,} bytes, over the limit of "
            f"{limits.memory:,}. Ask for fewer, or open the file with dytex.Limits(memory=N)."
        )
    into, back = _directions(model, order)
    model, remarks = in_noise(model)
    gains, shape, replay = model.colour.canvas_gains(), model.shape, model.replay
    if shape:
        shape = replace(shape, weights=dense(back[:, : len(shape.matrix)] @ shape.matrix))
    if replay and replay.extra is not None:
        replay = replace(replay, extra=dense(dense(replay.extra) @ into))
    return replace(
        model,
        layers=tuple(_layer(*pair, back) for pair in zip(model.layers, gains, strict=True)),
        states=dense(model.recorded @ into),
        dynamics=_system(model, into, back),
        shape=shape,
        replay=replay,
        notes={name: note for name, note in model.notes.items() if name != "psnr"},
    ), remarks


def _directions(model: Model, order: int) -> tuple[Array, Array]:
    """Return the matrices that take rows of states into the new ones, and back.

    The new states have a mean square of 1, and the first change the picture most.
    """
    states, points = model.recorded.astype(np.float64), projection(model, _PROJECTED)
    variances, axes = np.linalg.eigh(states.T @ states / len(states))
    roots = np.sqrt(np.maximum(variances, _FLOOR * variances.mean() or 1))
    seen = (axes * roots).T @ points
    kept = np.linalg.eigh(seen @ seen.T)[1][:, ::-1][:, :order]
    return axes / roots @ kept, (axes * roots @ kept).T


def _system(model: Model, into: Array, back: Array) -> Linear:
    """Return the system that keeps the new states' covariance, and that from step to step."""
    own, centre = model.dynamics, model.centre @ into
    if isinstance(own, Shift) and not own.starts:
        states = model.recorded @ into - centre
        transition = stationary_transition(states)
        gain = stationary_gain(states, transition)
    else:
        transition, gain = _projected(*model.system(), into, back)
    matrices, offset = (dense(transition), dense(gain)), dense((centre - transition @ centre)[None])
    if isinstance(own, Shift):
        return Linear("stationary", *matrices, offset=offset)
    input_gain = None if own.input_gain is None else dense(into.T @ dense(own.input_gain))
    return Linear(
        own.estimate, *matrices, input_gain, own.inputs, None if own.offset is None else offset
    )


def _projected(old: Array, noise: Array, into: Array, back: Array) -> tuple[Array, Array]:
    # A system that grows, or has no noise, has no covariance to keep.
    transition, gain = into.T @ old @ back.T, narrowed(into.T @ noise)
    if (covariance := stationary_covariance(old, noise)) is not None and noise.any():
        kept = into.T @ covariance @ into
        transition = into.T @ old @ covariance @ into @ np.linalg.pinv(kept, 1e-10, hermitian=True)
        gain = symmetric_root(kept - transition @ kept @ transition.T)
    return transition, gain


def _layer(layer: Layer, gain: float, back: Array) -> Layer:
    parts = []
    for part in layer.parts:
        core = Operations().contraction(part.core)(dense(back[:, part.span]))
        step = _ERROR * math.sqrt(12 / len(back)) / gain
        parts.append(Part(_stored(core.reshape(-1, *part.core.shape[1:]), part.core, step)))
    return replace(layer, parts=tuple(parts))


def _stored(core: Array, like: Stored, step: float) -> Stored:
    """Return a float32 `core`, which is used up, stored as the one that it was made from."""
    if not isinstance(like, Quantised | Sparse):
        return core
    step = max(step, 1.01 * float(max(core.max(), -core.min())) / MAX_MAGNITUDE)
    levels = narrowest(np.rint(np.divide(core, step, out=core), out=core))
    if isinstance(like, Quantised):
        return Quantised(levels, step)
    return Sparse.from_levels(levels, like.block, 1, step)
