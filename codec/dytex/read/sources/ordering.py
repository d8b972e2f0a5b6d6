"""Which of a folder's pictures are the frames of one clip, and in what order."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from dytex.common.errors import quoted
from dytex.read.footage import Warn
from dytex.read.sources.capture_times import by_capture_time
from dytex.read.sources.naming import are_random, first_after_wrap, respelt

_WHOLE = r"[0-9]+"
_DECIMAL = r"[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]{1,2}(?![0-9]))?"
#: Words in the names of a renderer's other passes, which are not the picture.
_OTHER_PASS = re.compile(
    r"(?<![a-z])(z|ao|uv|id|depth|normals?|alpha|mask|matte|mist|albedo|vector|velocity|crypto)"
    r"(?![a-z])"
)
#: A name's text with its numbers taken out, and those numbers.
Parsed = tuple[tuple[str, ...], tuple[float, ...]]


def frames_in_order(paths: Sequence[Path], warn: Warn) -> list[Path]:
    """Return one sequence of `paths` in the order of their taking, and warn of any others."""
    is_random = are_random(_names(paths))
    ordered = sorted(paths) if is_random else _by_name(paths, warn)
    if (timed := by_capture_time(ordered)) != ordered:
        warn(
            "The names are not in the order in which the pictures were taken. "
            "Their EXIF times were used."
        )
        return timed
    if is_random:
        warn(
            "The names of the pictures tell no order, so the times at which the files were written "
            "were used. If those are not the order of the frames, number them."
        )
        return sorted(ordered, key=lambda path: path.stat().st_mtime_ns)
    if first := first_after_wrap(_names(ordered)):
        warn(
            f"The numbers in the names begin again after {quoted(ordered[-1].name)}, so "
            f"{quoted(ordered[first].name)} was taken as the first frame in order."
        )
    return ordered[first:] + ordered[:first]


def _names(paths: Sequence[Path]) -> list[str]:
    return [str(path.with_suffix("")).casefold() for path in paths]


def _by_name(paths: Sequence[Path], warn: Warn) -> list[Path]:
    sequence = _one_sequence(paths, respelt(_names(paths)), warn)
    # A stray among them may have hidden how the names are spelt.
    return _one_sequence(sequence, respelt(_names(sequence)), warn)


def _one_sequence(paths: Sequence[Path], names: list[str], warn: Warn) -> list[Path]:
    """Return the main sequence in the order of the numbers in the `names`."""
    parsed = dict(zip(paths, _parse(names), strict=True))
    groups: dict[tuple[tuple[str, ...], str], list[Path]] = defaultdict(list)
    # The ending tells sequences apart only where one name has several.
    repeats = Counter(names)
    twins = {parsed[path][0] for path, name in zip(paths, names, strict=True) if repeats[name] > 1}
    for path, (text, _) in parsed.items():
        groups[text, path.suffix.lower() if text in twins else ""].append(path)

    def importance(group: list[Path]) -> tuple[bool, bool, int, int, str]:
        first = min(group)
        name = str(first).casefold()
        return (
            len(group) < 2,
            bool(_OTHER_PASS.search(first.stem.casefold())),
            -len(group),
            len(name),
            name,
        )

    main, *others = sorted(groups.values(), key=importance)
    numbers, start = {parsed[path][1] for path in main}, "#".join(parsed[main[0]][0])
    apart = []
    for group in others if len(main) > 1 else ():
        text, values = parsed[group[0]]
        again = sum(parsed[path][1] in numbers for path in group)
        # A name without a number is a stray, unless it is the first of "a", "a (1)", "a (2)".
        stray = (
            len(values) < len(parsed[main[0]][1])
            and not start.startswith("#".join(text))
            and len(main) > len(others)
        )
        if (len(group) > 1 and 2 * again >= len(group)) or (len(group) == 1 and stray):
            apart.append(group)
    if apart:
        examples = ", ".join(quoted(min(group).name) for group in apart[:3])
        warn(
            f"The pictures are not one sequence. Those like {quoted(min(main).name)} were used, "
            f"and those like {examples} left out. To choose others, give a pattern in quotes."
        )
    left_out = {path for group in apart for path in group}

    def order(path: Path) -> tuple[list[tuple[str, float]], str]:
        text, values = parsed[path]
        return list(zip(text, (*values, -float("inf")), strict=True)), str(path)

    return sorted((path for path in paths if path not in left_out), key=order)


def _parse(names: list[str]) -> list[Parsed]:
    """Split names into text and numbers, with decimals and signs where all names agree."""
    # "1.9, 1.10" count on from a version; "0.25, 0.5" are times.
    fractions = {
        digits for name in names for digits in re.findall(r"[0-9]\.([0-9]+)", Path(name).name)
    }
    counted = len({len(digits) for digits in fractions}) > 1 and any(
        len(digits) > 1 and digits.endswith("0") for digits in fractions
    )
    number = _WHOLE if counted else _DECIMAL
    split = [re.split(f"({number})", name) for name in names]
    texts = {tuple(pieces[::2]) for pieces in split}
    parsed = []
    for pieces in split:
        text, values = (
            pieces[::2],
            [int(digits) if digits.isdigit() else float(digits) for digits in pieces[1::2]],
        )
        for n, before in enumerate(pieces[:-1:2]):
            # A hyphen is a sign after another separator, or if other names lack it.
            unsigned = (*pieces[: 2 * n : 2], before[:-1], *pieces[2 * n + 2 :: 2])
            if before.endswith("-") and (
                re.search(r"[-_.=/\\]-$", before) or (n, before) == (0, "-") or unsigned in texts
            ):
                text[n], values[n] = before[:-1], -values[n]
        parsed.append((tuple(text), tuple(values)))
    return parsed
