"""The way in for every kind of input."""

import glob
import os
import re
import stat
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from io import IOBase
from pathlib import Path
from typing import TypeAlias

import numpy as np
from PIL import Image, ImageSequence

from dytex.common.errors import DytexError, DytexWarning, UsageError, quoted, reason
from dytex.common.hints import Array, FilePath, Progress
from dytex.read.clip import Clip
from dytex.read.collecting import OneFrame, collect
from dytex.read.footage import Footage, Warn
from dytex.read.preparing.masks import mask_of
from dytex.read.preparing.preparation import prepared
from dytex.read.selection import Mask, Selection
from dytex.read.sources import tiff
from dytex.read.sources.arrays import open_npy, read_array
from dytex.read.sources.images import read_animation
from dytex.read.sources.intake import Admit, Intake
from dytex.read.sources.motion_photo import video_beside, video_inside
from dytex.read.sources.pipes import read_pipe, standard_input
from dytex.read.sources.sequences import read_folder, read_items
from dytex.read.sources.video import read_video
from dytex.read.workspace import SMALLER, Workspace

Source: TypeAlias = FilePath | Array | Image.Image | Iterable[Array | Image.Image | FilePath]
_announced = ContextVar("announced", default=True)


class Warnings(list[str]):
    """Collects warnings, and issues each one once as a `DytexWarning`."""

    def __call__(self, message: str) -> None:
        if message not in self:
            self.append(message)
            if _announced.get():
                warnings.warn(message, DytexWarning, stacklevel=2)


@contextmanager
def unannounced() -> Iterator[None]:
    """Let `Warnings` only collect, on this thread."""
    token = _announced.set(False)
    try:
        yield
    finally:
        _announced.reset(token)


def no_progress(stage: str, done: float) -> None:
    """A `Progress` that shows nothing."""


def is_standard_input(source: object) -> bool:
    """Tell whether `source` is the name -, and no file is called that."""
    return isinstance(source, str) and source == "-" and not os.path.lexists(source)


def paths_of(source: object) -> list[Path]:
    """Return the files or the folder that `source` stands for; none for an array."""
    if isinstance(source, list | tuple):
        return [Path(item) for item in source if isinstance(item, str | os.PathLike)]
    if not isinstance(source, str | os.PathLike):
        return []
    name = os.fsdecode(source)
    if "\0" in name or not name:
        raise DytexError(f"{quoted(name)} is not a file name.")
    if os.path.lexists(name) or not set(name) & set("*?["):
        return [Path(name)]
    return [Path(match) for match in glob.glob(name)] or [Path(name)]  # noqa: PTH207


def _footage(source: Source, intake: Intake) -> Footage:
    if isinstance(source, Image.Image):
        return read_items(ImageSequence.Iterator(source), intake)
    if hasattr(source, "__array__"):
        return read_array(np.asarray(source), intake)
    if not isinstance(source, str | os.PathLike):
        if isinstance(source, bytes | bytearray | Mapping | Set | IOBase) or not np.iterable(
            source
        ):
            raise UsageError(
                "A clip is a path or an array of frames, or a sequence or an iterator of arrays, "
                f"Pillow images or paths; not {type(source).__name__}."
            )
        return read_items(source, intake)
    path, *others = paths_of(source)
    if others:
        return read_folder([path, *others], os.fsdecode(source), intake)
    if path.is_dir():
        return read_folder(list(path.iterdir()), str(path), intake)
    if not os.path.lexists(path) and (pattern := re.sub("%[0-9]*d", "*", str(path))) != str(path):
        raise DytexError(
            f"There is no file {quoted(path)}. For numbered frames, give their folder, or the "
            f"pattern {quoted(pattern)} in quotes."
        )
    piped: Footage | Path = path
    if is_standard_input(source):
        piped = read_pipe(standard_input(), "standard input", intake)
    elif stat.S_ISFIFO(path.stat().st_mode):
        piped = read_pipe(intake.stack.enter_context(path.open("rb")), quoted(path), intake)
    return piped if isinstance(piped, Footage) else _read_file(piped, intake)


def _read_file(path: Path, intake: Intake) -> Footage:
    if not path.is_file():
        raise DytexError(f"{quoted(path)} is not a regular file. Save the clip to a file first.")
    with path.open("rb") as file:
        magic = file.read(6)
    if not magic:
        raise DytexError(f"{quoted(path)} is empty.")
    if magic == b"\x93NUMPY":
        return read_array(open_npy(path), intake)
    if magic.startswith(b"\x89HDF"):
        raise DytexError(f"{quoted(path)} is an HDF5 file, not a clip. Did you mean dytex decode?")
    if magic[:4] in tiff.SIGNATURES:
        return tiff.read_tiff(path, intake)
    if start := video_inside(path):
        intake.warn(f"{quoted(path)} is a motion photo. The video inside it was used.")
        return read_video(path, intake, start)
    return read_animation(path, intake) or read_video(path, intake)


def load_clip(
    source: Source,
    selection: Selection,
    workspace: Workspace,
    warn: Warn,
    progress: Progress = no_progress,
    admit: Admit | None = None,
    grey: bool = False,
    alpha: bool | None = None,
) -> Clip:
    """Read the selected part of `source`; with `grey`, only its luma.

    Transparency is kept if `alpha` is true, and otherwise dropped: with a warning if it is None.
    """
    try:
        with ExitStack() as stack:
            intake = Intake(selection, workspace, warn, stack, admit)
            picture = _mask_picture(intake)
            try:
                clip, size = collect(_footage(source, intake), intake, progress, grey, alpha)
            except OneFrame as error:
                hint = video_beside(Path(source)) if isinstance(source, str | os.PathLike) else ""
                raise DytexError(f"{error}{hint}") from None
            return prepared(clip, intake, picture, size, progress)
    except OSError as error:
        raise DytexError(
            f"Cannot read {quoted(error.filename or source)}: {reason(error)}."
        ) from error


def _mask_picture(intake: Intake) -> Array | None:
    """Read the picture that is the mask, before the far longer work on the clip."""
    mask = intake.selection.mask
    if mask is None or isinstance(mask, Mapping):
        return None
    if isinstance(mask, str | os.PathLike) and not Path(mask).is_file():
        raise DytexError(f"The mask {quoted(os.fsdecode(mask))} is not a file.")
    plain = replace(intake, selection=Selection(), admit=None)
    return mask_of(next(_footage([mask], plain).shots).pixels(), intake.warn)


def read_clip(
    source: Source,
    *,
    start: float | str | None = None,
    duration: float | str | None = None,
    crop: str | Sequence[int] | None = None,
    resize: str | Sequence[int] | None = None,
    fps: float | str | None = None,
    stabilize: bool = False,
    drop_repeats: bool = False,
    mask: Mask | None = None,
) -> Array:
    """Return the frames that `encode` would see, as uint8 RGB (frames, height, width, 3).

    Transparency is shown over black.
    """
    selection = Selection.of(start, duration, crop, resize, fps, stabilize, drop_repeats, mask)
    with closing(Workspace()) as workspace:

        def admit(frames: int, height: int, width: int) -> None:
            if (size := 3 * frames * height * width) > workspace.working:
                raise DytexError(f"The clip's {size:,} bytes do not fit in memory: {SMALLER}.")

        clip = load_clip(source, selection, workspace, Warnings(), admit=admit)
        return np.stack(list(clip))
