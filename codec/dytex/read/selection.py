"""Which part of a clip to use, and how to prepare it: the options of the input."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from PIL import Image

from dytex.common.checks import seconds, whole, whole_numbers
from dytex.common.errors import DytexError, FormatError, UsageError, quoted
from dytex.common.hints import Array, FilePath
from dytex.common.limits import MAX_RATE, MAX_SIDE, frame_rate

Mask: TypeAlias = FilePath | Array | Image.Image | Mapping[str, Any]
_LONGEST = 1e7
#: The brightest that `--key` may make clear.
HIGHEST_LEVEL = 127


@dataclass(frozen=True, eq=False)
class Selection:
    """Validated options. The crop applies to the upright frame, before it is resized."""

    start: float = 0.0
    duration: float | None = None
    crop: tuple[int, ...] | None = None
    resize: tuple[int, ...] | None = None
    fps: Fraction | None = None
    stabilize: bool = False
    drop_repeats: bool = False
    #: A picture, or a mask as a file notes it.
    mask: Mask | None = None
    key: str | None = None
    feather: int = 0

    @classmethod
    def of(
        cls,
        start: float | str | None = None,
        duration: float | str | None = None,
        crop: str | Sequence[int] | None = None,
        resize: str | Sequence[int] | None = None,
        fps: float | str | Fraction | None = None,
        stabilize: bool = False,
        drop_repeats: bool = False,
        mask: Mask | None = None,
        key: str | None = None,
        feather: int | None = None,
    ) -> "Selection":
        if not isinstance(mask, str | os.PathLike | np.ndarray | Image.Image | Mapping | None):
            raise UsageError(f"mask must be a picture or the name of one, not {quoted(mask)}.")
        if key is not None:
            level_of(key)
        box = None if crop is None else whole_numbers("crop", crop, "X,Y,W,H", [4], 0)
        if box and 0 in box[2:]:
            raise UsageError(f"crop must have a width and a height, not {quoted(crop)}.")
        size = None if resize is None else whole_numbers("resize", resize, "WxH", [2], 1)
        if size and max(size) > MAX_SIDE:
            raise UsageError(f"resize must be at most {MAX_SIDE} a side, not {quoted(resize)}.")
        return cls(
            seconds("start", 0 if start is None else start, 0, _LONGEST),
            None if duration is None else seconds("duration", duration, 1e-3, _LONGEST),
            box,
            size,
            None if fps is None else frame_rate(fps),
            bool(stabilize),
            bool(drop_repeats),
            mask,
            key,
            whole("feather", 0 if feather is None else feather, 0, MAX_SIDE),
        )

    def keywords(self) -> dict[str, Any]:
        """Return the options that were given, but a mask, as JSON-ready keywords of `of`."""
        given = vars(self) | {"fps": self.fps and float(self.fps), "mask": None}
        return {name: value for name, value in given.items() if value}

    @classmethod
    def noted(cls, note: Any) -> "Selection":
        """Return the selection that a file's notes tell of. They can name no other file."""
        try:
            if not isinstance(note.get("mask", {}), Mapping):
                raise TypeError("the mask is not packed")
            return cls.of(**note)
        except (AttributeError, TypeError, UsageError) as error:
            raise FormatError(
                "The file's note of how its source was trimmed is invalid."
            ) from error

    def size_of(self, height: int, width: int) -> tuple[int, int]:
        """Return the height and width that `reshape` gives a frame."""
        columns, rows = self.resize or (self.crop or (0, 0, width, height))[2:]
        return rows, columns

    def stretching(self, height: int, width: int, may_crop: bool = True) -> str | None:
        """Return a warning if `resize` changes the shape of such frames."""
        x, y, across, down = self.crop or (0, 0, width, height)
        columns, rows = self.resize or (across, down)
        # Rounding either side to an even number of pixels is no change of shape.
        if abs(columns * down - rows * across) <= max(2 * across, 2 * down, rows * across / 50):
            return None
        scale, fit = min(columns / across, rows / down), min(across / columns, down / rows)
        kept = (max(2 * round(scale * side / 2), 1) for side in (across, down))
        wide, tall = (max(round(fit * side), 1) for side in (columns, rows))
        box = f"{x + (across - wide) // 2},{y + (down - tall) // 2},{wide},{tall}"
        return (
            f"--resize {columns}x{rows} stretches the picture, which is {across}×{down}. To keep "
            f"its aspect, use --resize {'x'.join(map(str, kept))}"
            f"{f', or cut it to that shape with --crop {box}' * may_crop}."
        )

    def reshape(self, frame: Array) -> Array:
        """Crop and resize a frame; shrinking averages over areas."""
        if self.crop:
            x, y, width, height = self.crop
            if x + width > frame.shape[1] or y + height > frame.shape[0]:
                raise UsageError(
                    f"crop {x},{y},{width},{height} reaches outside the frame, which is "
                    f"{frame.shape[1]}×{frame.shape[0]}."
                )
            frame = frame[y : y + height, x : x + width]
        if self.resize and self.resize != frame.shape[1::-1]:
            width, height = self.resize
            shrinks = width <= frame.shape[1] and height <= frame.shape[0]
            method = Image.Resampling.BOX if shrinks else Image.Resampling.BICUBIC
            # The colours are premultiplied already, which Pillow would otherwise do again.
            mode = "RGB" if frame.shape[2] == 3 else "RGBa"
            image = Image.frombytes(mode, frame.shape[1::-1], frame.tobytes())
            frame = np.asarray(image.resize((width, height), method))
        return frame


def level_of(key: object) -> int | None:
    """Return the level in a `key` such as `black:20`, if it has one."""
    found = re.fullmatch(r"black(?::([0-9]{1,3}))?", key) if isinstance(key, str) else None
    if not found or int(found[1] or 0) > HIGHEST_LEVEL:
        raise UsageError(
            f"key must be black, or black:LEVEL with a level from 0 to {HIGHEST_LEVEL}, "
            f"not {quoted(key)}."
        )
    return None if found[1] is None else int(found[1])


def storable_rate(rate: Fraction) -> Fraction:
    """Return a clip's own rate in a form that the format can hold."""
    if not 1 / MAX_RATE <= rate <= MAX_RATE:
        raise DytexError(f"The clip's rate of {float(rate):g} frames/s is unusable. Pass --fps.")
    return rate.limit_denominator(100_000)
