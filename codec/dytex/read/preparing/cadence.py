"""Repeats that a codec's noise hides. They show in the rhythm of the steps, and in getting nowhere.

Noise makes a step long, but does not carry the picture along the way that it is going.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from dytex.common.hints import Array
from dytex.read.preparing.levels import distances

#: The shares of the frames that are new pictures, where one usual rate is padded to another.
_SHARES = sorted(
    {Fraction(new, of) for of in range(1, 7) for new in range(1, of + 1)}
    | {Fraction(5, 12), Fraction(12, 25), Fraction(24, 25)}
)
#: The way that the picture is going is taken over so many frames on either side. It must get
#: further than this share of its steps' lengths: quick motion goes no one way.
_REACH, _STRAIGHT = 4, 0.45
#: Steps are set against the mean of so many about them. A rhythm needs the second number.
_AROUND, _FEWEST = 13, 16
#: About how long a repeat's step is beside a new picture's.
_REPEAT = 0.2
#: What it costs, in squared steps, for a rhythm to slip, as it does from 23.976 to 30 frames/s,
#: and to give way to another.
_SLIP, _CHANGE = 2.0, 8.0
#: A rhythm may leave this share of the steps' variance.
_UNEXPLAINED = 0.65
#: Without one, repeats are below the first share of the usual step, if at most the third share of
#: all steps are between that and the second.
_SHORT, _LONG, _BETWEEN = 0.35, 0.6, 0.06
#: Even with its noise, a repeat's step is at most this share of another's.
_LONGEST = 0.7


class Cadence(NamedTuple):
    """Whether each frame repeats the one before, and how long their steps are beside the others."""

    repeats: Array
    length: float


def find_cadence(cells: Array) -> Cadence | None:
    """Return the faint repeats among frames, from their `cells_of`, if there are any."""
    if len(cells) < _FEWEST or (steps := _steps(cells)) is None:
        return None
    repeats = _in_rhythm(steps)
    if not repeats.any():
        shares = steps / np.median(steps[steps >= steps.mean()])
        if ((shares > _SHORT) & (shares < _LONG)).mean() > _BETWEEN:
            return None
        # A swing slows down before it turns, and a repeat comes between two whole steps.
        beside = np.pad(shares, 1, constant_values=1)
        repeats = (shares <= _SHORT) & (np.minimum(beside[:-2], beside[2:]) >= _LONG)
    # A few cuts or flashes make all steps beside them seem short.
    lengths = distances(cells[1:], cells[:-1])
    if not repeats.any() or np.median(lengths[repeats]) > _LONGEST * np.median(lengths[~repeats]):
        return None
    return Cadence(np.append(False, repeats), float(steps[repeats].mean() / steps[~repeats].mean()))


def _steps(cells: Array) -> Array | None:
    """Return how far each step goes, beside those about it."""
    lengths, after = distances(cells[1:], cells[:-1]), np.arange(1, len(cells))
    if not np.median(lengths) > 0:
        return None
    steps = lengths / (usual := uniform_filter1d(lengths, _AROUND) + 1e-6)
    first, last = np.maximum(after - _REACH, 0), np.minimum(after + _REACH - 1, len(cells) - 1)
    ways = cells[last] - cells[first]
    along = np.einsum("ij,ij->i", np.diff(cells, axis=0), ways) / (np.square(ways).sum(1) + 1e-6)
    along = np.clip(along * (last - first), 0, 2 * _REACH)
    if np.median(distances(ways, 0 * ways) / (last - first) / usual) > _STRAIGHT:
        steps = (steps + 2 * along / (uniform_filter1d(along, _AROUND) + 0.01)) / 3
    return np.asarray(steps)


def _in_rhythm(steps: Array) -> Array:
    """Tell which `steps` are repeats in the rhythm that fits them best, by Viterbi's method."""
    periods = np.array([share.denominator for share in _SHARES])
    starts, owners = np.cumsum(periods) - periods, np.repeat(np.arange(len(periods)), periods)
    phases, period = np.arange(len(owners)) - starts[owners], periods[owners]
    new = np.array([share.numerator for share in _SHARES])[owners]
    is_repeat = phases * new % period >= new
    expected = np.where(is_repeat, _REPEAT, 1) / (_REPEAT + (1 - _REPEAT) * new / period)
    before = starts[owners] + (phases - 1) % period
    costs = np.zeros((len(steps) + 1, len(owners)))
    for n, step in enumerate(steps):
        least = np.minimum.reduceat(costs[n], starts)
        broken = np.minimum(least + _SLIP, least.min() + _CHANGE)[owners]
        costs[n + 1] = np.minimum(costs[n, before], broken) + np.square(step - expected)
    repeats, state = np.zeros(len(steps), bool), int(costs[-1].argmin())
    if costs[-1, state] > _UNEXPLAINED * np.square(steps - 1).sum():
        return repeats
    for n in reversed(range(len(steps))):
        repeats[n], breaks = is_repeat[state], np.where(owners == owners[state], _SLIP, _CHANGE)
        breaks[before[state]] = 0
        state = int((costs[n] + breaks).argmin())
    return repeats
