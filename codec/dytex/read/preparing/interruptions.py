"""Frames that are not the texture: blank ones, a fade at either end, and flashes.

A fade scales the whole picture, highlights included, so it goes by the range from the darkest
pixels to the brightest. A fire that flares up or dies down keeps that range, or takes its time.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array

#: The share of the pixels that may lie outside a frame's range, at either end.
_OUTLIERS = 0.002
#: A picture has a range of at least this many grey levels. With this share of it, a frame is blank.
_LEAST_RANGE, _BLANK = 12.0, 0.15
#: A fade reaches below this share of the usual range, and of the least that the clip's middle has.
_FADED, _BELOW_THE_MIDDLE = 0.75, 0.8
#: Beside a blank frame, one with less than this share of that least range is part of the gap.
_DIMMED = 0.9
#: In a fade, no frame falls back by more than this share of the usual range.
_FALTER = 0.08
#: A flash changes this share of the pixels, each by this many grey levels and this many times its
#: own usual swing. It lasts while it changes the last share, and for at most these seconds.
_FLASHED, _FLASH_LEVELS, _FLASH_SWINGS, _AFTERGLOW, _LONGEST_FLASH = 0.5, 10.0, 3.0, 0.2, 0.4
#: What comes more often than this, or once in so many frames, is the texture's own: lightning, or
#: a lamp that blinks. So is what leaves less than this share of the clip, or these frames.
_MOST_EVENTS, _FRAMES_AN_EVENT, _LEAST_SHARE, _FEWEST_LEFT = 2, 30, 0.25, 8


class Interruption(NamedTuple):
    """The frames from `first` up to `stop`, and what they are."""

    first: int
    stop: int
    kind: str


def find_interruptions(levels: Array, rate: float) -> list[Interruption]:
    """Return those of a clip, in order, from the `levels` [frame, pixel] of some of its pixels."""
    ranges = np.ptp(np.quantile(levels, (_OUTLIERS, 1 - _OUTLIERS), axis=1), axis=0)
    if np.quantile(ranges, 0.75) < _LEAST_RANGE:
        ranges = np.full(len(ranges), _LEAST_RANGE)
    pictures = np.flatnonzero(ranges > _BLANK * np.quantile(ranges, 0.75))
    middle = ranges[np.linspace(pictures[0], pictures[-1], 200).astype(int)[50:150]]
    usual, least = np.median(middle[middle > 0]), np.quantile(middle, 0.15)
    if least < 2 * _BLANK * usual and np.count_nonzero(np.diff(pictures) > 1) > _MOST_EVENTS:
        return []
    shares, low = ranges / usual, least / usual
    first, stop = _fade(shares, low), len(shares) - _fade(shares[::-1], low)
    if stop - first < max(_LEAST_SHARE * len(levels), _FEWEST_LEFT):
        return []
    found = [
        Interruption(a + first, b + first, kind)
        for a, b, kind in _events(levels[first:stop], shares[first:stop], low, rate)
    ]
    if len(found) > max(_MOST_EVENTS, len(levels) // _FRAMES_AN_EVENT):
        found = []
    for a, b, way in ((0, first, "in"), (stop, len(levels), "out")):
        if a < b:
            is_blank = shares[a:b].max() < _BLANK
            found.append(Interruption(a, b, _blank(levels[a]) if is_blank else f"a fade {way}"))
    left = len(levels) - sum(each.stop - each.first for each in found)
    return sorted(found) if left >= max(_LEAST_SHARE * len(levels), _FEWEST_LEFT) else []


def _blank(levels: Array) -> str:
    return "black" if np.median(levels) < 32 else "blank"


def _fade(shares: Array, low: float) -> int:
    """Return how many frames at the start are blank or fade in. `low` is the least usual share."""
    if shares[0] > min(_FADED, max(_BELOW_THE_MIDDLE * low, _BLANK)):
        return 0
    end = int(np.argmax(shares >= 0.97 * max(low, 2 * _BLANK)))
    if (np.maximum.accumulate(shares[: end + 1]) - shares[: end + 1]).max() > _FALTER:
        return int(np.argmax(shares >= _BLANK))
    # The last of a fade is lost in the clip's own changes, but its pace tells where it ends.
    rising = np.flatnonzero(shares[:end] > _BLANK)
    if len(rising) >= 3:
        slope, start = np.polyfit(rising, shares[rising], 1)
        end = max(end, min(round((1 - start) / max(slope, 1e-6)), end + len(rising) // 2))
    return end


def _events(levels: Array, shares: Array, low: float, rate: float) -> list[Interruption]:
    """Return the blank stretches and the flashes."""
    some = levels[:: -(-len(levels) // 256)]
    lower, usual, upper = np.quantile(some, (0.16, 0.5, 0.84), axis=0).astype(np.float32)
    limits = _FLASH_LEVELS + _FLASH_SWINGS * (upper - lower) / 2
    changed = np.array(
        [max((x > usual + limits).mean(), (x < usual - limits).mean()) for x in levels]
    )
    blank = shares < _BLANK
    dimmed = ndimage.binary_propagation(blank, mask=blank | (shares < _DIMMED * low))
    labels, _ = ndimage.label(dimmed | (changed > _AFTERGLOW))
    found = []
    for (run,) in ndimage.find_objects(labels):
        is_short = run.stop - run.start <= max(_LONGEST_FLASH * rate, 1)
        # A flash comes on at once, where a flare grows.
        is_sudden = changed[run][:2].max() > max(_FLASHED, 0.8 * changed[run].max())
        darkest = levels[run][shares[run].argmin()]
        if blank[run].any() and (not is_short or np.median(darkest) <= np.median(usual)):
            found.append(Interruption(run.start, run.stop, _blank(darkest)))
        elif is_short and (is_sudden or blank[run].any()):
            found.append(Interruption(run.start, run.stop, "a flash"))
    return found
