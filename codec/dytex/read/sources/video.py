"""Video files, through PyAV."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, islice
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, NamedTuple

import av
import numpy as np

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Array
from dytex.common.interrupts import KeptInterrupts
from dytex.read.conversion import timeline
from dytex.read.conversion.samples import Converter, Raw
from dytex.read.footage import Footage, Shot, Warn, steady_rate
from dytex.read.sources.aperture import aperture
from dytex.read.sources.containers import decoded, open_video, packets_of
from dytex.read.sources.intake import Intake
from dytex.read.sources.video_frames import FrameConverter

#: Y4M cannot name its matrix. What dytex writes is BT.601 at any size, and has just these fields.
_OUR_Y4M = re.compile(rb"YUV4MPEG2 W\d+ H\d+ F\d+:\d+ Ip A\d+:\d+ C444 XCOLORRANGE=LIMITED\n")


class _Packet(NamedTuple):
    pts: int | None
    dts: int | None
    is_discarded: bool
    is_key: bool
    place: int | None


def _fills(packets: list[_Packet], size: int) -> bool:
    """Tell whether a stream's `packets` lie all along a file of `size` bytes."""
    places = np.sort([p.place for p in packets if p.place is not None and p.place >= 0])
    if len(places) < 2:
        return True
    return bool(max(places[0], size - places[-1]) < max(size / 4, 2 * np.diff(places).max()))


def _fraction(ratio: Any) -> Fraction | None:
    """Return a ratio that may be unset, whichever type this version of PyAV has for it."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else None


class _Video:
    """A file's main stream, with its packets counted: headers often lack or overstate that."""

    def __init__(self, path: Path, start: int, intake: Intake) -> None:
        self._path, self._start, self._intake = path, start, intake
        container, stream = open_video(path, intake.stack, start)
        intake.check_frame(stream.codec_context.height, stream.codec_context.width)
        self.stream, self._faults, self._unit = stream, list[str](), float(stream.time_base)
        packets = [
            _Packet(p.pts, p.dts, p.is_discard, p.is_keyframe, p.pos)
            for p in packets_of(container, stream, [])
        ]
        shown = [p.dts if p.pts is None else p.pts for p in packets]
        joinable = bool(container.format.flags & av.format.Flags.ts_discont.value)
        self._joins = timeline.joins([p.dts for p in packets], 1 / self._unit, joinable)
        if joinable and not _fills(packets, path.stat().st_size):
            intake.warn(
                "The video stream ends or begins part of the way through the file, and only it was "
                "used. If recordings were joined, the others are streams of their own."
            )
        self._offsets = timeline.offsets(shown, self._joins)
        stamps = {
            n: None if stamp is None else stamp + int(offset)
            for n, (stamp, offset) in enumerate(zip(shown, self._offsets, strict=True))
            if not packets[n].is_discarded
        }
        stated = [_fraction(stream.guessed_rate), _fraction(stream.average_rate)]
        self._stamps = np.unique([stamp for stamp in stamps.values() if stamp is not None])
        times, count = self._stamps * self._unit, len(stamps)
        self.rate, self._is_even = stated[0] or stated[1] or Fraction(25), True
        #: The packets that decoding may begin at, and when they are shown.
        self._keys: dict[int, int] = {}
        if len(times) == count > 1:
            self.rate = steady_rate(np.diff(times).tolist(), stated)
            ticks = (times - times[0]) * float(self.rate)
            self._is_even = bool(np.abs(ticks - np.arange(count)).max() < 0.5)
            # AVI's times are those of decoding.
            is_timed = all(p.pts is not None for p in packets) and not (
                "avi" in container.format.name and stream.codec_context.has_b_frames
            )
            self._keys = {n: at or 0 for n, at in stamps.items() if is_timed and packets[n].is_key}
        self.duration = (
            count / float(self.rate) if self._is_even else float(np.ptp(times) + 1 / self.rate)
        )
        promised = 0 if self._joins else _promised_seconds(container, stream)
        if promised > self.duration * 1.02 + 3 / self.rate:
            self._faults.append("it is shorter than it says")

    def frames(self, first: int = 0, warn: Warn = lambda _: None) -> Iterator[Any]:
        """Yield the frames of the packets from number `first` on."""
        container, stream = open_video(self._path, self._intake.stack, self._start)
        # The packets on either side of a join are flagged as incomplete, though they are whole.
        excused = {n + side for n in self._joins for side in (-2, -1, 0)}
        packets = packets_of(container, stream, self._faults, excused)

        def shifted() -> Iterator[Any]:
            for packet, offset in islice(zip(packets, self._offsets, strict=False), first, None):
                if packet.pts is not None:
                    packet.pts += int(offset)
                yield packet

        def tell(message: str) -> None:
            is_joined = self._joins and self._faults
            warn(message + " Its pieces may differ in their codec." * bool(is_joined))

        return decoded(shifted(), stream, self._faults, tell)

    def numbered(self, first: Any, others: Iterator[Any]) -> Iterator[tuple[int, Any]]:
        """Return the frames with their numbers, from the last key frame before the selection."""
        start = self._intake.selection.start
        if first.pts is not None:
            origin = int(np.searchsorted(self._stamps, first.pts))
            if self._is_even:
                number = min(origin + int(start * self.rate), len(self._stamps) - 1)
                wanted = self._stamps[number] if self._keys else 0
            else:
                wanted = first.pts + start / self._unit
            keys = [n for n, at in self._keys.items() if first.pts < at <= wanted]
            # A stream that is refreshed a strip at a time gives no frame at once after a key frame.
            for key in keys[:-3:-1]:
                later = self.frames(key, self._intake.warn)
                later = (f for f in later if f.pts is None or f.pts >= self._keys[key])
                if (own := next(later, None)) and own.pts is not None and own.pts <= wanted:
                    number = int(np.searchsorted(self._stamps, own.pts)) - origin
                    return enumerate(chain([own], later), number)
        return enumerate(chain([first], others))

    def footage(self) -> Footage:
        frames = self.frames(warn=self._intake.warn)
        if (first := next(frames, None)) is None:
            cause = f" ({self._faults[-1]})" if self._faults else ""
            raise DytexError(f"No frame of {quoted(self._path)} can be decoded{cause}.")
        with self._path.open("rb") as file:
            bt601 = bool(_OUR_Y4M.match(file.read(256)))
        box = aperture(self._path, first.width, first.height)
        raw_of = FrameConverter(self.stream, first, self._intake.warn, bt601, box)
        origin = None if self._is_even else first.time
        numbered = self.numbered(first, frames)
        found = _footage(numbered, self.frames, raw_of, self.rate, origin, self._intake)
        return replace(found, duration=self.duration)


def read_video(path: Path, intake: Intake, start: int = 0) -> Footage:
    """Return the frames of the main video stream, in a file that begins at the byte `start`."""
    return _Video(path, start, intake).footage()


def stream_y4m(header: bytes, pipe: IO[bytes], name: str, intake: Intake) -> Footage:
    """Return the frames of a Y4M stream as they come, after its `header` line has been read."""
    unread = io.BytesIO(header)
    file: Any = SimpleNamespace(read=lambda count: unread.read(count) or pipe.read(count))
    if size := re.search(rb" W([0-9]{1,9}) H([0-9]{1,9})", header):
        intake.check_frame(int(size[2]), int(size[1]))
    try:
        with KeptInterrupts():
            container = intake.stack.enter_context(av.open(file, "r", "yuv4mpegpipe"))
    except (av.FFmpegError, ValueError) as error:
        raise DytexError(f"The Y4M header of {name} is damaged ({reason(error)}).") from error
    stream, faults = container.streams.video[0], list[str]()
    frames = decoded(packets_of(container, stream, faults), stream, faults, intake.warn)
    if (first := next(frames, None)) is None:
        raise DytexError(f"No frame came from {name}.")
    raw_of = FrameConverter(stream, first, intake.warn, bool(_OUR_Y4M.match(header)))
    rate = _fraction(stream.average_rate) or Fraction(25)
    # A pipe cannot be read twice, so its first frame must tell the range of all.
    return _footage(enumerate(chain([first], frames)), lambda: [first], raw_of, rate, None, intake)


def _footage(
    frames: Iterator[tuple[int, Any]],
    again: Callable[[], Iterable[Any]],
    raw_of: FrameConverter,
    rate: Fraction,
    origin: float | None,
    intake: Intake,
) -> Footage:
    """Return footage of unknown length. Uneven frames are timed from the `origin`."""

    def raw(frame: Any) -> Raw:
        intake.check_frame(frame.height, frame.width)
        return raw_of(frame)

    convert = Converter(lambda: (("a frame", raw(f)) for f in again()), "the video", intake.warn)

    def pixels(frame: Any) -> Array:
        return convert(raw(frame))

    def shots() -> Iterator[Shot]:
        time = 0.0
        for n, frame in frames:
            is_even = origin is None or frame.time is None
            time = n / float(rate) if is_even else max(time, frame.time - origin)
            yield Shot(time, f"frame {n}", partial(pixels, frame))

    return Footage(shots(), 0, raw_of.size, rate, raw_of.aspect, is_video=True)


def _promised_seconds(container: Any, stream: Any) -> float:
    """Return how long the header says the stream is, or 0."""
    if "avi" in container.format.name and stream.frames:
        return float(stream.frames * stream.time_base)
    if stream.duration:
        return float(stream.duration * stream.time_base)
    if tag := stream.metadata.get("DURATION"):
        try:
            hours, minutes, seconds = map(float, tag.split(":"))
        except ValueError:
            return 0.0
        return (
            3600 * hours
            + 60 * minutes
            + seconds
            - float((stream.start_time or 0) * stream.time_base)
        )
    return 0.0
