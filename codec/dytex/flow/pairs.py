"""How well each of many pairs of pictures could morph, from a quick search on small copies."""

from collections.abc import Sequence

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.flow import opencv

#: What the moving itself counts, beside what it leaves: it adds to the clip's own speed.
_MOVING = 0.35
#: Pictures are halved if that leaves this many pixels a side.
_NARROWEST = 32


def remainders(
    firsts: Sequence[Array], seconds: Sequence[Array], parts: Sequence[Array], threads: int
) -> Array:
    """Return the mean squares [part, first, second] of what remains after warping.

    Each of the `parts` is a map of weights over the pictures.
    """
    halving = 2 if min(firsts[0].shape) >= 2 * _NARROWEST else 1
    shape = tuple(side // halving for side in firsts[0].shape)
    firsts, seconds, parts = (
        [opencv.resized(picture, shape) for picture in own] for own in (firsts, seconds, parts)
    )
    weights = np.array([part.ravel() / (part.sum() + 1e-6) for part in parts])
    places = np.indices(shape, np.float32)[::-1]

    def row(first: Array) -> Array:
        matcher, slopes, squares = opencv.Matcher(), opencv.slopes(first), []
        for second in seconds:
            flow = matcher.flow(first, second)
            left = opencv.sampled(second, places + flow) - first
            moving = _MOVING * (flow[0] * slopes[0] + flow[1] * slopes[1])
            squares.append(weights @ (left * left + moving * moving).ravel())
        return np.array(squares)

    return np.array(spread(row, firsts, threads)).transpose(2, 0, 1)
