"""Writing outputs so that a failure, an interrupt or a kill never damages what was there."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dytex.common.errors import DytexError, UsageError, quoted, reason
from dytex.common.hints import FilePath


def hidden_beside(path: Path) -> Path:
    """Return a new name for what is to become `path`."""
    return path.with_name(f".dytex-{os.urandom(6).hex()}.part")


def is_writable(folder: Path) -> bool:
    """Tell whether a file can be made in `folder`, by trying once.

    On Windows, `os.access` allows any folder, and `tempfile` then tries two billion names.
    """
    probe = hidden_beside(folder / "probe")
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)  # Writing will name those.
    with suppress(OSError):
        probe.unlink()
    return True


def check_output(
    output: FilePath, force: bool, inputs: Iterable[FilePath] = (), folder: bool = False
) -> Path:
    """Return the real path of `output`, after refusing any that cannot or may not be written."""
    if not isinstance(output, str | os.PathLike) or "\0" in str(output) or not str(output):
        raise UsageError(f"The output must be a path, not {quoted(output)}.")
    path, name = Path(os.path.realpath(output)), quoted(os.fspath(output))
    try:
        if not path.parent.is_dir():
            raise DytexError(f"Cannot write {name}: its folder does not exist.")
        if not os.access(path.parent, os.W_OK) or (
            os.name == "nt" and not is_writable(path.parent)
        ):
            raise DytexError(f"Cannot write {name}: its folder is not writable.")
        if not path.exists():
            return path
        for source in map(Path, filter(os.path.exists, inputs)):
            if path.samefile(source) or path in source.resolve().parents:
                raise UsageError(f"The output {name} would replace an input. Choose another name.")
        if not (path.is_dir() if folder else path.is_file()):
            kind = "folder" if folder else "regular file"
            raise DytexError(f"Cannot write {name}: it exists and is not a {kind}.")
        if not force and not (folder and not any(path.iterdir())):
            raise DytexError(f"{name} already exists. Use --force (force=True) to replace it.")
    except OSError as error:
        raise DytexError(f"Cannot write {name}: {reason(error)}.") from error
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path`; what is made there becomes `path` if nothing fails."""
    partial = hidden_beside(path)
    try:
        yield partial
        if partial.is_file():
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        if path.is_dir():  # a rename cannot replace a folder that holds files
            old = path.rename(partial.with_suffix(".old"))
            try:
                partial.rename(path)
            except BaseException:
                old.rename(path)
                raise
            shutil.rmtree(old)
        else:
            partial.replace(path)
    except OSError as error:
        raise DytexError(f"Cannot write {quoted(path)}: {reason(error)}.") from error
    finally:
        if partial.is_dir():
            shutil.rmtree(partial, ignore_errors=True)
        else:
            partial.unlink(missing_ok=True)


def check_room(path: Path, size: int) -> None:
    """Refuse to start writing `size` bytes to `path` if its disk has no room for them."""
    if size > (free := shutil.disk_usage(path.parent).free):
        raise DytexError(
            f"Cannot write {quoted(path)}: it needs {size:,} bytes, and the disk has {free:,} free."
        )


def make_folder(name: FilePath) -> Path:
    """Make a folder for outputs, with its parents, unless it exists."""
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DytexError(f"Cannot make the folder {quoted(name)}: {reason(error)}.") from error
    return Path(name)


def is_closed_pipe(error: OSError) -> bool:
    """Tell whether writing failed because the reader has gone, which Windows calls EINVAL."""
    invalid = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or invalid


def drop_standard_output() -> None:
    """Send what is still buffered nowhere, since it would fail again when Python exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
