"""Frames with alpha as they are seen: over black, over white, and the alpha alone."""

from collections.abc import Callable

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.measure.difference import squared_distance
from dytex.measure.survey import samples_of

BLACK, WHITE = 0, 255
#: Motion is dark if it has this many times the variance over white that it has over black.
_DARK_MOTION = 2
#: A backdrop that leaves less than this share of the motion's variance shows mostly rounding.
_HIDDEN_MOTION = 0.1


def over(frames: Array, backdrop: int) -> Array:
    """Return uint8 RGB for premultiplied RGBA `frames` over `BLACK` or `WHITE`; RGB as it is."""
    if frames.shape[-1] == 3:
        return frames
    seen = np.empty((*frames.shape[:-1], 3), np.uint8)
    _composite(samples_of(frames).reshape(-1), backdrop, seen.reshape(-1))
    return seen


def backdrops_of(frame: Callable[[int], Array], count: int) -> tuple[int, ...]:
    """Return the backdrops on which a clip's motion shows. Looks are measured on the first.

    That is black, unless the motion is dark and shows far more on white.
    """
    if frame(0).shape[2] == 3:
        return (BLACK,)
    some = np.array([frame(n)[::4, ::4] for n in np.linspace(0, count - 1, 16).astype(int)])
    on_black, on_white = (over(some, shade).var(axis=0).mean() for shade in (BLACK, WHITE))
    if min(on_black, on_white) < _HIDDEN_MOTION * max(on_black, on_white):
        return (WHITE if on_white > on_black else BLACK,)
    return (WHITE, BLACK) if on_white > _DARK_MOTION * on_black else (BLACK, WHITE)


def squared_errors(frame: Array, source: Array) -> Array:
    """Return the mean squared error over black; with alpha, also over white and of the alpha."""
    views = [(over(frame, BLACK), over(source, BLACK))]
    if frame.shape[-1] == 4:
        views += [(over(frame, WHITE), over(source, WHITE)), (frame[..., 3], source[..., 3])]
    return np.array([squared_distance(ours, theirs) / ours.size for ours, theirs in views])


@kernel
def _composite(samples: Array, backdrop: int, seen: Array) -> None:
    for n in range(len(samples) // 4):
        showing = (255 - samples[4 * n + 3]) & backdrop
        for colour in range(3):
            seen[3 * n + colour] = min(samples[4 * n + colour] + showing, 255)
