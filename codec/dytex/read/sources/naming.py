"""Names of frames in which dates, hours and counters are so spelt that they do not sort.

Each function returns the names respelt, or else as they were.
"""

import os
import re
from collections.abc import Callable
from datetime import date

import numpy as np

_MONTHS = "january february march april may june july august september october november december"
_MONTH = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in _MONTHS.split())
_PART = rf"([0-9]{{1,4}}|{_MONTH})"
_DATES = (
    re.compile(rf"(?<![0-9]){_PART}[-._ ,]+{_PART}[-._ ,]+((?:19|20)[0-9]{{2}})(?![0-9])"),
    re.compile(rf"(?<![0-9]){_PART}[-._ ,]+{_PART}[-._ ,]+{_PART}(?![0-9])"),
    re.compile(rf"(?<![0-9])([0-9]{{1,2}})({_MONTH})([0-9]{{4}}|[0-9]{{2}})(?![0-9])"),
    re.compile(r"(?<![0-9])([0-9]{2})([0-9]{2})((?:19|20)[0-9]{2})(?=[-_ t][0-9]{2})"),
)
#: Where the year, the month and the day stand.
_READINGS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))
#: Frames are mostly taken within so many days of each other.
_LONGEST_GAP = 31
_HOUR = re.compile(
    r"(?<![0-9])([0-9]{1,2}?)(([-._:]?)[0-9]{2}(?:\3[0-9]{2}(?:\.[0-9]+)?)?)\W?_?([ap])\.?m\b"
)
#: A counter in letters or hexadecimal digits uses at least this share of the values in its range.
_DENSE = 0.25


def respelt(names: list[str]) -> list[str]:
    """Return `names`, which are in lower case, with numbers that grow as time does."""
    return _counters(_dates([_HOUR.sub(_in_24_hours, name) for name in names]))


def _in_24_hours(match: re.Match[str]) -> str:
    return f"{int(match[1]) % 12 + 12 * (match[4] == 'p'):02}{match[2]}"


def _day(parts: tuple[str, ...], reading: tuple[int, int, int]) -> int:
    year, month, day = (parts[n] for n in reading)
    months = [name[:3] for name in _MONTHS.split()]
    if len(year) not in (2, 4) or not 1900 < (full := int(year) + 2000 * (len(year) == 2)) < 2100:
        raise ValueError(year)
    number = int(month) if month.isdigit() else months.index(month[:3]) + 1
    return date(full, number, int(day)).toordinal()


def _dates(names: list[str]) -> list[str]:
    """Put the day first, by the reading of the dates that spans the least time."""
    for pattern in _DATES:
        if not all(matches := [pattern.search(name) for name in names]):
            continue
        found, readings = list(filter(None, matches)), []
        for reading in _READINGS:
            try:
                readings.append([_day(match.groups(), reading) for match in found])
            except ValueError:
                continue
        days = min(readings, key=np.ptp, default=[0])
        if np.ptp(days) and np.median(np.diff(np.sort(days))) <= _LONGEST_GAP:
            return [
                f"{day} {match.string[: match.start()]} {match.string[match.end() :]}"
                for day, match in zip(days, found, strict=True)
            ]
    return names


def varying(names: list[str]) -> tuple[str, list[str]]:
    """Return what all `names` begin with, and the rest of each but for what all end with."""
    start = os.path.commonprefix(names)  # noqa: RUF071
    ends = [name[len(start) :][::-1] for name in names]
    cut = len(os.path.commonprefix(ends))  # noqa: RUF071
    return start, [end[cut:][::-1] for end in ends]


def _in_letters(text: str) -> int:
    """Return the number of a spreadsheet's column."""
    return sum((int(letter, 36) - 9) * 26**n for n, letter in enumerate(text[::-1]))


def _counters(names: list[str]) -> list[str]:
    start, parts = varying(names)
    kinds: dict[str, Callable[[str], int]] = {
        "[0-9a-f]{1,12}": lambda part: int(part, 16),
        "[a-z]{1,8}": _in_letters,
    }
    for spelling, value_of in () if "".join(parts).isdigit() else kinds.items():
        if all(re.fullmatch(spelling, part) for part in parts):
            values = [value_of(part) for part in parts]
            if len(values) >= _DENSE * (max(values) - min(values)):
                return [f"{start} {value}" for value in values]
    return names


def are_random(names: list[str]) -> bool:
    """Tell whether `names` are hashes or random identifiers, which have no order."""
    words = [re.sub(r"[-_]", "", part) for part in varying(names)[1]]
    mixed = [len(re.findall(r"[a-z][0-9]|[0-9][a-z]", word)) > 1 for word in words]
    shapes = {re.sub(r"[0-9]+", "0", word) for word in words}
    return len(names) > 2 and 2 * sum(mixed) > len(names) and len(shapes) > 0.9 * len(names)


def first_after_wrap(names: list[str]) -> int:
    """Return which of some sorted `names` came first, if their counter or clock began again."""
    numbers = [re.findall(r"[0-9]+", name) for name in names]
    if len(names) < 3 or len({len(own) for own in numbers}) > 1:
        return 0
    columns = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    texts = ["".join(own) for own in zip(*columns, strict=True)]
    if not 2 <= (width := max(map(len, texts), default=0)) <= 12:
        return 0
    values = np.array([int(text) for text in texts])
    cycles = [(values, size) for size in (10**width, 2**8, 2**16, 2**32) if width > 2]
    hours, rest = np.divmod(values, 10 ** max(width - 2, 0))
    minutes, seconds = np.divmod(rest, 10 ** max(width - 4, 0))
    if width in (4, 6) and max(minutes.max(), seconds.max()) < 60:
        cycles.append((3600 * hours + 60 * minutes + seconds, 24 * 3600))
    for counts, size in cycles:
        gaps = np.sort(steps := np.diff(counts))
        is_near = 0 < counts[0] + size - counts[-1] <= 2 * gaps[-2] + 2
        if is_near and gaps[0] >= 0 and gaps[-1] > max(4 * gaps[-2], size // 10):
            return int(steps.argmax()) + 1
    return 0
