"""Clips that run forwards and then backwards, as stock footage is made to loop."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from dytex.common.hints import Array
from dytex.read.preparing.levels import distances

#: A pass has at least this many frames, and frames far apart differ by these grey levels.
_SHORTEST, _FAINTEST = 6, 0.5
#: Frames that mirror each other differ by a codec's noise: at most this share of what they differ
#: by from the frame at the turn. If there are fewer than the third number, it is the second share.
_SAME, _VERY_SAME, _MANY = 0.4, 0.22, 20
#: In no cell is that noise above these grey levels.
_NOISIEST = 16.0
#: Turns are first sought between frames so far apart that differ by this share of the usual.
_LAGS, _NEARLY = (2 * _SHORTEST, 30, 80), 0.6
#: A swing slows down before it turns. Beside a turn, steps have this share of those a little away.
_ABRUPT = 0.5
#: So many pairs of frames are compared about a turn, and about so many places on either side of it.
_PAIRS, _ASTRAY = 16, 6


def find_turns(cells: Array) -> list[int]:
    """Return where a clip reverses, from its `cells_of`.

    A turn is the sum of the numbers of any two frames that mirror each other about it.
    """
    last, turns = 2 * len(cells) - 2, set[int]()
    steps = distances(cells[1:], cells[:-1])
    for lag in (lag for lag in _LAGS if lag < len(cells)):
        apart = distances(cells[lag:], cells[:-lag])
        is_least = apart == minimum_filter1d(apart, _SHORTEST + 1)
        for middle in np.flatnonzero(is_least & (apart < _NEARLY * np.median(apart))).tolist():
            turn, share = _near(cells, 2 * middle + lag, lag)
            if share < _NEARLY and all(abs(turn - other) > _ASTRAY for other in turns):
                turns.add(turn)
    found = sorted(turns)
    # One that is no turn has cut short what its neighbours were tested on.
    while found:
        ends, kept = [0, *found, last], []
        for before, turn, after in zip(ends, ends[1:], ends[2:], strict=False):
            reach = min(turn - before, after - turn)
            turn, share = _near(cells, turn, reach)
            is_alike = share < (_SAME if reach >= 2 * _MANY else _VERY_SAME)
            if is_alike and reach >= 2 * _SHORTEST - 2 and _is_exact(cells, turn, reach):
                kept.append(turn)
        found, is_settled = kept, len(kept) == len(found)
        if is_settled:
            break
    is_abrupt = any(_is_abrupt(steps, turn) for turn in found)
    return found if is_abrupt and _is_mostly_mirrored(found, len(cells)) else []


def _near(cells: Array, guess: int, reach: int) -> tuple[int, float]:
    """Return the likeliest turn near a `guess`, and how unlike the frames that it mirrors are.

    Those are from half of `reach` to `reach` apart.
    """
    last = len(cells) - 1
    before = np.unique((guess - np.linspace(reach / 2, reach, _PAIRS)).astype(int) // 2).clip(0)
    places = range(max(guess - _ASTRAY, 2), min(guess + _ASTRAY, 2 * last - 2) + 1)
    apart = [distances(cells[before], cells[(t - before).clip(0, last)]).mean() for t in places]
    others = float(distances(cells[before], cells[guess // 2]).mean())
    return places[int(np.argmin(apart))], float(min(apart) / others) if others > _FAINTEST else 1.0


def _is_exact(cells: Array, turn: int, reach: int) -> bool:
    """Tell whether no place differs by more than noise. A flame in a gust only comes near that."""
    before = (turn - np.linspace(2, reach, 4 * _PAIRS).astype(int) + 1) // 2
    after = (turn - before).clip(max=len(cells) - 1)
    return bool(distances(cells[before].T, cells[after].T).max() < _NOISIEST)


def _is_abrupt(steps: Array, turn: int) -> bool:
    sides = steps[(turn + 1) // 2 :][: 2 * _SHORTEST], steps[: turn // 2][::-1][: 2 * _SHORTEST]
    return bool(sum(s[:2].mean() for s in sides) > _ABRUPT * sum(np.median(s) for s in sides))


def _is_mostly_mirrored(turns: list[int], count: int) -> bool:
    """Tell whether the passes beside the longest add a fifth to it. Less may be chance."""
    return bool(1.2 * np.diff([0, *turns, 2 * count - 2]).max() <= 2 * count - 2)


def forward_pass(turns: list[int], count: int) -> range:
    """Return the frames of the first pass that is not cut very short, which is taken as forward."""
    passes = [range((a + 1) // 2, b // 2 + 1) for a, b in pairwise([0, *turns, 2 * count - 2])]
    longest = max(map(len, passes))
    # Every other pass runs the same way as the first.
    same_way = max(passes[::2], key=len)
    return same_way if 2 * len(same_way) >= longest else max(passes, key=len)


def folded(turns: list[int], count: int) -> Array:
    """Return for each frame the one of the `forward_pass` that it shows, from 0, or else −1."""
    shown, forward = np.arange(count), forward_pass(turns, count)
    for turn in turns[::-1]:
        shown[turn // 2 + 1 :] = turn - shown[turn // 2 + 1 :]
    rows = (shown - shown[forward.start]) * (shown[forward.start + 1] - shown[forward.start])
    return np.where((rows >= 0) & (rows < len(forward)), rows, -1)
