"""The way in for every kind of input."""

import glob
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import numpy as np

from dytex.errors import DytexError, DytexWarning, UsageError, quoted, reason
from dytex.hints import Array, FilePath, Progress
from dytex.limits import MAX_SIDE, Limits
from dytex.read.arrays import open_npy, read_array
from dytex.read.clip import Clip
from dytex.read.footage import Footage, Shot, Warn
from dytex.read.selection import Selection, storable_rate
from dytex.read.workspace import SMALLER, Table, Workspace

Source: TypeAlias = FilePath | Array | Sequence[Array]
#: Told the expected frames, height and width as soon as they are known; it may refuse them.
Admit = Callable[[int, int, int], None]
DEFAULT_RATE = Fraction(25)


class Warnings(list[str]):
    """Collects warnings, and issues each one once as a `DytexWarning`."""

    def __call__(self, message: str) -> None:
        if message not in self:
            self.append(message)
            warnings.warn(message, DytexWarning, stacklevel=2)


def no_progress(stage: str, done: float) -> None:
    """A `Progress` that shows nothing."""


def paths_of(source: object) -> list[Path]:
    """Return the files or the folder that `source` stands for; none for an array."""
    if not isinstance(source, str | os.PathLike):
        return []
    name = os.fsdecode(source)
    if "\0" in name or not name:
        raise DytexError(f"{quoted(name)} is not a file name.")
    if os.path.lexists(name) or not set(name) & set("*?["):
        return [Path(name)]
    return [Path(match) for match in glob.glob(name)] or [Path(name)]  # noqa: PTH207


def _footage(source: Source, stack: ExitStack, warn: Warn) -> Footage:
    if not isinstance(source, str | os.PathLike):
        return read_array(_as_array(source), warn)
    from dytex.read.images import read_animation, read_images

    path, *others = paths_of(source)
    if others:
        return read_images([path, *others], os.fsdecode(source), warn)
    if path.is_dir():
        return read_images(list(path.iterdir()), str(path), warn)
    size = path.stat().st_size
    if not path.is_file():
        raise DytexError(f"{quoted(path)} is not a regular file. Save the clip to a file first.")
    if size == 0:
        raise DytexError(f"{quoted(path)} is empty.")
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        return read_array(open_npy(path), warn)
    if magic.startswith(b"\x89HDF"):
        raise DytexError(f"{quoted(path)} is an HDF5 file, not a clip. Did you mean dytex decode?")
    if animation := read_animation(path, stack, warn):
        return animation
    from dytex.read.video import read_video

    return read_video(path, stack, warn)


def _as_array(source: Array | Sequence[Array]) -> Array:
    if isinstance(source, list | tuple):
        for n, frame in enumerate(source):
            if np.shape(frame) != np.shape(source[0]):
                raise DytexError(
                    f"The frames differ in size: frame {n} has shape {np.shape(frame)}, "
                    f"and frame 0 {np.shape(source[0])}."
                )
    elif not hasattr(source, "__array__"):
        raise UsageError(f"A clip is a path or an array of frames, not {type(source).__name__}.")
    return np.asarray(source)


def _resampled(footage: Footage, selection: Selection, rate: Fraction) -> Iterator[Shot]:
    """Yield the shot that is on show at each tick of `rate`."""
    own_rate = footage.rate or rate
    unit = 1.0 if footage.rate else 1 / float(rate)
    # Looking a little after each tick makes rounded timestamps harmless.
    lead = selection.start + 0.499 / float(max(rate, own_rate))
    ticks = math.inf if selection.duration is None else selection.duration * float(rate) - 1e-6
    tick, shown = 0, next(footage.shots, None)
    while shown is not None and tick < ticks:
        following = next(footage.shots, None)
        last = shown.time * unit + (footage.last_delay or 1 / float(own_rate))
        until = following.time * unit if following else last
        while lead + tick / float(rate) < until and tick < ticks:
            yield shown
            tick += 1
        shown = following


def load_clip(
    source: Source,
    selection: Selection,
    workspace: Workspace,
    warn: Warn,
    progress: Progress = no_progress,
    admit: Admit | None = None,
    grey: bool = False,
) -> Clip:
    """Read the selected part of `source`; with `grey`, only its luma."""
    try:
        with ExitStack() as stack:
            footage = _footage(source, stack, warn)
            return _collect(footage, selection, workspace, progress, admit, grey)
    except OSError as error:
        raise DytexError(
            f"Cannot read {quoted(error.filename or source)}: {reason(error)}."
        ) from error


def _collect(
    footage: Footage, selection: Selection, workspace: Workspace, progress: Progress,
    admit: Admit | None, grey: bool,
) -> Clip:  # fmt: skip
    rate = selection.fps or storable_rate(footage.rate or DEFAULT_RATE)
    seconds = footage.duration if footage.rate else footage.duration / float(rate)
    wanted = min(seconds - selection.start, selection.duration or math.inf)
    expected = max(round(wanted * float(rate)), 1)
    clip, previous, size = None, None, None
    for shot in _resampled(footage, selection, rate):
        if shot is not previous:
            previous, whole = shot, shot.pixels()
            if whole.shape != (size := size or whole.shape):
                raise DytexError(
                    f"The frames differ in size: {shot.name} is {whole.shape[1]}×{whole.shape[0]}, "
                    f"and those before it are {size[1]}×{size[0]}."
                )
            frame = selection.reshape(whole)
            if grey:
                frame = np.rint(frame @ np.array([[0.299], [0.587], [0.114]], np.float32)).repeat(
                    3, 2
                )
        if clip is None:
            height, width, _ = frame.shape
            _check_size(expected, height, width)
            if admit:
                admit(expected, height, width)
            table = Table(workspace, frame.size, np.uint8, expected)
            aspect = min(max(footage.aspect, Fraction(1, 16)), Fraction(16))
            clip = Clip(table, height, width, rate, aspect.limit_denominator(10_000))
        clip.table.append(frame)
        progress("Reading", min(len(clip) / expected, 1))
    if clip is None or len(clip) < 2:
        cause = "The input has only one frame" if clip else "The input has no frames"
        if selection.start or selection.duration or selection.fps:
            cause = (
                f"The selection leaves {'one frame' if clip else 'no frames'} of the clip's "
                f"{seconds:.2f} s (see --start, --duration and --fps)"
            )
        raise DytexError(f"{cause}, and a dynamic texture needs at least 2.")
    return clip


def _check_size(frames: int, height: int, width: int) -> None:
    limits = Limits()
    if max(height, width) > MAX_SIDE or height * width > limits.pixels:
        raise DytexError(
            f"Frames of {width}×{height} are over the limit of {MAX_SIDE} a side and "
            f"{limits.pixels:,} pixels. Use --resize or --crop."
        )
    if frames > limits.frames:
        raise DytexError(f"{frames:,} frames are over the limit of {limits.frames:,}: {SMALLER}.")


def read_clip(
    source: Source,
    *,
    start: float | None = None,
    duration: float | None = None,
    crop: str | Sequence[int] | None = None,
    resize: str | Sequence[int] | None = None,
    fps: float | None = None,
) -> Array:
    """Return the frames that `encode` would see, as uint8 RGB (frames, height, width, 3)."""
    selection = Selection.of(start, duration, crop, resize, fps)
    with closing(Workspace()) as workspace:

        def admit(frames: int, height: int, width: int) -> None:
            if (size := 3 * frames * height * width) > workspace.working:
                raise DytexError(f"The clip's {size:,} bytes do not fit in memory: {SMALLER}.")

        clip = load_clip(source, selection, workspace, Warnings(), admit=admit)
        return np.stack(list(clip))
