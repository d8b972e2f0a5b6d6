"""Repeated frames, as in film that was padded to a video's rate."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, lean_kernel
from dytex.common.limits import MAX_RATE
from dytex.read.clip import Clip
from dytex.read.preparing.cadence import find_cadence
from dytex.read.preparing.holds import find_holds
from dytex.read.preparing.levels import cells_of, distances
from dytex.read.workspace import Workspace

#: A step is short below this share of the clip's long ones. A run of short steps is repeats if all
#: are below the second share of the steps around it; motion that slows down does so gradually.
_SHORT, _REPEAT = 0.35, 0.25
#: A step is the RMS change of the tile that changes most. Below these grey levels, nothing moves.
_TILE, _STILL = 16, 0.3
_PIXELS = 1 << 17
#: Long steps that are few must come this evenly, with at most this noise between. Others are cuts.
_UNEVEN, _NOISIEST = 2.5, 4.0
#: Within so many repeats, a codec settles to steps of these grey levels, and the picture drifts by
#: at most so many of its longest step.
_LONG_RUN, _SETTLED, _DRIFT = 6, 2.0, 2.5
#: The steps of faint repeats are below this share of the others, and of plain ones the second.
_FAINT = (0.5, 0.25)
#: A corrected rate becomes one of these, if the count of frames cannot tell it from that.
_USUAL_RATES = [Fraction(n, 2) for n in (12, 16, 20, 24, 25, 30, 40, 48, 50, 60, 96, 100, 120)]


def repeats_in(clip: Clip, only_plain: bool = False, cells: Array | None = None) -> Array:
    """Tell for each frame whether it repeats the one before it, give or take a codec's noise.

    `only_plain` leaves out a rhythm that may be the codec's own. `cells` are its `cells_of`.
    """
    cells = cells_of(clip) if cells is None else cells
    repeats, moving = _clear_repeats(clip, cells), np.ones(len(clip), bool)
    for hold in find_holds(cells):
        moving[hold][1:] = False
    cadence = find_cadence(cells[moving])
    if cadence and cadence.length < _FAINT[only_plain]:
        repeats[moving] |= cadence.repeats
    return np.asarray(repeats | ~moving)


def _clear_repeats(clip: Clip, cells: Array) -> Array:
    steps = _steps(clip)
    repeats, usual = np.zeros(len(clip), bool), _long_step(steps[1:])
    if usual == 0:
        return repeats
    steps[0] = np.inf
    long = np.flatnonzero(np.append(steps, np.inf) >= _SHORT * usual)
    for first, stop in zip(long[:-1] + 1, long[1:], strict=True):
        around = min(steps[first - 1], steps[stop] if stop < len(clip) else np.inf)
        is_short = (steps[first:stop] < _REPEAT * around).all()
        repeats[first:stop] = is_short and not _moves(steps[first:stop], cells[first - 1 : stop])
    return np.asarray((repeats & (usual >= _STILL)) | (steps == 0))


def _moves(steps: Array, cells: Array) -> bool:
    """Tell whether a long run of short steps is calm motion, beside a bird or a gust."""
    if len(steps) < _LONG_RUN:
        return False
    longest = distances(cells[1:], cells[:-1]).max()
    return bool(np.median(steps) > _SETTLED or distances(cells[0], cells[-1]) > _DRIFT * longest)


def _steps(clip: Clip) -> Array:
    stride = max(1, int(np.sqrt(clip.height * clip.width / _PIXELS)))
    steps, before = np.empty(len(clip)), clip[0]
    tile = min(_TILE, *before[::stride, ::stride].shape[:2])
    sums = np.empty(clip.width * clip.depth, np.int32)
    for number, frame in enumerate(clip):
        now, then = (each.reshape(clip.height, -1) for each in (frame, before))
        square = _largest_change(now, then, stride, tile, clip.depth, sums) / (
            tile * tile * clip.depth
        )
        # What moves may lie between the pixels that are looked at.
        steps[number] = np.sqrt(square) or 1e-3 * (not np.array_equal(frame, before))
        before = frame
    return steps


@lean_kernel
def _largest_change(
    frame: Array, before: Array, stride: int, tile: int, depth: int, sums: Array
) -> int:
    """Return the largest sum of squared changes in a whole `tile` of every `stride`th pixel.

    The frames are rows of samples, and `sums` is room for one.
    """
    side, most = stride * tile, 0
    for top in range(0, len(frame) + stride - side, side):
        for n in range(Index(len(sums))):
            sums[n] = 0
        for y in range(top, top + side, stride):
            ours, theirs = frame[y], before[y]
            for n in range(Index(len(sums))):
                change = np.int32(ours[n]) - np.int32(theirs[n])
                sums[n] += change * change
        for left in range(0, len(sums) // depth + stride - side, side):
            total = 0
            for x in range(left, left + side, stride):
                for n in range(Index(x * depth), Index((x + 1) * depth)):
                    total += sums[n]
            most = max(most, total)
    return most


def _long_step(steps: Array) -> float:
    """Return the size of the steps from one picture to the next, however few they are."""
    ranked = np.sort(steps)[::-1]
    usual = float(np.quantile(steps, 0.85, method="higher"))
    for count in np.flatnonzero(ranked[1:] < _REPEAT * ranked[:-1])[::-1] + 1:
        least, noise = float(ranked[count - 1]), ranked[count]
        runs = np.diff(np.flatnonzero(steps >= least))
        is_even = count > 2 and runs.max() <= _UNEVEN * runs.min()
        if least > usual and (noise == 0 or (is_even and noise <= _NOISIEST)):
            return least
    return usual


def without_repeats(clip: Clip, workspace: Workspace) -> Clip:
    """Return `clip` without its repeats, at the rate that keeps its length in seconds."""
    kept = np.flatnonzero(~repeats_in(clip))
    if len(kept) == len(clip):
        return clip
    rate = clip.rate * len(kept) / len(clip)
    # NTSC's rates are the usual ones less a thousandth.
    slowed = Fraction(1000, 1001) if clip.rate.denominator % 1001 == 0 else 1
    nearest = min((usual * slowed for usual in _USUAL_RATES), key=lambda usual: abs(usual - rate))
    rate = nearest if abs(nearest / rate - 1) <= 1 / len(kept) else rate.limit_denominator(1001)
    return replace(
        clip.remade((clip[n] for n in kept.tolist()), len(kept), workspace),
        rate=max(rate, Fraction(1, MAX_RATE)),
    )
