"""The border that a video's container tells players to hide: a clean aperture, or a pixel crop.

FFmpeg reads these and leaves them to the player, and PyAV hands them on only from version 19.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO

from dytex.common.hints import Box

#: A part of a file: its name, and where its contents begin and end.
Part = tuple[bytes, int, int]
#: No header has more parts than this side by side.
_MOST_PARTS = 4096
#: What comes before the boxes inside a table of sample entries, and inside one of video.
_TABLE, _ENTRY = 8, 78
_MATROSKA = b"\x1a\x45\xdf\xa3"
#: Matroska's Segment, Tracks, TrackEntry and Video; and its width, height, and crop on each side.
_TO_VIDEO = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae", b"\xe0"
_SIZES = b"\xb0", b"\xba", b"\x54\xcc", b"\x54\xbb", b"\x54\xdd", b"\x54\xaa"


def aperture(path: Path, width: int, height: int) -> Box | None:
    """Return the rows and columns to show of a video of this size, unless that is all of them."""
    with path.open("rb") as file, suppress(struct.error, ZeroDivisionError, IndexError):
        tracks = _pixel_crops if file.read(4) == _MATROSKA else _clean_apertures
        for *size, left, top, right, bottom in tracks(file, path.stat().st_size):
            is_sound = min(left, top, right, bottom, width - left - right - 1) >= 0
            if size == [width, height] and is_sound and top + bottom < height:
                box = slice(top, height - bottom), slice(left, width - right)
                return box if left + top + right + bottom else None
    return None


def _inside(
    parts: Callable[[IO[bytes], int, int], Iterator[Part]],
    file: IO[bytes],
    names: tuple[bytes, ...],
    start: int,
    stop: int,
) -> Iterator[tuple[int, int]]:
    """Yield where the contents are of each part that the `names` lead to."""
    for name, *span in islice(parts(file, start, stop), _MOST_PARTS):
        if name == names[0]:
            yield from _inside(parts, file, names[1:], *span) if names[1:] else [(span[0], span[1])]


def _read(file: IO[bytes], at: int, count: int) -> bytes:
    file.seek(at)
    return file.read(count)


def _boxes(file: IO[bytes], start: int, stop: int) -> Iterator[Part]:
    while start + 8 <= stop:
        (size, name), head = struct.unpack(">I4s", _read(file, start, 8)), 8
        if size == 1:
            (size,), head = struct.unpack(">Q", file.read(8)), 16
        end = min(start + max(size, head), stop) if size else stop
        yield name, start + head, end
        start = end


def _clean_apertures(file: IO[bytes], length: int) -> Iterator[list[int]]:
    """Yield each track's width and height, and what it hides on the left, top, right and bottom."""
    names = b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd"
    for table, end in _inside(_boxes, file, names, 0, length):
        for _, entry, stop in islice(_boxes(file, table + _TABLE, end), 1):
            for at, _ in _inside(_boxes, file, (b"clap",), entry + _ENTRY, stop):
                size = struct.unpack(">2H", _read(file, entry + 24, 4))
                ratios = struct.unpack(">4IiIiI", _read(file, at, 32))
                *shown, across, down = (ratios[n] / ratios[n + 1] for n in (0, 2, 4, 6))
                hidden = [whole - round(own) for whole, own in zip(size, shown, strict=True)]
                left, top = int(hidden[0] / 2 + across), int(hidden[1] / 2 + down)
                yield [*size, left, top, hidden[0] - left, hidden[1] - top]


def _elements(file: IO[bytes], start: int, stop: int) -> Iterator[Part]:
    while start + 2 <= stop:
        head = _read(file, start, 18)
        named = 9 - head[0].bit_length()
        sized = 9 - head[named].bit_length()
        size = int.from_bytes(head[named : named + sized]) & (1 << 7 * sized) - 1
        first = start + named + sized
        start = min(first + size, stop)
        yield head[:named], first, start


def _pixel_crops(file: IO[bytes], length: int) -> Iterator[list[int]]:
    """Do as `_clean_apertures` does, for Matroska and WebM."""
    for span in _inside(_elements, file, _TO_VIDEO, 0, length):
        values = {
            name: int.from_bytes(_read(file, first, min(stop - first, 8)))
            for name, first, stop in islice(_elements(file, *span), _MOST_PARTS)
            if first <= stop
        }
        yield [values.get(name, 0) for name in _SIZES]
