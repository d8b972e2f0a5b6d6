"""The excerpt of a clip that synthesis is made of: one pass of the texture, and nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dytex.common.hints import Array
from dytex.read.clip import Clip
from dytex.read.preparing.holds import find_holds
from dytex.read.preparing.interruptions import Interruption, find_interruptions
from dytex.read.preparing.levels import cells_of, levels_of
from dytex.read.preparing.periods import find_period
from dytex.read.preparing.turns import find_turns, folded, forward_pass
from dytex.read.workspace import Table, Workspace

#: A shorter clip is taken as it is.
_FEWEST_FRAMES = 9
#: A gap of up to these seconds is bridged, by fading from the frame before to the one after.
_LONGEST_BRIDGE = 0.4
#: A message lists no more interruptions than this.
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`rows` has for each frame of the `whole` clip the frame of `clip` that stands for it, or −1.

    `period` is the length of a pass, if the clip loops. `holds` have the first and the last frame
    of each held picture, and `forward` those of the pass that is used, if the clip reverses.
    """

    whole: Clip
    clip: Clip
    rows: Array
    interruptions: tuple[Interruption, ...] = ()
    period: int | None = None
    holds: tuple[tuple[int, int], ...] = ()
    forward: tuple[int, int] | None = None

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
        if self.holds:
            named = " and ".join(f"{first} to {last}" for first, last in self.holds)
            yield (
                f"The picture is held still in frames {named}. The replay keeps that pause, and "
                "synthesis leaves it out. Frames count from 0."
            )
        if self.forward:
            yield (
                "The clip runs forwards and then backwards. The replay has all of it, and "
                "synthesis is made of frames {} to {}, so that nothing moves in reverse. If those "
                "are the ones that run backwards, choose others with --start and --duration."
            ).format(*self.forward)


def described(interruption: Interruption) -> str:
    first, stop, kind = interruption
    return (
        f"frames {first} to {stop - 1} ({kind})" if stop > first + 1 else f"frame {first} ({kind})"
    )


def find_excerpt(whole: Clip, workspace: Workspace, noise: float) -> Excerpt:
    """Return the excerpt of `whole`. Passes are merged if they differ by at most this `noise`.

    That is their mean squared difference from their mean.
    """
    rows = np.arange(len(whole))
    if len(whole) < _FEWEST_FRAMES:
        return Excerpt(whole, whole, rows)
    levels, cells = levels_of(whole), cells_of(whole)
    found = find_interruptions(levels, float(whole.rate))
    first, stop, found = _longest_shot(found, len(whole), float(whole.rate))
    is_kept = (rows >= first) & (rows < stop)
    for each in found:
        is_kept[each.first : each.stop] = False
    kept, is_repeat = np.flatnonzero(is_kept), np.zeros(len(whole), bool)
    holds = [kept[hold] for hold in find_holds(cells[kept])]
    for hold in holds:
        is_repeat[hold[1:]] = True
    rows = np.where(is_kept, rows - first - is_repeat.cumsum(), -1)
    # A gap shows the frame before it, which is near enough to find a period or a turn by.
    shown = kept[np.searchsorted(rows[kept], np.arange(rows.max() + 1), "right") - 1]
    period, count, passes = None, len(shown), rows
    if turns := find_turns(cells[shown]):
        once, passes = forward_pass(turns, count), folded(turns, count)[rows]
    else:
        period = find_period(levels[shown])
        once = range(period or count)
        passes = rows % len(once)
    excerpt = Excerpt.of(whole, np.where(is_kept, passes, -1), workspace)
    if len(once) < count and _error(excerpt) > noise:
        is_once = is_kept & (rows >= once.start) & (rows < once.stop)
        excerpt = Excerpt.of(whole, np.where(is_once, rows - once.start, -1), workspace)
    return replace(
        excerpt,
        interruptions=tuple(found),
        period=period,
        holds=tuple((int(hold[0]), int(hold[-1])) for hold in holds),
        forward=(int(shown[once[0]]), int(shown[once[-1]])) if turns else None,
    )


def _error(excerpt: Excerpt) -> float:
    """Return the mean squared difference between the frames and those that stand for them."""
    rows = excerpt.rows
    pairs = ((excerpt.whole[n], excerpt.clip[rows[n]]) for n in np.flatnonzero(rows >= 0).tolist())
    return float(np.mean([np.square(np.subtract(*p, dtype=np.float32)).mean() for p in pairs]))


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
