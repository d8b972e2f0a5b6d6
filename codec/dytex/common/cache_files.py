"""Where compiled code is kept. Nothing is read from where another user could have written it."""

import hashlib
import os
import stat
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from dytex.common.files import is_writable

_PACKAGE = Path(__file__).parents[1]


def _short(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


def asked_folder() -> str:
    """Return `NUMBA_CACHE_DIR`, which a program that has imported Numba may have set there."""
    config = getattr(sys.modules.get("numba"), "config", None)
    return str(getattr(config, "CACHE_DIR", "") or os.environ.get("NUMBA_CACHE_DIR", ""))


def _is_own_group(group: int) -> bool:
    """Tell whether a group is this user's alone, as many systems give each user one."""
    import grp
    import pwd

    with suppress(KeyError):
        found, name = grp.getgrgid(group), pwd.getpwuid(os.geteuid()).pw_name
        return found.gr_name == name and set(found.gr_mem) <= {name}
    return False


def _is_private(status: os.stat_result, above: bool = False) -> bool:
    """Tell whether only this user and root can change a file or a folder.

    Others may add to a sticky folder `above` ours, such as /tmp, but not rename what is in it.
    """
    if sys.platform == "win32":
        return True
    mode = status.st_mode
    is_shared = mode & stat.S_IWOTH or (mode & stat.S_IWGRP and not _is_own_group(status.st_gid))
    return status.st_uid in (0, os.geteuid()) and bool(
        not is_shared or (above and mode & stat.S_ISVTX)
    )


def _made_private(folder: Path) -> bool:
    """Make `folder` if need be, unless another user could change what is in it."""
    # Windows has no such modes, and keeps other users out of one's home.
    if sys.platform == "win32" and not folder.is_relative_to(Path.home().resolve()):
        return False
    for each in (*reversed(folder.parents), folder):
        if not each.exists():
            each.mkdir(0o755, exist_ok=True)
        if not _is_private(each.lstat(), each != folder) or each.is_symlink():
            return False
    return True


@cache
def cache_folder() -> Path | None:
    """Return the first private, writable one of `NUMBA_CACHE_DIR`, the package's and the user's."""
    # A frozen program may unpack itself to a new place at every start.
    is_frozen = getattr(sys, "frozen", False)
    own = f"dytex-{_short(sys.executable if is_frozen else _PACKAGE)}"
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    user = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or usual
    folders = [Path(asked_folder(), own)] if asked_folder() else []
    folders += [] if is_frozen else [_PACKAGE / "__pycache__"]
    for folder in (*folders, Path(user, "numba", own)):
        with suppress(OSError, RuntimeError):
            if _made_private(folder := folder.expanduser().resolve()) and is_writable(folder):
                return folder
    return None


class Entry:
    """One file, for a `key`. It begins with a digest of itself, its key and its `sources`.

    So an entry that is damaged, stale or another's is not found.
    """

    def __init__(self, name: str, key: object, sources: bytes) -> None:
        if (folder := cache_folder()) is None:
            raise OSError("no folder is private and writable")
        self.path = folder / f"{name}-{_short(key)}.nbc"
        self._stamp = self.path.name.encode() + sources

    def _digest(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()

    def load(self) -> bytes | None:
        with suppress(OSError), self.path.open("rb") as file:
            if _is_private(os.fstat(file.fileno())):
                digest, payload = file.read(32), file.read()
                return payload if digest == self._digest(payload) else None
        return None

    def save(self, payload: bytes) -> None:
        partial = self.path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            partial.touch(0o644)
            partial.write_bytes(self._digest(payload) + payload)
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)
