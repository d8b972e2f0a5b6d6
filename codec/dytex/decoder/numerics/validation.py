"""Checks that the arrays of a model agree with each other."""

from typing import TypeAlias

import numpy as np

from dytex.common.errors import FormatError
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Declared, Quantised, Stored, dense

Shape: TypeAlias = tuple[int, ...]


def require(condition: object, fault: str) -> None:
    if not condition:
        raise FormatError(f"the model is inconsistent: {fault}")


def require_shape(name: str, array: Stored, expected: Shape) -> None:
    require(array.shape == expected, f"{name} has shape {array.shape}, not {expected}")


def whole_numbers(name: str, array: Stored) -> Array:
    """Return the values of an array that no rounding may change."""
    scaled = isinstance(array, Quantised) and (array.step != 1 or array.grades is not None)
    values = dense(array)
    require(not scaled and (values == np.round(values)).all(), f"{name} is not whole numbers")
    return values


def check_mask(mask: Stored, shape: Shape) -> int | None:
    """Check an array of zeros and ones, and count the ones if its values are known yet."""
    require_shape("the mask", mask, shape)
    if isinstance(mask, Declared):
        return None
    values = whole_numbers("the mask", mask)
    require(((values == 0) | (values == 1)).all(), "the mask is not zeros and ones")
    return int(np.count_nonzero(values))
