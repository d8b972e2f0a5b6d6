"""When pictures were taken, by their EXIF data."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from PIL import ExifTags

from dytex.read.sources.images import exif_of

_TAGS = ExifTags.Base
#: Of the first pictures, at most so many may lack a time.
_MOST_MISSING = 2


def _taken(path: Path) -> float | None:
    try:
        tags = exif_of(path)
        moment = datetime.strptime(tags[_TAGS.DateTimeOriginal].strip("\0 "), "%Y:%m:%d %H:%M:%S")
        share = float("0." + str(tags.get(_TAGS.SubsecTimeOriginal, "")).strip("\0 "))
    except Exception:  # there is none, or it is damaged, which Pillow has many errors for
        return None
    return (moment - datetime.min).total_seconds() + share


def by_capture_time(paths: Sequence[Path]) -> list[Path]:
    """Return `paths` in the order in which they were taken, if they say. Ties keep their order."""
    times: list[float] = []
    missing = 0
    for path in paths:
        missing += (time := _taken(path)) is None
        if missing > _MOST_MISSING + len(times) // 20:
            return list(paths)
        times.append(time or (times[-1] if times else 0))
    if np.count_nonzero(np.diff(times) < 0) == 1 and _was_set_back(times):
        return list(paths)
    return [paths[n] for n in np.argsort(times, kind="stable")]


def _was_set_back(times: list[float]) -> bool:
    """Tell whether the one step back is by an hour, as when summer time ends."""
    steps = np.diff(times)
    return bool(abs(steps.min() + 3600 - np.median(steps)) <= max(np.median(steps) / 2, 1))
