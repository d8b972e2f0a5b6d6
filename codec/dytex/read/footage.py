"""What every kind of input becomes before it is trimmed, resampled and resized."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dytex.hints import Array

#: Takes a warning for the user. A repeated one is shown once.
Warn = Callable[[str], None]
ALPHA_DROPPED = "The clip has transparency (alpha), which was dropped: it is shown over black."
_FASTEST_RESAMPLING = 120


@dataclass(frozen=True)
class Shot:
    """A frame that is shown from `time` seconds on. `pixels` decodes it to uint8 RGB."""

    time: float
    name: str
    pixels: Callable[[], Array]


@dataclass(frozen=True)
class Footage:
    """Shots in order. An input without a `rate` of its own counts `time` in frames.

    The pixels of a shot stay available until the shot after the next is asked for.
    """

    shots: Iterator[Shot]
    #: When the last shot ends. For a damaged input, the shots may end sooner.
    duration: float
    rate: Fraction | None = None
    aspect: Fraction = Fraction(1)
    #: For how long the last shot is shown, if not for one frame.
    last_delay: float | None = None


def steady_rate(delays: Sequence[float], stated: Iterable[Fraction | None] = ()) -> Fraction:
    """Return the one rate at which to sample frames that last `delays` seconds each."""
    usual = float(np.median(delays))
    # Timestamps are rounded, often to milliseconds, so an even rate shows only in the mean.
    close = [delay for delay in delays if abs(delay - usual) <= 0.3 * usual] or [usual]
    rate = max(1 / float(np.mean(close)), len(delays) / sum(delays))
    for candidate in stated:
        if candidate and abs(float(candidate) / rate - 1) < 0.01:
            return candidate
    if len(close) < len(delays):
        rate = min(rate, _FASTEST_RESAMPLING)
    return Fraction(rate).limit_denominator(1001)


def over_black(rgba: Array, warn: Warn) -> Array:
    """Return the RGB of uint8 `rgba`, with a warning if any of it is transparent."""
    alpha = rgba[..., 3:]
    if alpha.min() == 255:
        return rgba[..., :3]
    warn(ALPHA_DROPPED)
    return np.asarray((rgba[..., :3] * alpha.astype(np.uint16) + 127) // 255, np.uint8)


def cut_off(count: int) -> str:
    return f"The input is cut off or damaged. The {count} frames that could be decoded were used."
