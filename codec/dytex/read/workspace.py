"""A memory budget, and tables that move to a temporary file when they do not fit in it."""

import copy
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Lock
from typing import IO, Any

import numpy as np

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Array
from dytex.common.scratch import is_in_memory, scratch_folder
from dytex.common.threads import begin
from dytex.read.footage import Warn
from dytex.read.memory import BASELINE, default_limit

SMALLER = "make the clip smaller with --resize, --crop, --duration or --fps"
#: Working bytes for each sample of a frame: the mean, a few float copies, the coder's history.
_BYTES_A_SAMPLE = 80
_BLOCK_VALUES = 1 << 21
#: Unless a limit is given, a larger table goes to a disk that has twice the room. The system then
#: caches what it can spare, and reading it costs little beside the work on it.
_LARGEST_KEPT = 1 << 29


def megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB"


def working_bytes(height: int, width: int) -> int:
    """Return what it takes to work on frames of this size."""
    return _BYTES_A_SAMPLE * 3 * height * width


class Workspace:
    """Shares out memory: a third for tables that are kept, the rest for the work in hand.

    Tables may go to the folder `beside`, if the temporary one is memory.
    """

    def __init__(
        self, limit: int | None = None, beside: Path | None = None, warn: Warn = lambda _: None
    ) -> None:
        self._beside, self._warn = beside, warn
        self.limit = limit or default_limit()
        self._is_frugal = limit is None
        self._keepable = max(self.limit - BASELINE, 0) // 3
        self.working = 2 * self._keepable
        self._files: list[IO[bytes]] = []

    def require(self, count: float, purpose: str, remedy: str = SMALLER, later: int = 0) -> None:
        """Refuse work that needs `count` bytes at once, if the limit has no room for them.

        The limit that it then names is also enough for `later` bytes.
        """
        if count > self.working:
            needed = int((BASELINE + 1.5 * max(count, later)) / 1e6) + 2
            raise DytexError(
                f"{purpose} needs more memory than the limit of {megabytes(self.limit)}. "
                f"Raise --max-memory to {needed}M or more, or {remedy}."
            )

    def admit(self, frames: int, height: int, width: int) -> None:
        """Refuse a clip whose single frames are too large to work on."""
        self.require(working_bytes(height, width), f"A frame of {width}×{height}")

    def beside_frames(self, height: int, width: int) -> int:
        """Return how many bytes a model may take while such frames are worked on."""
        return min(self.working, self.working + self._keepable - working_bytes(height, width))

    def could_keep(self, count: int) -> bool:
        return count <= self._keepable

    def keep(self, count: int) -> bool:
        """Set `count` bytes aside for as long as the workspace lives, if they are free."""
        if not self.could_keep(count):
            return False
        self._keepable -= count
        return True

    def keep_table(self, count: int) -> bool:
        """Do as `keep` does, unless a table of `count` bytes is better off on the disk."""
        if self._is_frugal and count > _LARGEST_KEPT:
            with suppress(OSError):
                folder = scratch_folder(2 * count, self._beside)
                if shutil.disk_usage(folder).free > 2 * count and not is_in_memory(folder):
                    return False
        return self.keep(count)

    def scratch(self, expected: int = 0) -> Path:
        """Return the folder for `expected` bytes of temporary data."""
        return scratch_folder(expected, self._beside, self._warn)

    def spill_file(self, expected: int) -> IO[bytes]:
        """Return an anonymous temporary file, if the disk has room for `expected` bytes."""
        folder = self.scratch(expected)
        if expected > (free := shutil.disk_usage(folder).free):
            raise DytexError(
                f"The clip needs {megabytes(expected)} of temporary space, and {quoted(folder)} "
                f"has {megabytes(free)} free. Point TMPDIR at a larger disk, or {SMALLER}."
            )
        self._files.append(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        return self._files[-1]

    def close(self) -> None:
        for file in self._files:
            file.raw.close()  # type: ignore[attr-defined]  # what is buffered is not wanted


class Table:
    """Rows of one length, appended in order and then read by rows or by columns."""

    def __init__(self, workspace: Workspace, width: int, dtype: Any, expected_rows: int) -> None:
        self.width, self.dtype = width, np.dtype(dtype)
        self._workspace, self._row_bytes = workspace, width * self.dtype.itemsize
        self._rows: list[Array] = []
        self._count, self._room = 0, expected_rows
        self._file: IO[bytes] | None = None
        self._reading = Lock()
        self._writing: Future[None] | None = None
        if not workspace.keep_table(expected_rows * self._row_bytes):
            self._room = 0
            self._file = workspace.spill_file(expected_rows * self._row_bytes)

    def __len__(self) -> int:
        return self._count

    def first(self, count: int) -> "Table":
        """Return a view of the first `count` rows, which must not be appended to."""
        view = copy.copy(self)
        view._count = min(count, self._count)
        return view

    def append(self, row: Array) -> None:
        """Add a row. It may be kept as it is, so the caller must not change it afterwards."""
        row = np.ascontiguousarray(row, self.dtype).reshape(self.width)
        self._count += 1
        if self._file is None:
            if self._count <= self._room or self._workspace.keep(self._row_bytes):
                self._rows.append(row)
                return
            self._file = self._workspace.spill_file(self._row_bytes)
        self._settle()
        self._writing = begin(partial(self._write, self._file, row))

    def _settle(self) -> None:
        """Wait for the last row, which is written while the caller makes the next."""
        if self._writing:
            self._writing.result()

    def _write(self, file: IO[bytes], row: Array) -> None:
        try:
            file.seek(0, 2)
            file.write(row.data)
            file.flush()
        except OSError as error:
            raise DytexError(
                f"Cannot write temporary data: {reason(error)}. "
                f"Point TMPDIR at a larger disk, or {SMALLER}."
            ) from error

    def row(self, number: int, columns: slice = slice(None)) -> Array:
        """Return some columns of one row. Do not change the result."""
        if number < len(self._rows):
            return self._rows[number][columns]
        assert self._file is not None
        start, stop, _ = columns.indices(self.width)
        first, size = (number - len(self._rows)) * self._row_bytes, self.dtype.itemsize
        self._settle()
        with self._reading:
            self._file.seek(first + start * size)
            return np.frombuffer(self._file.read((stop - start) * size), self.dtype)

    def blocks(
        self, rows: Sequence[int], columns: slice = slice(None)
    ) -> Iterator[tuple[slice, Array]]:
        """Yield (place within `columns`, float32 block) pairs. Each block replaces the last."""
        start, stop, _ = columns.indices(self.width)
        size = min(max(_BLOCK_VALUES // len(rows), 4096), stop - start)
        room = np.empty(len(rows) * size, np.float32)
        for at in range(start, stop, size):
            strip = slice(at, min(at + size, stop))
            block = room[: len(rows) * (strip.stop - at)].reshape(len(rows), -1)
            for line, number in zip(block, rows, strict=True):
                line[:] = self.row(number, strip)
            yield slice(at - start, strip.stop - start), block
