"""The files to play, of which damaged ones are reported and dropped."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import dytex


def _natural(path: Path) -> list[tuple[str, int]]:
    pieces = re.findall(r"([^0-9]*)([0-9]*)", path.stem.casefold())
    return [(text, int(digits or -1)) for text, digits in pieces]


def _expanded(name: str) -> list[Path]:
    path = Path(name)
    try:
        inside = list(path.iterdir())
    except (OSError, ValueError):  # not a folder; opening it will say what it is
        return [path]
    ours = (p for p in inside if p.suffix.lower() == ".dytex" and not p.name.startswith("."))
    return sorted(ours, key=_natural)


class Playlist:
    """Paths in order, and the place of the one that is playing."""

    def __init__(
        self,
        names: Iterable[str],
        opener: Callable[[Path], dytex.Texture],
        report: Callable[[str], None],
    ) -> None:
        self.paths = [path for name in names for path in _expanded(name)]
        self.place = 0
        self._opener, self._report = opener, report
        if not self.paths:
            raise dytex.DytexError("There are no .dytex files to play in that folder.")

    def first(self) -> dytex.Texture:
        """Open the first file that can be played. The last one's error is raised if none can."""
        while True:
            try:
                return self._opener(self.paths[0])
            except dytex.DytexError as error:
                if len(self.paths) == 1 or isinstance(error, dytex.UsageError):
                    raise
                self._report(f"{error} Skipped.")
                del self.paths[0]

    def move(self, direction: int) -> dytex.Texture | None:
        """Open the next (1) or previous (-1) file that can be played, if there is another."""
        while len(self.paths) > 1:
            if texture := self._try((self.place + direction) % len(self.paths)):
                return texture
        return None

    def add(self, name: str) -> dytex.Texture | None:
        """Put a file or a folder after the present file, and open the first of it that plays."""
        added, others = _expanded(name), len(self.paths)
        if not added:
            self._report("There are no .dytex files in that folder.")
        self.paths[self.place + 1 : self.place + 1] = added
        while len(self.paths) > others:
            if texture := self._try(self.place + 1):
                return texture
        return None

    def _try(self, place: int) -> dytex.Texture | None:
        try:
            texture = self._opener(self.paths[place])
        except dytex.DytexError as error:
            self._report(f"{error} Skipped.")
            del self.paths[place]
            self.place -= place < self.place
            return None
        self.place = place
        return texture
