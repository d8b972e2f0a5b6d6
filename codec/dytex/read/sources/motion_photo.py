"""Motion photos: a phone's JPEG, HEIC or AVIF picture, with a short MP4 after it."""

import mmap
import re
from pathlib import Path

from dytex.common.errors import quoted

_PICTURE = re.compile(rb"\xff\xd8\xff|....ftyp(hei[cx]|mif1|avif)", re.DOTALL)
#: The box that an MP4 begins with is a few dozen bytes long.
_FIRST_BOX = re.compile(rb"\0\0\0[\x10-\x80]ftyp")
#: A larger file is no photo. An MP4's index is among so many boxes.
_LARGEST, _MOST_BOXES = 1 << 29, 16


def video_inside(path: Path) -> int | None:
    """Return at which byte of a picture a video begins, if it holds one.

    Makers note that place in different ways, so the video itself is looked for.
    """
    with path.open("rb") as file:
        if not _PICTURE.match(file.read(12)) or path.stat().st_size > _LARGEST:
            return None
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            starts = [match.start() for match in _FIRST_BOX.finditer(data, 1)]
            return next((start for start in starts if _has_index(data, start)), None)


def _has_index(data: mmap.mmap, at: int) -> bool:
    for _ in range(_MOST_BOXES):
        head = data[at : at + 16]
        size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4])
        if head[4:8] == b"moov" or size < 8:
            return head[4:8] == b"moov"
        at += size
    return False


def video_beside(path: Path) -> str:
    """Return a sentence that names the video of a Live Photo, if `path` has one beside it."""
    for other in (path.with_suffix(ending) for ending in (".MOV", ".mov", ".mp4", ".MP4")):
        if other != path and other.is_file():
            return f" If it is a Live Photo, its video is {quoted(other)}."
    return ""
