"""What every kind of input becomes before it is trimmed, resampled and resized."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array

#: Takes a warning for the user. A repeated one is shown once.
Warn = Callable[[str], None]
_FASTEST_RESAMPLING = 120
#: The coarsest unit that times are rounded to, in seconds: that of a GIF's delays.
_TICK = 0.0101


class Undecodable(DytexError):
    """One picture is damaged. A clip goes on without it."""


@dataclass(frozen=True)
class Shot:
    """A frame that is shown from `time` seconds on.

    `pixels` decodes it to uint8 RGB, or to RGBA whose colours are already multiplied by the alpha.
    """

    time: float
    name: str
    pixels: Callable[[], Array]


@dataclass(frozen=True)
class Footage:
    """Shots in order. An input without a `rate` of its own counts `time` in frames.

    The pixels of a shot stay available until the shot after the next is asked for.
    """

    shots: Iterator[Shot]
    #: When the last shot ends. For a damaged input they may end sooner, and for a pipe later.
    duration: float
    #: The height and width of an upright frame.
    size: tuple[int, int]
    rate: Fraction | None = None
    aspect: Fraction = Fraction(1)
    #: For how long the last shot is shown, if not for one frame.
    last_delay: float | None = None
    #: Whether it is a video, which a player scales if its size changes.
    is_video: bool = False
    #: Whether the order of its frames is a guess from their names.
    is_sorted: bool = False


def even_rate(delays: Sequence[float], stated: Iterable[Fraction | None] = ()) -> Fraction | None:
    """Return the rate of frames whose `delays` differ only by the rounding of their times."""
    times = np.concatenate([[0], np.cumsum(delays)])
    mean = Fraction(len(delays) / times[-1])
    # Equal delays are exact, unless the file states a rate that they could be rounded from.
    whole = [Fraction(round(mean))] if np.ptp(delays) > 1e-6 else []
    named = [rate for rate in stated if rate and abs(rate / mean - 1) < 0.01]
    for rate in filter(None, (*named, *whole, mean.limit_denominator(1001))):
        if np.ptp(times - np.arange(len(times)) / float(rate)) <= min(_TICK, 0.6 / rate):
            return rate
    return None


def steady_rate(delays: Sequence[float], stated: Sequence[Fraction | None] = ()) -> Fraction:
    """Return the one rate at which to sample frames that last `delays` seconds each."""
    if even := even_rate(delays, stated):
        return even
    usual = float(np.median(delays))
    # Timestamps are rounded, so the rate of the even stretches shows only in their mean.
    close = [d for d in delays if abs(d - usual) <= max(0.3 * usual, min(_TICK, usual / 2))]
    rate = max(1 / float(np.mean(close or [usual])), len(delays) / sum(delays))
    for candidate in stated:
        if candidate and abs(float(candidate) / rate - 1) < 0.01:
            return candidate
    if len(close) < len(delays):
        rate = min(rate, _FASTEST_RESAMPLING)
    return Fraction(rate).limit_denominator(1001)


def cut_off(count: int) -> str:
    return f"The input is cut off or damaged. The {count} frames that could be decoded were used."
