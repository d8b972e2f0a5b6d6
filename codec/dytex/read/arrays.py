"""NumPy arrays and .npy files."""

import mmap
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dytex.errors import DytexError, quoted, reason
from dytex.hints import Array
from dytex.read.footage import Footage, Shot, Warn, over_black

#: Floats may overshoot their range by this share, as resampling leaves them, and are clipped.
_OVERSHOOT = 0.002


def open_npy(path: Path) -> Array:
    """Return the array in a .npy file without reading it into memory."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except Exception as error:
        raise DytexError(f"Cannot read {quoted(path)} as an array: {reason(error)}.") from error


def _each_frame(frames: Array) -> Iterator[Array]:
    """Yield the frames; those of a mapped file without letting all of it pile up in memory."""
    mapped = isinstance(frames, np.memmap) and frames.mode == "r" and hasattr(mmap, "MADV_DONTNEED")
    for frame in frames:
        yield np.array(frame) if mapped else frame
        if mapped and isinstance(frames.base, mmap.mmap):
            frames.base.madvise(mmap.MADV_DONTNEED)


def white_level(frames: Array, name: str, warn: Warn) -> float:
    """Return the value that stands for white in `frames`, or say why that is unclear."""
    if frames.dtype.kind == "b":
        return 1
    if frames.dtype.kind == "u" and frames.itemsize == 1:
        return 255
    low, high = np.inf, -np.inf
    for n, frame in enumerate(_each_frame(frames)):
        if not np.isfinite(frame).all():
            where = name if len(frames) == 1 else f"frame {n} of {name}"
            raise DytexError(f"There are NaN or infinite values in {where}. Replace them first.")
        low, high = min(low, float(frame.min())), max(high, float(frame.max()))
    if frames.dtype.kind == "u" and frames.itemsize == 2:
        if 0 < high < 4096:
            warn(
                "The 16-bit values stay under 4096, and were read on a range of 0 to 65535. "
                "If they are 8-, 10- or 12-bit data, scale them up or the clip will be dark."
            )
        return 65535
    for white in (1, 255) if frames.dtype.kind == "f" else (255,):
        if -_OVERSHOOT * white <= low and high <= (1 + _OVERSHOOT) * white:
            if white == 255 and frames.dtype.kind == "f":
                warn(f"The float values reach {high:g}, so their range was read as 0 to 255.")
            return white
    raise DytexError(
        f"The range of {name} is ambiguous: its {frames.dtype} values run from {low:g} to "
        f"{high:g}. Use uint8, uint16, or floats from 0 to 1 or from 0 to 255."
    )


def to_bytes(frame: Array, white: float, warn: Warn) -> Array:
    """Return a grey, RGB or RGBA frame on which `white` is white as uint8 RGB."""
    if frame.dtype != np.uint8:
        frame = np.clip(np.rint(frame.astype(np.float32) * (255 / white)), 0, 255).astype(np.uint8)
    frame = frame.reshape(*frame.shape[:2], -1)
    if frame.shape[2] == 4:
        return over_black(frame, warn)
    return np.broadcast_to(frame, (*frame.shape[:2], 3))


def read_array(frames: Array, warn: Warn) -> Footage:
    """Return the frames of an array (frames, height, width[, 1, 3 or 4 channels])."""
    expected = "The axes must be (frames, height, width) or (frames, height, width, 3)"
    if frames.dtype.kind not in "biuf":
        raise DytexError(f"The array holds {frames.dtype}, not real numbers.")
    if frames.ndim not in (3, 4) or frames.shape[3:] not in ((), (1,), (3,), (4,)):
        hint = ""
        if frames.ndim == 4 and frames.shape[1] in (1, 3, 4):
            hint = " The channels seem to come second: use array.transpose(0, 2, 3, 1)."
        raise DytexError(f"The array has shape {frames.shape}. {expected}.{hint}")
    if not frames.size:
        raise DytexError(f"The array is empty: it has shape {frames.shape}.")
    if frames.ndim == 3 and frames.shape[2] == 3 and frames.shape[1] > 3:
        raise DytexError(
            f"The axis order of shape {frames.shape} is ambiguous: it may be one RGB frame. "
            "For grey frames that are 3 pixels wide, pass array[..., None]."
        )
    white = white_level(frames, "the array", warn)
    shots = (
        Shot(n, f"frame {n}", partial(to_bytes, f, white, warn))
        for n, f in enumerate(_each_frame(frames))
    )
    return Footage(shots, len(frames))
