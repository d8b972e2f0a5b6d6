"""The quality of a lossy output: as asked for, or the best that fits a size."""

import io
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np

from dytex.common.checks import byte_count, number
from dytex.common.errors import DytexError, UsageError
from dytex.common.hints import Array
from dytex.common.scratch import scratch_folder
from dytex.common.search import search

#: The endings that have a CRF, and its highest.
MOST_CRF = {".mp4": 51, ".mov": 51, ".mkv": 51, ".webm": 63}
#: Those that have a loss instead: 100 less their quality.
_MOST_LOSS = {".jpg": 99, ".jpeg": 99, ".webp": 99}
#: A size is filled with no finer CRF or loss than this, and a search starts at the second number.
_FINEST, _FIRST = 12, 28
#: About how the logarithm of the size falls with theirs, and the share that may be spare.
_SLOPE, _SPARE = 3.5, 0.1


@dataclass(frozen=True)
class Quality:
    """A `crf`, or a `size` that is filled with no finer one than that. Neither is the default."""

    crf: float | None = None
    size: int | None = None

    @classmethod
    def of(cls, kind: str, crf: float | None, size: int | str | None) -> "Quality":
        """Return the flags, checked for a `kind` of output."""
        if crf is not None and size is not None:
            raise UsageError("--crf and --size both set the quality. Give one of them.")
        for name, value, kinds in (("crf", crf, MOST_CRF), ("size", size, MOST_CRF | _MOST_LOSS)):
            if value is not None and kind not in kinds:
                raise UsageError(f"--{name} is for one file that ends in {', '.join(kinds)}.")
        return cls(
            None if crf is None else number("--crf", crf, 1, MOST_CRF[kind]),
            None if size is None else byte_count("--size", size),
        )


def fitted(kind: str, quality: Quality, write: Callable[[IO[bytes], float], None]) -> bytes:
    """Return the best file within the size, of those that `write` makes at a CRF or a loss."""
    size = quality.size
    assert size is not None

    def attempt(knob: float) -> tuple[float, bytes]:
        write(file := io.BytesIO(), knob)
        return math.log(size / len(data := file.getvalue())), data

    bounds = quality.crf or _FINEST, (MOST_CRF | _MOST_LOSS)[kind]
    found = search(attempt, _FIRST, bounds, _SLOPE, _SPARE, 3 * _SPARE)
    if not found.reached:
        raise TooSmall(
            f"{size:,} bytes cannot be reached. The nearest is --size {len(found.result)}. "
            "Smaller frames (--resize) or fewer of them allow less."
        )
    return found.result


class TooSmall(DytexError):
    """Not even the coarsest quality fits a size."""


@contextmanager
def kept(frames: Iterable[Array]) -> Iterator[Callable[[], Iterator[Array]]]:
    """Keep `frames` in a temporary file, and give the function that goes through them."""
    with tempfile.TemporaryFile(dir=scratch_folder()) as file:
        shape: tuple[int, ...] = ()
        for frame in frames:
            shape = frame.shape
            file.write(np.ascontiguousarray(frame).data)

        def again() -> Iterator[Array]:
            file.seek(0)
            while data := file.read(math.prod(shape)):
                yield np.frombuffer(data, np.uint8).reshape(shape)

        yield again
