"""Checks on arguments, so that every entry point words its refusals alike."""

import math
import numbers
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np

from dytex.common.errors import UsageError, quoted


def plain(value: object) -> object:
    """Return a NumPy scalar, or an array of no dimensions, as the Python value that it holds."""
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        # A narrow float stands for its shortest decimal: 29.97, not 29.969999313.
        return float(str(value)) if value.dtype.kind == "f" else value.item()
    return value


def whole(name: str, value: object, low: int, high: int = 2**53) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    value = plain(value)
    integral = int(value) if isinstance(value, numbers.Integral) else None
    if integral is not None and not isinstance(value, bool) and low <= integral <= high:
        return integral
    bounds = f"of at least {low}" if high == 2**53 else f"from {low} to {high}"
    raise UsageError(f"{name} must be a whole number {bounds}, not {quoted(value)}.")


def number(name: str, value: object, low: float, high: float) -> float:
    """Return `value` if it is a number from `low` to `high`."""
    value = plain(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = float(value) if abs(value) < 1e300 else math.nan  # type: ignore[operator]
        if low <= result <= high:
            return result
    raise UsageError(f"{name} must be a number from {low:g} to {high:g}, not {quoted(value)}.")


def ratio(value: object) -> object:
    """Return text such as 29.97 or 30000/1001 as a number, and anything else as it is."""
    with suppress(ValueError, ZeroDivisionError):
        if isinstance(value, str):
            above, slash, below = value.partition("/")
            return float(above) / (float(below) if slash else 1)
    return value


def seconds(name: str, value: object, low: float, high: float) -> float:
    """Return a number, or text such as 90, 1:30, 0:01:30.5, 90s or 500ms, as seconds."""
    if isinstance(value := plain(value), str):
        text = value.strip()
        if match := re.fullmatch(
            r"(?:([0-9]{1,6}):)?([0-9]{1,6}):([0-5]?[0-9](?:[.,][0-9]+)?)", text
        ):
            minutes = 60 * int(match[1] or 0) + int(match[2])
            value = float(60 * minutes + Decimal(match[3].replace(",", ".")))
        else:
            amount, unit = re.fullmatch(r"(.*?)(s|ms|us|)", text, re.DOTALL).groups()  # type: ignore[union-attr]
            try:
                value = float(amount) / {"ms": 1e3, "us": 1e6}.get(unit, 1)
            except ValueError:
                raise UsageError(
                    f"{name} must be a time in seconds, such as 90.5, 1:30.5 or 0:01:30.5, "
                    f"not {quoted(value)}."
                ) from None
    return number(name, value, low, high)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value := plain(value), str) and value in choices:
        return value
    raise UsageError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}.")


def byte_count(name: str, value: object) -> int:
    """Return a number of bytes, or text such as 300k, 1.5MB or 2GiB, as bytes. k is 1000."""
    if not isinstance(value := plain(value), str):
        whole_float = isinstance(value, float) and value.is_integer()
        return whole(name, int(value) if whole_float else value, 1)  # type: ignore[call-overload]
    match = re.fullmatch(r"\s*([0-9]{0,15}\.?[0-9]{1,15})\s*(?:([kmgt])(i?))?b?\s*", value.lower())
    if not match:
        raise UsageError(f"{name} must be a size such as 300k, 1.5M or 2G, not {quoted(value)}.")
    unit = (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1 if match[2] else 0)
    return whole(name, round(float(match[1]) * unit), 1)


def whole_numbers(
    name: str, value: object, form: str, counts: Sequence[int], low: int
) -> tuple[int, ...]:
    """Return a number, a sequence or text such as '64,48' or '64x48' as whole numbers."""
    items: list[object] = [value]
    if isinstance(value, str):
        pieces = re.split(r"[,xX×]", value)
        items = [int(p) if re.fullmatch(r"\s*-?[0-9]{1,15}\s*", p) else None for p in pieces]
    elif np.iterable(value):
        items = list(value)
    if len(items) not in counts or any(item is None for item in items):
        raise UsageError(f"{name} must be {form}, not {quoted(value)}.")
    return tuple(whole(f"Each number of {name}", item, low, 2**31) for item in items)
