"""The excerpt of a clip that synthesis is made of: one pass of the texture, and nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dytex.common.hints import Array
from dytex.read.clip import Clip
from dytex.read.preparing.interruptions import Interruption, find_interruptions
from dytex.read.preparing.periods import find_period
from dytex.read.workspace import Table, Workspace

#: A clip is looked at through about this many pixels. A shorter one is taken as it is.
_PIXELS, _FEWEST_FRAMES = 4096, 9
#: A gap of up to these seconds is bridged, by fading from the frame before to the one after.
_LONGEST_BRIDGE = 0.4
#: A message lists no more interruptions than this.
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`rows` has for each frame of the `whole` clip the frame of `clip` that stands for it, or −1.

    `period` is the length of a pass, if the clip loops.
    """

    whole: Clip
    clip: Clip
    rows: Array
    interruptions: tuple[Interruption, ...] = ()
    period: int | None = None

    @classmethod
    def of(cls, whole: Clip, rows: Array, workspace: Workspace) -> "Excerpt":
        """Return the excerpt with these `rows`. A frame that stands for several is their mean."""
        if np.array_equal(rows, np.arange(len(whole))):
            return cls(whole, whole, rows)
        known = np.unique(rows[rows >= 0]).tolist()
        table = Table(workspace, whole.table.width, np.uint8, known[-1] + 1)

        def frame(row: int) -> Array:
            first, *others = np.flatnonzero(rows == row).tolist()
            if not others:
                return whole[first]
            total = sum((whole[n] for n in others), whole[first].astype(np.float32))
            return np.asarray(np.rint(total / (1 + len(others))), np.uint8)

        for before, after in pairwise([known[0], *known]):
            coming = frame(after)
            leaving = frame(before) if len(table) < after else coming
            for share in np.linspace(0, 1, after - len(table) + 2, dtype=np.float32)[1:-1]:
                table.append(np.rint((1 - share) * leaving + share * coming))
            table.append(coming)
        begin = whole.note.get("start", 0) + int(np.argmax(rows >= 0)) / float(whole.rate)
        return cls(whole, replace(whole, table=table, note={**whole.note, "start": begin}), rows)

    @property
    def left_out(self) -> Array:
        """The numbers of the frames that only the replay shows."""
        return np.flatnonzero(self.rows < 0)

    def originals(self, row: int) -> Iterator[Array]:
        """Yield the frames of the whole clip that a frame of the excerpt stands for."""
        numbers = [row] if self.clip is self.whole else np.flatnonzero(self.rows == row).tolist()
        return (self.whole[number] for number in numbers)

    def remarks(self) -> Iterator[str]:
        """Yield what the user should know of it."""
        if self.interruptions:
            named = ", ".join(map(described, self.interruptions[:_MOST_NAMED]))
            more = len(self.interruptions) - _MOST_NAMED
            yield (
                f"Left out of synthesis, and kept in the replay: {named}"
                f"{f' and {more} more' * (more > 0)}. Frames count from 0. To save their bytes, "
                "choose a stretch without them (--start, --duration)."
            )


def described(interruption: Interruption) -> str:
    first, stop, kind = interruption
    return (
        f"frames {first} to {stop - 1} ({kind})" if stop > first + 1 else f"frame {first} ({kind})"
    )


def levels_of(clip: Clip) -> Array:
    """Return the mean of the samples [frame, pixel] of pixels that are spread over the picture."""
    stride = max(1, int(np.sqrt(clip.height * clip.width / _PIXELS)))
    some = np.s_[stride // 2 % clip.height :: stride, stride // 2 % clip.width :: stride]
    return np.array([frame[some].mean(axis=2, dtype=np.float32).ravel() for frame in clip])


def find_excerpt(whole: Clip, workspace: Workspace, noise: float) -> Excerpt:
    """Return the excerpt of `whole`. Passes are merged if they differ by at most this `noise`.

    That is their mean squared difference from their mean.
    """
    rows = np.arange(len(whole))
    if len(whole) < _FEWEST_FRAMES:
        return Excerpt(whole, whole, rows)
    levels = levels_of(whole)
    found = find_interruptions(levels, float(whole.rate))
    first, stop, found = _longest_shot(found, len(whole), float(whole.rate))
    rows = np.where((rows >= first) & (rows < stop), rows - first, -1)
    for each in found:
        rows[each.first : each.stop] = -1
    kept = np.flatnonzero(rows >= 0)
    # A gap shows the frame before it, which is near enough to find a period by.
    period = find_period(levels[kept[np.searchsorted(kept, np.arange(first, stop), "right") - 1]])
    if period and period < stop - first:
        merged = np.where(rows < 0, -1, rows % period)
        excerpt = Excerpt.of(whole, merged, workspace)
        pairs = ((whole[n], excerpt.clip[merged[n]]) for n in kept.tolist())
        if (
            np.mean([np.square(np.subtract(*pair, dtype=np.float32)).mean() for pair in pairs])
            <= noise
        ):
            return replace(excerpt, interruptions=tuple(found), period=period)
        rows[rows >= period] = -1
    return replace(Excerpt.of(whole, rows, workspace), interruptions=tuple(found), period=period)


def _longest_shot(
    found: list[Interruption], count: int, rate: float
) -> tuple[int, int, list[Interruption]]:
    """Return the longest stretch whose gaps can be bridged, and all that is then left out."""
    breaks = [
        each
        for each in found
        if each.first == 0
        or each.stop == count
        or each.stop - each.first > max(_LONGEST_BRIDGE * rate, 1)
    ]
    edges = [0, *(edge for each in breaks for edge in each[:2]), count]
    shots = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
    first, stop = max(shots, key=lambda shot: shot[1] - shot[0])
    # Interruptions that touch must not leave the shot without a frame at either end.
    others = [Interruption(a, b, "a shorter shot") for a, b in shots if a != first]
    inside = [each for each in found if first <= each.first < stop and each not in breaks]
    first = next((each.stop for each in inside if each.first == first), first)
    stop = next((each.first for each in inside if each.stop == stop), stop)
    return first, stop, sorted(breaks + others + inside)
