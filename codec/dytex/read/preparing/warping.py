"""Resampling a frame by a pose, sharply enough that still scenery does not pulse."""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, kernel

_PHASES, _TAPS = 64, 6
_DISTANCES = np.arange(_PHASES)[:, None] / _PHASES + 2 - np.arange(_TAPS)
#: Lanczos weights [phase, tap], for taps from two pixels before a place to three after it.
_WEIGHTS = np.sinc(_DISTANCES) * np.sinc(_DISTANCES / 3)
_WEIGHTS = (_WEIGHTS / _WEIGHTS.sum(axis=1, keepdims=True)).astype(np.float32)


def warped(frame: Array, z: complex, corner: complex, size: tuple[int, int]) -> Array:
    """Return the picture of `size` whose pixel p = x + iy is at z·p + `corner` in `frame`."""
    # Along the frame's rows first, and then down the picture's columns.
    across = abs(z) ** 2 / z.real, -z.imag / z.real, corner.real + corner.imag * z.imag / z.real
    rows = np.empty((len(frame), size[1], frame.shape[2]), np.float32)
    picture = np.empty((*size, frame.shape[2]), np.uint8)
    source = np.ascontiguousarray(frame).view()
    source.flags.writeable = False
    _along_rows(source, across, _WEIGHTS, rows)
    _down_columns(rows, (z.imag, z.real, corner.imag), _WEIGHTS, picture)
    return picture


@inner_kernel
def _place(line: tuple[float, float, float], y: int, x: int) -> tuple[int, int]:
    """Return the pixel at or before the place that `line` gives, and the phase past it."""
    return divmod(int(np.floor((line[0] * x + line[1] * y + line[2]) * _PHASES + 0.5)), _PHASES)


@kernel
def _along_rows(frame: Array, line: tuple[float, float, float], weights: Array, out: Array) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            first, phase = _place(line, y, x)
            for sample in range(out.shape[2]):
                total = np.float32(0)
                for tap in range(_TAPS):
                    at = np.uint64(min(max(first + tap - 2, 0), frame.shape[1] - 1))
                    total += weights[np.uint64(phase), tap] * frame[y, at, sample]
                out[y, x, sample] = total


@kernel
def _down_columns(
    rows: Array, line: tuple[float, float, float], weights: Array, out: Array
) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            first, phase = _place(line, y, x)
            for sample in range(out.shape[2]):
                total = np.float32(0.5)
                for tap in range(_TAPS):
                    at = np.uint64(min(max(first + tap - 2, 0), len(rows) - 1))
                    total += weights[np.uint64(phase), tap] * rows[at, x, sample]
                out[y, x, sample] = np.uint8(min(max(total, np.float32(0)), np.float32(255)))
