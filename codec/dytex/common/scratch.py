"""Where temporary data goes: to a disk, since it is there to spare the memory."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from dytex.common.errors import quoted
from dytex.common.files import is_writable

_MOUNTS = Path("/proc/self/mountinfo")
_FOR_LARGE_FILES = Path("/var/tmp")


def is_in_memory(folder: Path) -> bool:
    """Tell whether `folder` is on a tmpfs, as /tmp is on many Linux systems."""
    with suppress(OSError, ValueError, IndexError):
        lines, device = _MOUNTS.read_bytes().splitlines(), folder.stat().st_dev
        own = b"%d:%d" % (os.major(device), os.minor(device))
        kinds = (line.partition(b" - ")[2].split()[0] for line in lines if line.split()[2] == own)
        return next(kinds, b"") in (b"tmpfs", b"ramfs", b"devtmpfs")
    return False


def _disks(beside: Path | None) -> Iterator[Path]:
    for folder in filter(None, (_FOR_LARGE_FILES, beside, Path(os.path.expanduser("~")))):  # noqa: PTH111
        if not is_in_memory(folder) and is_writable(folder):
            yield folder


def scratch_folder(
    size: int = 0, beside: Path | None = None, warn: Callable[[str], None] = lambda _: None
) -> Path:
    """Return `TMPDIR`, or if that is memory, a disk with `size` bytes free, such as `beside`."""
    if not is_in_memory(usual := Path(tempfile.gettempdir())):
        return usual
    for folder in _disks(beside):
        if shutil.disk_usage(folder).free >= size:
            return folder
    warn(
        f"The temporary folder {quoted(usual)} is in memory (tmpfs), so what is put there to spare "
        "the memory still takes it. Point TMPDIR at a disk."
    )
    return usual
