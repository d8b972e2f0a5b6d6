"""Where frames can go: a video, a .npy array, a folder, numbered pictures or standard output."""

import math
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from dytex.common.errors import DytexError, DytexWarning, UsageError, quoted, reason
from dytex.common.files import (
    check_output,
    check_room,
    drop_standard_output,
    is_closed_pipe,
    replacing,
)
from dytex.common.hints import Array, FilePath, Progress
from dytex.export.numbered import Numbered, has_pattern, is_numbered
from dytex.export.pictures import OPAQUE, PICTURES, save_picture
from dytex.export.quality import Quality, fitted, kept
from dytex.export.video import CODECS, WITH_ALPHA, Picture, playback_trouble, write_video, write_y4m

ENDINGS = (*CODECS, *OPAQUE, ".y4m", ".npy")
STANDARD_OUTPUT, FOLDER, NUMBERED = "-", "/", "%"
#: Browsers show a frame for 100 ms if its delay is 10 ms or less. A GIF's are in tens of ms.
_FASTEST = {".gif": 50, ".webp": 90, ".apng": 90, ".png": 90}
_FRAME_FILE = re.compile(r"frame_[0-9]+\.png")


class Output:
    """A destination that has been checked and not yet touched. A `raw` pipe gets bare pixels."""

    def __init__(
        self, name: FilePath, force: bool, inputs: Iterable[FilePath], raw: bool = False
    ) -> None:
        text, self._raw = os.fspath(name), raw
        self.kind = Path(text).suffix.lower()
        if text == STANDARD_OUTPUT:
            self.kind = STANDARD_OUTPUT
            if sys.__stdout__ is None:
                raise UsageError("Video cannot go to standard output, which is closed.")
            if sys.stdout.isatty():
                raise UsageError(
                    "Video cannot go to a terminal. Pipe it into a program, or name a file."
                )
            return
        if is_numbered(text):
            self._numbered = Numbered(text, force, list(inputs))
            self.kind, self._is_opaque = NUMBERED, self.kind in OPAQUE
            return
        if text.endswith(("/", os.sep)) or (os.path.isdir(text) and self.kind not in ENDINGS):  # noqa: PTH112
            self.kind = FOLDER
        elif self.kind not in ENDINGS:
            raise UsageError(
                f"The kind of output {quoted(text)} is unknown. End the name in "
                f"{', '.join(ENDINGS)}, in / for a folder of PNG files, or use - for Y4M."
            )
        self._check = partial(_checked, name, force, list(inputs), self.kind == FOLDER)
        self._check()
        if has_pattern(text) and self.kind != FOLDER:
            _warn(
                f"{quoted(text)} is one file of that name. A pattern numbers only pictures that "
                f"end in {', '.join(PICTURES)}."
            )

    def usable_alpha(self, alpha: bool) -> bool:
        """Return `alpha`, or with a warning False if this kind of output cannot keep it."""
        has_alpha = self.kind == NUMBERED and not self._is_opaque
        if not alpha or has_alpha or self.kind in (*WITH_ALPHA, ".npy", FOLDER):
            return alpha
        piping = "add --raw rgba, or " * (self.kind == STANDARD_OUTPUT)
        _warn(
            "This kind of output has no transparency, so the frames are over black. "
            f"To keep the alpha, {piping}write .webm, .mov, .webp, .apng or a FOLDER/."
        )
        return False

    def usable_rate(self, rate: Fraction) -> Fraction:
        """Return `rate`, or with a warning the highest that this kind of output plays at."""
        if rate <= (fastest := _FASTEST.get(self.kind, rate)):
            return rate
        _warn(f"Browsers play a {self.kind} at no more than {fastest} frames/s, so that is used.")
        return Fraction(fastest)

    def write(
        self,
        frames: Iterable[Array],
        count: int | None,
        picture: Picture,
        progress: Progress,
        quality: Quality | None = None,
    ) -> None:
        """Write `count` frames. Only standard output may be endless."""
        if self.kind in OPAQUE and count != 1:
            raise UsageError("A JPEG holds one frame. For more, use a pattern such as %04d.jpg.")
        if (rate := self.usable_rate(picture.rate)) != picture.rate and count:
            share, picture = rate / picture.rate, replace(picture, rate=rate)
            frames = (f for n, f in enumerate(frames) if (n * share) % 1 < share)
            count = math.floor((count - 1) * share) + 1
        for trouble in playback_trouble(self.kind, picture) if self.kind in CODECS else ():
            _warn(trouble)

        def counted() -> Iterator[Array]:
            for n, frame in enumerate(frames, 1):
                yield frame
                if count:
                    progress("Writing", n / count)

        if self.kind == STANDARD_OUTPUT:
            _to_pipe(counted(), picture, self._raw)
            return
        assert count is not None
        if self.kind == NUMBERED:
            self._numbered.write(counted(), count, picture)
            return
        path = self._check()
        if self.kind in (".y4m", ".npy"):
            check_room(path, (3 + picture.alpha) * count * picture.width * picture.height)
        with replacing(path) as hidden:
            if self.kind == FOLDER:
                _to_folder(hidden, counted(), count, picture)
            else:
                self._to_file(hidden, counted(), count, picture, quality or Quality())
            self._check()  # something may have appeared in the meantime

    def _to_file(
        self, path: Path, frames: Iterator[Array], count: int, picture: Picture, quality: Quality
    ) -> None:
        def encode(file: IO[bytes], frames: Iterator[Array], crf: float | None) -> None:
            if self.kind in OPAQUE:
                save_picture(file, self.kind, next(frames), picture, crf)
            else:
                write_video(file, self.kind, frames, count, picture, crf)

        with path.open("xb+") as file:
            if self.kind == ".npy":
                shape = count, picture.height, picture.width, 3 + picture.alpha
                header = {"descr": "|u1", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                for frame in frames:
                    file.write(np.ascontiguousarray(frame).data)
            elif self.kind == ".y4m":
                write_y4m(file, frames, picture)
            elif quality.size:
                with kept(frames) as again:
                    file.write(
                        fitted(self.kind, quality, lambda own, crf: encode(own, again(), crf))
                    )
            else:
                encode(file, frames, quality.crf)


def _warn(message: str) -> None:
    warnings.warn(message, DytexWarning, stacklevel=3)


def _checked(name: FilePath, force: bool, inputs: Iterable[FilePath], folder: bool) -> Path:
    path = check_output(name, force, inputs, folder)
    if folder and path == Path.cwd():
        raise UsageError("The frames need a folder of their own, not the current one.")
    for item in path.iterdir() if folder and path.exists() else ():
        if not _FRAME_FILE.fullmatch(item.name) or not item.is_file():
            raise DytexError(
                f"The folder {quoted(os.fspath(name))} holds {quoted(item.name)}, which is not a "
                "frame from dytex, so it will not be replaced. Name a new or an empty folder."
            )
    return path


def _to_folder(path: Path, frames: Iterator[Array], count: int, picture: Picture) -> None:
    path.mkdir()
    digits = max(6, len(str(count)))
    for n, frame in enumerate(frames):
        save_picture(path / f"frame_{n:0{digits}}.png", ".png", frame, picture)


def _to_pipe(frames: Iterator[Array], picture: Picture, raw: bool) -> None:
    try:
        if raw:
            sys.stdout.buffer.writelines(np.ascontiguousarray(frame).data for frame in frames)
        else:
            write_y4m(sys.stdout.buffer, frames, picture)
        sys.stdout.buffer.flush()
    except OSError as error:
        drop_standard_output()
        if not is_closed_pipe(error):
            raise DytexError(f"Cannot write to standard output: {reason(error)}.") from error
