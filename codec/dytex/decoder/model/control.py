"""A user's control signal, for fitting and for driving a `dmdc` model."""

import os

import numpy as np

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.fields import LARGEST
from dytex.common.hints import Array, FilePath

MAX_INPUTS = 4096


def read_control(control: Array | FilePath, columns: int | None = None) -> Array:
    """Return an array or a .npy file as float64 (steps, inputs); a vector is one input."""
    try:
        if isinstance(control, str | os.PathLike):
            values: Array = np.lib.format.open_memmap(control, mode="r")
        else:
            values = np.asarray(control)
    except Exception as error:
        name = quoted(control, 200)
        raise DytexError(
            f"Cannot read {name} as a .npy control signal: {reason(error)}."
        ) from error
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or not values.size:
        raise DytexError(
            "A control signal is real numbers, one row a step and one column an input, "
            f"not {values.dtype} of shape {values.shape}."
        )
    inputs = values.size // len(values)
    if inputs != (columns or min(inputs, MAX_INPUTS)):
        wanted = f"the model takes {columns}" if columns else f"the limit is {MAX_INPUTS}"
        raise DytexError(f"The control signal has {inputs} columns, and {wanted}.")
    signal = np.array(values, np.float64).reshape(len(values), inputs)
    if (bad := ~(np.abs(signal) <= LARGEST)).any():
        raise DytexError(
            f"Row {np.argwhere(bad)[0, 0]} of the control signal is not finite, "
            f"or beyond ±{LARGEST:g}."
        )
    return signal
