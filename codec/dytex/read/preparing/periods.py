"""Clips that already loop, as stock footage does."""

import numpy as np
from scipy import fft

from dytex.common.hints import Array

#: A pass has at least this many frames, and frames that differ by this RMS in grey levels.
_SHORTEST, _FAINTEST = 6, 1.0
#: Frames a period apart differ by a codec's noise: at most this share of what others do, in the
#: mean and in the worst frame, and these grey levels in all but the worst few pixels.
_SAME, _SAME_AT_WORST, _NOISIEST, _WORST_PIXELS = 0.3, 0.5, 14.0, 0.003
#: One pass is seamless if the step from its end to its start is at most this many times a long
#: one's, and this share of what other frames differ by. Quicker motion would hide any seam.
_SEAM, _TELLING = 1.15, 0.4


def find_period(levels: Array) -> int | None:
    """Return after how many frames a clip comes round, from some pixels' `levels` [frame, pixel].

    That is the whole clip if its end leads into its start.
    """
    count = len(levels)
    if count < 2 * _SHORTEST:
        return None
    apart = _differences(levels)
    usual = np.cumsum(apart) / np.maximum(np.arange(count), 1)
    for lag in range(_SHORTEST, count):
        is_least = apart[lag] <= apart[lag - 1 : lag + 2].min()
        # A single frame that comes again must be the very same.
        most = _SAME * (usual[lag - 1] if count - lag >= _SHORTEST else apart[1])
        if (
            is_least
            and usual[lag - 1] > _FAINTEST
            and apart[lag] < min(most, max(apart[1], _FAINTEST))
        ):
            squares = np.square(levels[lag:] - levels[:-lag])
            frames, pixels = (np.sqrt(squares.mean(axis=axis)) for axis in (1, 0))
            worst = np.quantile(pixels, 1 - _WORST_PIXELS)
            if frames.max() < _SAME_AT_WORST * usual[lag - 1] and worst < _NOISIEST:
                return lag
    steps = np.sqrt(np.square(np.diff(levels, axis=0)).mean(axis=1))
    is_seamless = apart[-1] <= min(_SEAM * np.quantile(steps, 0.9), _TELLING * usual[-1])
    return count if is_seamless and usual[-1] > _FAINTEST else None


def _differences(levels: Array) -> Array:
    """Return the RMS difference between frames that are 0, 1, 2… apart."""
    count, pixels = levels.shape
    products, squares = np.zeros(count + 1), np.zeros(count)
    for some in np.array_split(levels, -(-pixels // 256), axis=1):
        centred = some - some.mean(axis=0, dtype=np.float64)
        products += np.square(np.abs(fft.rfft(centred, 2 * count, axis=0))).sum(axis=1)
        squares += np.square(centred).sum(axis=1)
    both = (np.cumsum(squares) + np.cumsum(squares[::-1]))[::-1]
    total = both - 2 * fft.irfft(products)[:count]
    return np.asarray(np.sqrt(total.clip(0) / (pixels * np.arange(count, 0, -1))))
