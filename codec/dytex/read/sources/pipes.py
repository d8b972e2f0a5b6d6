"""Standard input and named pipes, which can be read only once."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import IO

from dytex.common.errors import DytexError, UsageError, reason
from dytex.read.footage import Footage
from dytex.read.sources.intake import Intake
from dytex.read.sources.video import stream_y4m

_Y4M = b"YUV4MPEG2"


def standard_input() -> IO[bytes]:
    """Return the bytes of standard input, if something is piped into it."""
    if sys.stdin is None or sys.stdin.closed or sys.stdin.isatty():
        raise UsageError("- stands for standard input, but nothing is piped into it.")
    return sys.stdin.buffer


def read_pipe(pipe: IO[bytes], name: str, intake: Intake) -> Footage | Path:
    """Return the frames of Y4M, which may be endless, as they come; of anything else, a copy."""
    start = pipe.read(len(_Y4M))
    if not start:
        raise DytexError(f"Nothing came from {name}.")
    if start == _Y4M:
        return stream_y4m(start + pipe.readline(1024), pipe, name, intake)
    folder = tempfile.TemporaryDirectory(prefix=".dytex-", dir=intake.workspace.scratch())
    copy = Path(intake.stack.enter_context(folder)) / "piped"
    try:
        with copy.open("wb") as file:
            file.write(start)
            shutil.copyfileobj(pipe, file)
    except OSError as error:
        raise DytexError(
            f"Cannot keep a copy of {name}: {reason(error)}. Point TMPDIR at a larger disk."
        ) from error
    return copy
