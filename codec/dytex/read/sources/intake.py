"""What every reader is given: somewhere to warn, and the limits to ask before it reads pixels."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction

from dytex.common.errors import DytexError
from dytex.common.limits import MAX_SIDE, Limits
from dytex.read.footage import Warn
from dytex.read.selection import Selection, storable_rate
from dytex.read.workspace import SMALLER, Workspace, working_bytes

#: Told the expected frames, height and width as soon as they are known; it may refuse them.
Admit = Callable[[int, int, int], None]
DEFAULT_RATE = Fraction(25)
#: Working bytes for each pixel of an input's frame, while it is decoded and converted.
_BYTES_A_PIXEL = 16


@dataclass(frozen=True)
class Intake:
    """`stack` closes what a reader opens, once the clip has been read."""

    selection: Selection
    workspace: Workspace
    warn: Warn
    stack: ExitStack
    admit: Admit | None = None

    def rate(self, stated: Fraction | None) -> Fraction:
        """Return the clip's rate, for an input whose `stated` one may be none."""
        return self.selection.fps or storable_rate(stated or DEFAULT_RATE)

    def seconds(self, duration: float, own_rate: Fraction | None) -> float:
        """Return the `duration` of some `Footage` in seconds."""
        return duration if own_rate else duration / float(self.rate(None))

    def expected(self, duration: float, own_rate: Fraction | None) -> int:
        """Return how many frames the selection takes from `Footage` of that `duration`."""
        wanted = self.seconds(duration, own_rate) - self.selection.start
        wanted = min(wanted, self.selection.duration or math.inf)
        return max(round(wanted * float(self.rate(own_rate))), 1)

    def has_enough(self, duration: float, own_rate: Fraction | None) -> bool:
        """Tell whether the selection ends within `duration`."""
        end = self.selection.start + (self.selection.duration or math.inf)
        return self.seconds(duration, own_rate) > end

    def check_frame(self, height: int, width: int) -> None:
        """Refuse an input whose frames are this large."""
        limits, (rows, columns) = Limits(), self.selection.size_of(height, width)
        if max(rows, columns) > MAX_SIDE or rows * columns > limits.pixels:
            raise DytexError(
                f"Frames of {columns}×{rows} are over the limit of {MAX_SIDE} a side and "
                f"{limits.pixels:,} pixels. Use --resize or --crop."
            )
        self.workspace.require(
            _BYTES_A_PIXEL * height * width,
            f"Reading a frame of {width}×{height}",
            "scale the input down with another program; --resize comes after reading",
            later=working_bytes(rows, columns) if self.admit else 0,
        )

    def check_clip(self, frames: int, height: int, width: int) -> None:
        """Refuse a clip of this many `frames`, from an input whose frames are this large."""
        if frames > (most := Limits().frames):
            raise DytexError(f"{frames:,} frames are over the limit of {most:,}: {SMALLER}.")
        self.check_frame(height, width)
        if self.admit:
            self.admit(frames, *self.selection.size_of(height, width))
