"""Black bars round a picture, as when a film is padded to another shape."""

import numpy as np

from dytex.common.hints import Array
from dytex.read.clip import Clip

#: A line of a bar is no brighter than this, and spans no more grey levels than the second number,
#: but for a share of its pixels, which may hold a logo or a codec's ringing.
_BLACK, _EVEN, _ODD = 24, 6, 0.02
#: A bar has at least this many lines. So many more may be a blurred edge.
_THINNEST, _BLUR = 2, 2
#: The picture begins at once along this share of a bar; the second, if a like bar is opposite.
_EDGE, _EDGE_OF_A_PAIR = 0.9, 0.4
_FRAMES = 16


def inside_bars(clip: Clip, black: bool = True) -> tuple[slice, slice] | None:
    """Return the rows and columns of the picture, if it has bars: `black` ones, or of any shade.

    The black round a fire is no bar, since it ends in no straight edge.
    """
    if clip.depth == 4:
        return None
    brightest = np.zeros((clip.height, clip.width), np.uint8)
    for number in clip.spaced(_FRAMES):
        for channel in np.moveaxis(clip[number], 2, 0):
            np.maximum(brightest, channel, out=brightest)
    # Bars at the sides are no part of the edge of those above and below, nor the other way round.
    even = [_even_ends(lines, _BLACK if black else 255) for lines in (brightest, brightest.T)]
    rows, columns = (slice(a, n - b) for (a, b), n in zip(even, brightest.shape, strict=True))
    if min(brightest[rows, columns].shape) < 4 * _BLUR:
        return None
    box = _between(brightest[:, columns], *even[0]), _between(brightest[rows].T, *even[1])
    return box if brightest[box].size < brightest.size else None


def _even_ends(lines: Array, most: int) -> tuple[int, int]:
    """Return how many lines at either end have one shade, of at `most` this level."""
    low, high = np.quantile(lines, (_ODD, 1 - _ODD), axis=1)
    one, other = (
        (np.maximum(high, high[n]) - np.minimum(low, low[n]) > _EVEN) | (high > most)
        for n in (0, -1)
    )
    return int(one.argmax()), int(other[::-1].argmax())


def _between(lines: Array, before: int, after: int) -> slice:
    """Return the lines that are left without those even ends that are bars."""
    (first, one), (last, other) = _bar(lines, before), _bar(lines[::-1], after)
    is_pair = abs(before - after) <= 2 * _BLUR and max(one, other) >= _EDGE_OF_A_PAIR
    first, last = (n * (is_pair or edge >= _EDGE) for n, edge in ((first, one), (last, other)))
    return slice(first, len(lines) - last)


def _bar(lines: Array, even: int) -> tuple[int, float]:
    """Return how thick a bar with `even` lines is, and along what share the picture begins."""
    if even < _THINNEST:
        return 0, 0.0
    near = np.abs(lines[even : even + 3 * _BLUR + 1] - np.median(lines[0]))
    levels = near.mean(axis=1)
    blur = min(int(np.argmax(levels >= 0.8 * levels[-1])), _BLUR + 1)
    is_abrupt = blur <= _BLUR and len(near) > blur
    return even + min(blur, _BLUR), float((near[blur] > _EVEN).mean()) if is_abrupt else 0.0
