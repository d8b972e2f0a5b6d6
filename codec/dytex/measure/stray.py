"""Stray colours: blotches, holes and specks of a colour that the source never has near there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.jit import Index, inner_kernel, lean_kernel
from dytex.measure.survey import samples_of

#: Colours are compared in brightness, red against blue, and green against both. These are the
#: units of each in a grey level, which make them whole numbers.
UNITS = np.array([3, 2, 4], np.int16)[:, None, None]
#: A colour may lie this many grey levels outside the range of the pixels around it.
_LEEWAY = 8
#: A pixel moves if its brightness spans this many levels, and this share of the widest spans.
_LEAST_SPAN, _SPAN_SHARE = 12, 0.2
_GREEN, _BLUE = Index(1), Index(2)


@dataclass(frozen=True, eq=False)
class Stray:
    """The colours [axis, row, column] that are allowed, and the pixels that move."""

    least: Array
    most: Array
    moving: Array

    @property
    def is_defined(self) -> bool:
        return bool(self.moving.any())

    def at(self, pixels: Array) -> "Stray":
        """Return the measure for pictures that are made of the `pixels` with these numbers."""
        least, most = (each.reshape(3, -1).take(pixels, axis=1) for each in (self.least, self.most))
        return Stray(least, most, self.moving.take(pixels))

    def share(self, frame: Array) -> float:
        """Return the share of the moving pixels whose colour is stray."""
        moving = max(int(np.count_nonzero(self.moving)), 1)
        return _count_outside(samples_of(frame), self.least, self.most, self.moving) / moving


class ColourRange:
    """The least and the most that each pixel has shown."""

    def __init__(self, height: int, width: int) -> None:
        self._least = np.full((3, height, width), 1 << 12, np.int16)
        self._most = -self._least

    def widen(self, frame: Array) -> None:
        _widen(samples_of(frame), self._least, self._most)

    def stray(self) -> Stray:
        spans = (self._most[0] - self._least[0]) / UNITS[0]
        widest = float(np.quantile(spans, 0.999)) if spans.size else 0.0
        return Stray(
            ndimage.minimum_filter(self._least, (1, 3, 3)) - _LEEWAY * UNITS,
            ndimage.maximum_filter(self._most, (1, 3, 3)) + _LEEWAY * UNITS,
            spans > max(_LEAST_SPAN, _SPAN_SHARE * widest),
        )


@inner_kernel
def _axes(row: Array, x: Any) -> tuple[Any, Any, Any]:
    """Return them for a pixel of a `row` of samples. Narrow types let its callers vectorise."""
    at = Index(3) * x
    red, green, blue = np.int16(row[at]), np.int16(row[at + _GREEN]), np.int16(row[at + _BLUE])
    return np.int16(red + green + blue), np.int16(red - blue), np.int16(2 * green - red - blue)


@lean_kernel
def _widen(rows: Array, least: Array, most: Array) -> None:
    for y in range(len(rows)):
        for n in range(3):
            row, low, high = rows[y], least[n, y], most[n, y]
            for x in range(Index(len(low))):
                a, b, c = _axes(row, x)
                value = a if n == 0 else b if n == 1 else c
                low[x], high[x] = min(low[x], value), max(high[x], value)


@lean_kernel
def _count_outside(rows: Array, least: Array, most: Array, moving: Array) -> int:
    count = 0
    for y in range(len(rows)):
        row, found = rows[y], np.int32(0)
        for x in range(Index(moving.shape[1])):
            a, b, c = _axes(row, x)
            outside = (a < least[0, y, x]) | (b < least[1, y, x]) | (c < least[2, y, x])
            outside |= (a > most[0, y, x]) | (b > most[1, y, x]) | (c > most[2, y, x])
            found = np.int32(found + (outside & moving[y, x]))
        count += int(found)
    return count
