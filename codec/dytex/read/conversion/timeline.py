"""The times of a video's frames, made continuous where pieces of a stream were joined."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dytex.common.hints import Array

#: In a format that may be joined, a gap of this many seconds and usual delays is a join.
_GAP_SECONDS, _GAP_DELAYS = 1.0, 10


def joins(decoded: Sequence[int | None], second: float, joinable: bool) -> list[int]:
    """Return the packets at which the clock restarts, given their times of decoding.

    `second` is in the units of those. In a `joinable` format a leap forwards is a restart too.
    """
    known = [(n, time) for n, time in enumerate(decoded) if time is not None]
    steps = np.diff([time for _, time in known])
    if not (steps > 0).any():
        return []
    longest = max(_GAP_SECONDS * second, _GAP_DELAYS * np.median(steps[steps > 0]))
    return [known[n + 1][0] for n in np.flatnonzero((steps < 0) | (joinable & (steps > longest)))]


def offsets(shown: Sequence[int | None], starts: Sequence[int]) -> Array:
    """Return what to add to each packet's time so that the pieces follow on from each other."""
    added, end = np.zeros(len(shown), np.int64), None
    for first, stop in pairwise([0, *starts, len(shown)]):
        times = np.unique([time for time in shown[first:stop] if time is not None])
        if len(times):
            added[first:stop] = 0 if end is None else end - times[0]
            delay = round((times[-1] - times[0]) / (len(times) - 1)) if len(times) > 1 else 1
            end = times[-1] + added[first] + delay
    return added
