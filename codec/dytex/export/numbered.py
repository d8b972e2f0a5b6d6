"""A picture for each frame, under a pattern such as frames/%04d.png or frames/####.png."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from dytex.common.errors import DytexError, UsageError, quoted, reason
from dytex.common.files import check_output, hidden_beside
from dytex.common.hints import Array, FilePath
from dytex.export.pictures import PICTURES, save_picture
from dytex.export.video import Picture

_NUMBER = re.compile(r"%([0-9]{0,2})d|##+")
#: So many names are checked before any frame is made, and all of them afterwards.
_CHECKED_FIRST = 10_000


def has_pattern(name: str) -> bool:
    return bool(_NUMBER.search(Path(name).name))


def is_numbered(name: str) -> bool:
    return has_pattern(name) and Path(name).suffix.lower() in PICTURES


class Numbered:
    """The files of a pattern, which count from 1 as FFmpeg's do."""

    def __init__(self, pattern: str, force: bool, inputs: list[FilePath]) -> None:
        self._pattern, self._force, self._inputs = Path(pattern), force, inputs
        if len(_NUMBER.findall(self._pattern.name)) > 1:
            raise UsageError(f"The pattern {quoted(pattern)} has more than one place for a number.")
        self._checked(1)

    def _checked(self, number: int) -> Path:
        def written(match: re.Match[str]) -> str:
            return f"{number:0{len(match[0]) if match[1] is None else int(match[1] or 0)}}"

        name = self._pattern.with_name(_NUMBER.sub(written, self._pattern.name))
        return check_output(name, self._force, self._inputs)

    def write(self, frames: Iterable[Array], count: int, picture: Picture) -> None:
        """No file gets its name before all are written."""
        numbers, ending = range(1, count + 1), self._pattern.suffix.lower()
        for number in numbers[:_CHECKED_FIRST]:
            self._checked(number)
        waiting = hidden_beside(self._pattern)
        try:
            waiting.mkdir()
            for number, frame in zip(numbers, frames, strict=False):
                save_picture(waiting / str(number), ending, frame, picture)
            for number, path in zip(numbers, [self._checked(n) for n in numbers], strict=True):
                shutil.move(waiting / str(number), path)
        except OSError as error:
            raise DytexError(f"Cannot write {quoted(self._pattern)}: {reason(error)}.") from error
        finally:
            shutil.rmtree(waiting, ignore_errors=True)
