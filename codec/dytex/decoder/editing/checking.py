"""Checking the arrays that a user gives, and what follows from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from dytex.common.errors import UsageError
from dytex.common.fields import LARGEST
from dytex.common.hints import Array
from dytex.decoder.model.model import Model


def numbers(name: str, value: Any) -> Array:
    """Return `value` as float64, if it is an array of real numbers that a file can hold."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise UsageError(f"{name} must be an array, whose rows are of one length.") from error
    if array.dtype.kind == "c":
        raise UsageError(f"{name} is complex. If it is so only by rounding, give its .real.")
    if array.dtype.kind not in "iufb" or not array.size:
        raise UsageError(f"{name} must be an array of numbers, and not empty.")
    array = array.astype(np.float64)
    if (bad := ~(np.abs(array) <= LARGEST)).any():
        place = tuple(int(n) for n in np.unravel_index(bad.argmax(), bad.shape))
        found = "NaN" if np.isnan(array[place]) else f"{array[place]:g}"
        raise UsageError(f"{name} has {found} at {place}. Values must be within ±{LARGEST:g}.")
    return array


def transition_of(value: Any, order: int) -> Array:
    if (matrix := numbers("transition", value)).shape != (order, order):
        raise UsageError(f"transition must have the shape {(order, order)}, not {matrix.shape}.")
    return matrix


def noise_gain_of(value: Any, order: int) -> Array:
    """Return G. One with more columns than rows becomes a square one with the same G Gᵀ."""
    if (matrix := numbers("noise_gain", value)).ndim != 2 or len(matrix) != order:
        raise UsageError(f"noise_gain must have the shape ({order}, columns), not {matrix.shape}.")
    return narrowed(matrix)


def narrowed(gain: Array) -> Array:
    return gain if gain.shape[1] <= len(gain) else np.asarray(np.linalg.qr(gain.T, "r")).T


def in_noise(model: Model) -> tuple[Model, list[str]]:
    """Return `model` playing `noise`, and the remarks on what it has lost by that."""
    lost = [name for name, has in (("regions", model.regions), ("morphs", model.morph)) if has]
    remarks = []
    if model.mode != "noise":
        remarks = [
            f"The edited texture plays in the mode noise, since {model.mode} would hide the edit."
            + f" Its {' and '.join(lost)} no longer apply, and were removed." * bool(lost)
        ]
    return replace(model, mode="noise", regions=None, morph=None), remarks


def instability(model: Model) -> list[str]:
    """Return the remark on an unstable H, if it is one."""
    if (radius := model.spectral_radius()) < 1:
        return []
    return [
        f"H is unstable: its spectral radius is {radius:.6g}, and must be below 1. In the mode "
        "noise, the motion will grow until the picture saturates."
    ]
