"""NumPy arrays and .npy files."""

import mmap
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Array
from dytex.read.conversion.samples import Converter, Raw
from dytex.read.footage import Footage, Shot
from dytex.read.sources.axes import in_our_order
from dytex.read.sources.intake import Intake


def open_npy(path: Path) -> Array:
    """Return the array in a .npy file without reading it into memory."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except Exception as error:
        raise DytexError(f"Cannot read {quoted(path)} as an array: {reason(error)}.") from error


def _frame(frames: Array, number: int) -> Raw:
    """Return a frame; that of a mapped file without letting all of it pile up in memory."""
    if isinstance(frames, np.memmap) and frames.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        frame, base = np.array(frames[number]), frames.base
        while isinstance(base, np.ndarray):
            base = base.base
        if isinstance(base, mmap.mmap):
            base.madvise(mmap.MADV_DONTNEED)
        return Raw(frame)
    return Raw(frames[number])


def check_values(array: Array) -> None:
    """Refuse an array that is empty, or not of real numbers."""
    if array.dtype.kind not in "biuf":
        raise DytexError(f"The array holds {array.dtype}, not real numbers.")
    if not array.size:
        raise DytexError(f"The array is empty: it has shape {array.shape}.")


def read_array(array: Array, intake: Intake) -> Footage:
    """Return the frames of an array."""
    check_values(array)
    frames = in_our_order(array, intake.warn)

    def every() -> Iterator[tuple[str, Raw]]:
        return ((f"frame {n} of the array", _frame(frames, n)) for n in range(len(frames)))

    convert = Converter(every, "the array", intake.warn)

    def pixels(number: int) -> Array:
        return convert(_frame(frames, number))

    shots = (Shot(n, f"frame {n}", partial(pixels, n)) for n in range(len(frames)))
    return Footage(shots, len(frames), (frames.shape[1], frames.shape[2]))
