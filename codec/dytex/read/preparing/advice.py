"""Noticing clips that are not one steady texture: cuts, fades, pans, shake, repeats and more."""

from collections.abc import Iterator

import numpy as np

from dytex.common.hints import Array
from dytex.read.clip import Clip
from dytex.read.preparing.bars import inside_bars
from dytex.read.preparing.flicker import find_flicker
from dytex.read.preparing.levels import cells_of
from dytex.read.preparing.repeats import repeats_in
from dytex.read.preparing.steadying import shakes
from dytex.read.preparing.turns import find_turns, forward_pass

_REMEDY = "Synthesis works best on a steady shot: choose one with --start and --duration."
_THUMBNAIL = 64
_FEWEST_FRAMES = 8
#: Repeats are worth a warning from this count and this share of the frames on.
_FEWEST_REPEATS, _REPEATED_SHARE = 3, 0.03


def advice(clip: Clip, briefly: bool = False) -> Iterator[str]:
    """Yield a warning for each way in which `clip` is unsteady. `briefly` is for `shakes`."""
    if box := inside_bars(clip):
        yield _about_bars(clip, *box)
    if len(clip) < _FEWEST_FRAMES:
        return
    stride = max(1, -(-max(clip.height, clip.width) // _THUMBNAIL))
    small = np.array(
        [frame[::stride, ::stride, :3].sum(axis=2, dtype=np.float32) / 3 for frame in clip]
    )
    steps = np.sqrt(np.square(np.diff(small, axis=0)).mean(axis=(1, 2)))
    cuts = 1 + np.flatnonzero(steps > 3 * np.quantile(steps, 0.85) + 6)
    if len(cuts):
        yield _about_cuts(clip, cuts)
    elif _fades(small):
        yield f"The clip seems to fade in or out. {_REMEDY}"
    cells = cells_of(clip)
    if turns := find_turns(cells):
        once = forward_pass(turns, len(clip))
        yield (
            "The clip runs forwards and then backwards, and so will its synthesis. One pass is "
            f"{_stretch(clip, once.start, once.stop)}."
        )
    steadied = clip.note.get("stabilize") or len(cuts)
    if not steadied and find_flicker(clip, np.ones(len(clip), bool)) is not None:
        yield "The exposure flickers from frame to frame, and so will synthesis. Add --stabilize."
    if not steadied and shakes(clip, briefly):
        yield "The camera seems to shake, which costs bytes and shows as wobble. Add --stabilize."
    elif min(clip.height, clip.width) >= 16 and _pans(clip):
        yield f"The camera seems to pan. {_REMEDY}"
    repeats = 0 if clip.note.get("drop_repeats") else int(repeats_in(clip, True, cells).sum())
    if repeats >= max(_FEWEST_REPEATS, _REPEATED_SHARE * len(clip)):
        yield (
            f"{repeats} of the {len(clip)} frames repeat the one before, so the motion will "
            "stutter, and stall in slow motion. Add --drop-repeats."
        )


def _about_bars(clip: Clip, rows: slice, columns: slice) -> str:
    """Name the crop that removes them, in pixels of the input."""
    x, y, width, height = clip.window or (0, 0, clip.width, clip.height)
    (left, right), (top, bottom) = (
        (start - (-span.start * whole // own), start + span.stop * whole // own)
        for span, start, whole, own in (
            (columns, x, width, clip.width),
            (rows, y, height, clip.height),
        )
    )
    resizing = ", and give --resize that shape" if clip.note.get("resize") else ""
    return (
        "The picture has black bars round it. To remove them, use "
        f"--crop {left},{top},{right - left},{bottom - top}{resizing}."
    )


def _about_cuts(clip: Clip, cuts: Array) -> str:
    """Name the first cut and the longest shot, in seconds of the input."""
    ends = np.concatenate([[0], cuts, [len(clip)]])
    longest, start = int(np.diff(ends).argmax()), clip.note.get("start", 0)
    return (
        f"There seems to be a scene cut at {start + cuts[0] / float(clip.rate):.2f} s. Synthesis "
        f"works best on one steady shot: the longest is {_stretch(clip, *ends[longest:][:2])}."
    )


def _stretch(clip: Clip, first: int, stop: int) -> str:
    """Return the flags that choose the frames from `first` up to `stop`."""
    start, rate = clip.note.get("start", 0), float(clip.rate)
    # Rounding must not reach across a cut. Without its repeats, a frame's time is less certain.
    margin = 1 if clip.note.get("drop_repeats") else 0
    begin, length = start + (first + margin) / rate, max(stop - first - 2 * margin - 0.25, 1) / rate
    return f"--start {begin:.3f} --duration {length:.3f}"


def _fades(small: Array) -> bool:
    """A fade changes the brightness a lot, and nearly all pixels in step with it."""
    brightness = small.mean(axis=(1, 2))
    swing = float(np.ptp(brightness))
    if swing < max(8, 0.3 * float(brightness.max())):
        return False
    change = small[brightness.argmax()] - small[brightness.argmin()]
    travelled = float(np.abs(np.diff(brightness)).sum())
    return bool((change > 0).mean() > 0.85 and travelled < 3 * swing)


def _pans(clip: Clip) -> bool:
    """In a pan, one shift explains most of the difference between frames some way apart."""
    apart = min(4, len(clip) // 4)
    stride = max(1, max(clip.height, clip.width) // 256)
    votes = []
    for first in np.linspace(0, len(clip) - 1 - apart, 5).astype(int):
        a, b = (
            clip[n][::stride, ::stride, :3].sum(axis=2, dtype=np.float32)
            for n in (first, first + apart)
        )
        spectrum = np.fft.rfft2(b - b.mean()) * np.fft.rfft2(a - a.mean()).conj()
        match = np.fft.irfft2(spectrum / np.sqrt(np.abs(spectrum) + 1e-6), a.shape)
        peak = np.unravel_index(match.argmax(), a.shape)
        dy, dx = ((int(p) + n // 2) % n - n // 2 for p, n in zip(peak, a.shape, strict=True))
        inner = slice(abs(dy), a.shape[0] - abs(dy)), slice(abs(dx), a.shape[1] - abs(dx))
        moved, still = (np.square(b - c)[inner].sum() for c in (np.roll(a, (dy, dx), (0, 1)), a))
        votes.append(moved < 0.25 * still and (np.abs(b - a) > 3).mean() > 0.3)
    return sum(votes) >= 3
