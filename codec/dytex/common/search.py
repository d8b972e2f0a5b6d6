"""Finding the setting of one knob at which a costly, roughly monotonic measure hits a window."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Result = TypeVar("Result")
_MOST_TRIES = 24


@dataclass(frozen=True)
class Found(Generic[Result]):
    """The best try. It is `reached` if it is on the allowed side of the target."""

    knob: float
    slack: float
    result: Result

    @property
    def reached(self) -> bool:
        return self.slack >= 0


def search(
    attempt: Callable[[float], tuple[float, Result]],
    guess: float,
    bounds: tuple[float, float],
    slope: float,
    window: float,
    tolerable: float | None = None,
) -> Found[Result]:
    """Return the try with the least slack that is not negative, or else the nearest to it.

    `attempt` returns a knob's slack, which is wanted between 0 and `window`, and its result.
    `slope` is the expected change of the slack when the knob's logarithm grows by 1. Once a
    few tries have failed to hit the window, a slack up to `tolerable` will do.
    """
    low, high = (math.log(bound) for bound in bounds)
    x = min(max(math.log(guess), low), high)
    best: Found[Result] | None = None
    under = over = previous = None
    for tries in range(_MOST_TRIES):
        slack, result = attempt(math.exp(x))
        if best is None or (slack < 0, abs(slack)) < (best.slack < 0, abs(best.slack)):
            best = Found(math.exp(x), slack, result)
        del result
        if 0 <= best.slack <= (window if tries < 5 else tolerable or window):
            break
        miss = slack - window / 2
        under, over = ((x, miss), over) if miss < 0 else (under, (x, miss))
        local = slope
        if previous and math.isfinite(miss - previous[1]):
            ratio = (miss - previous[1]) / (x - previous[0]) / slope
            local = slope * min(max(ratio, 0.02), 5)
        previous = x, miss
        move = -miss / local
        x = min(max(x + math.copysign(min(abs(move), 1.5 + tries), move), low), high)
        if under and over:
            a, b = sorted((under[0], over[0]))
            if b - a < 2e-4:
                break
            if not a < x < b or (tries > 5 and tries % 2):
                x = (a + b) / 2
        if x == previous[0]:
            break
    assert best is not None
    return best
