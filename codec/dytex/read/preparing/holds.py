"""Frames that are held, as an animation's last one often is before it starts again."""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.read.preparing.levels import distances

#: Motion is measured over so many frames. A hold has at least the second number of frames.
_LAG, _SHORTEST = 4, 6
#: The clip must move for so many frames.
_FEWEST_MOVING = 8
#: A held picture changes by less than this share of the usual motion, and than these grey levels.
_QUIET, _NOISIEST = 0.2, 1.0
#: From end to end it changes by less than this share, and the motion beside it is more.
_ABRUPT = 0.35
#: A codec's noise in it is mostly below this share of the motion beside it.
_SETTLED = 0.1
#: More pauses than this are the scene's own, or repeats, but for those so many times as long.
_MOST, _OUTSTANDING = 2, 3


def find_holds(cells: Array) -> list[slice]:
    """Return the stretches of frames that show one picture, from their `cells_of`."""
    if len(cells) < _SHORTEST + _FEWEST_MOVING:
        return []
    moved = distances(cells[_LAG:], cells[:-_LAG])
    largest = np.sort(moved)[-_FEWEST_MOVING]
    usual = float(np.median(moved[moved >= _QUIET * largest]))
    labels, _ = ndimage.label(moved < min(_QUIET * usual, _NOISIEST))
    runs: list[slice] = []
    for (run,) in ndimage.find_objects(labels):
        first, last = run.start, run.stop - 1 + _LAG
        # A key frame draws the held picture anew.
        is_next = runs and first - runs[-1].stop <= 1
        if is_next and distances(cells[runs[-1].stop - 1], cells[first]) < _ABRUPT * usual:
            first = runs.pop().start
        runs.append(slice(first, last + 1))

    def is_held(run: slice) -> bool:
        beside = [moved[n] for n in (run.start - _LAG, run.stop - 1) if 0 <= n < len(moved)]
        return bool(
            run.stop - run.start >= _SHORTEST
            and distances(cells[run.start], cells[run.stop - 1]) < _ABRUPT * usual
            and min(beside, default=0) > _ABRUPT * usual
            and np.median(moved[run.start : run.stop - _LAG]) < _SETTLED * min(beside)
        )

    if len(runs) > _MOST:
        common = np.median([run.stop - run.start for run in runs])
        runs = [run for run in runs if run.stop - run.start >= _OUTSTANDING * common]
    holds = list(filter(is_held, runs))
    return holds if len(holds) <= _MOST else []
