"""NumPy arrays and .npy files."""

import mmap
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Array
from dytex.read.conversion.samples import Converter, Raw
from dytex.read.footage import Footage, Shot, Warn


def open_npy(path: Path) -> Array:
    """Return the array in a .npy file without reading it into memory."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except Exception as error:
        raise DytexError(f"Cannot read {quoted(path)} as an array: {reason(error)}.") from error


def _frame(frames: Array, number: int) -> Raw:
    """Return a frame; that of a mapped file without letting all of it pile up in memory."""
    if isinstance(frames, np.memmap) and frames.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        frame = np.array(frames[number])
        if isinstance(frames.base, mmap.mmap):
            frames.base.madvise(mmap.MADV_DONTNEED)
        return Raw(frame)
    return Raw(frames[number])


def check_frames(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> None:
    """Refuse an array that is not (frames, height, width[, 1, 3 or 4 channels]) of real numbers."""
    expected = "The axes must be (frames, height, width) or (frames, height, width, 3)"
    if dtype.kind not in "biuf":
        raise DytexError(f"The array holds {dtype}, not real numbers.")
    if len(shape) not in (3, 4) or shape[3:] not in ((), (1,), (3,), (4,)):
        hint = ""
        if len(shape) == 4 and shape[1] in (1, 3, 4):
            hint = " The channels seem to come second: use array.transpose(0, 2, 3, 1)."
        raise DytexError(f"The array has shape {shape}. {expected}.{hint}")
    if 0 in shape:
        raise DytexError(f"The array is empty: it has shape {shape}.")
    if len(shape) == 3 and shape[2] == 3 and shape[1] > 3:
        raise DytexError(
            f"The axis order of shape {shape} is ambiguous: it may be one RGB frame. "
            "For grey frames that are 3 pixels wide, pass array[..., None]."
        )


def read_array(frames: Array, warn: Warn) -> Footage:
    """Return the frames of an array."""
    check_frames(frames.shape, frames.dtype)

    def every() -> Iterator[tuple[str, Raw]]:
        return ((f"frame {n} of the array", _frame(frames, n)) for n in range(len(frames)))

    convert = Converter(every, "the array", warn)

    def pixels(number: int) -> Array:
        return convert(_frame(frames, number))

    shots = (Shot(n, f"frame {n}", partial(pixels, n)) for n in range(len(frames)))
    return Footage(shots, len(frames), (frames.shape[1], frames.shape[2]))
