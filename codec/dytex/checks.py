"""Checks on arguments, so that every entry point words its refusals alike."""

import math
import numbers
from collections.abc import Collection

from dytex.errors import UsageError, quoted


def whole(name: str, value: object, low: int, high: int = 2**53) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        if low <= int(value) <= high:
            return int(value)
    bounds = f"of at least {low}" if high == 2**53 else f"from {low} to {high}"
    raise UsageError(f"{name} must be a whole number {bounds}, not {quoted(value)}.")


def number(name: str, value: object, low: float, high: float) -> float:
    """Return `value` if it is a number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = float(value) if abs(value) < 1e300 else math.nan  # type: ignore[operator]
        if low <= result <= high:
            return result
    raise UsageError(f"{name} must be a number from {low:g} to {high:g}, not {quoted(value)}.")


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise UsageError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}.")
