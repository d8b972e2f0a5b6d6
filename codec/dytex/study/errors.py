"""The papers' measures of error."""

import math
from collections.abc import Iterable

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.dynamics import Linear
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.model import Model
from dytex.decoder.motion.systems import STATE_BOUND
from dytex.decoder.numerics.arrays import Sparse, dense
from dytex.fit.principal import combine, leading
from dytex.measure.difference import decibels
from dytex.read.clip import Clip


def mean_squares(frames: Iterable[Array], others: Iterable[Array]) -> Array:
    """Return the mean squared difference of each pair of frames."""
    pairs = zip(frames, others, strict=True)
    return np.array(
        [np.square(np.subtract(a, b, dtype=np.float32)).mean(dtype=float) for a, b in pairs]
    )


def prediction_psnr(errors: Array) -> float:
    """Return the mean of the frames' PSNRs (Costantini eq. 9); an exact frame counts 100 dB."""
    return float(np.mean([min(decibels(error), 100) for error in errors]))


def simulate(transition: Array, first: Array, drive: Array) -> Array:
    """Return the states of x[k+1] = H x[k] + drive[k], from `first` on."""
    states = [first.astype(np.float64)]
    for push in drive:
        states.append(np.clip(transition @ states[-1] + push, -STATE_BOUND, STATE_BOUND))
    return np.array(states)


def published_drive(model: Model, gain: Array, seed: int) -> Array:
    """Return what drives the model in Previtali's synthesis: its inputs, nothing, or noise."""
    drive, dynamics = np.zeros((model.frames - 1, model.order)), model.dynamics
    if isinstance(dynamics, Linear) and dynamics.inputs is not None:
        assert dynamics.input_gain is not None
        pushes = dense(dynamics.inputs).astype(np.float64) @ dense(dynamics.input_gain).T
        drive[: len(pushes)] = pushes
    elif model.name != "dmd":
        drive = np.random.default_rng(seed).standard_normal((len(drive), gain.shape[1])) @ gain.T
    return drive


def unseen_error(clip: Clip, gram: Array, length: int, order: int) -> dict[str, float]:
    """Fit the classic model to `length` frames, and predict the next (Soatto fig. 1).

    `gram` holds the inner products of the frames, less any one picture.
    """
    centring = np.eye(length) - 1 / length
    energies, vectors = leading(centring @ gram[:length, :length] @ centring)
    order = max(1, min(order, length - 2, int(np.sum(energies > 1e-9 * energies[0]))))
    states = vectors[:, :order]
    following = states[-1] @ np.linalg.lstsq(states[:-1], states[1:], 1e-7)[0]
    weights = centring @ states @ following + 1 / length
    predicted = combine(weights[None], clip.table, range(length), slice(None), np)[0].clip(0, 255)
    miss = predicted - clip.table.row(length)
    return {
        "fitted_frames": length,
        "order": order,
        "mean_error": float(np.abs(miss).mean()),
        "psnr": prediction_psnr(np.square(miss).mean(keepdims=True)),
    }


def coefficient_counts(model: Model) -> dict[str, int]:
    """Count a model's numbers. `total` is Costantini's: decomposition and dynamics."""

    def count(layers: tuple[Layer, ...]) -> int:
        arrays = [part.core for layer in layers for part in layer.parts]
        for layer in layers:
            arrays += layer.transform.factors
        return sum(len(a.levels) if isinstance(a, Sparse) else math.prod(a.shape) for a in arrays)

    dynamics = 0
    if isinstance(system := model.dynamics, Linear):
        matrices = system.transition, system.noise_gain, system.input_gain, system.offset
        dynamics = sum(math.prod(matrix.shape) for matrix in matrices if matrix is not None)
    return {
        "total": count(model.layers) + dynamics,
        "decomposition": count(model.layers),
        "dynamics": dynamics,
        "mean": count(model.mean),
        "states": model.frames * model.order,
    }
