"""Video files, through PyAV."""

import io
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import av
import numpy as np

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Box
from dytex.common.interrupts import KeptInterrupts
from dytex.read.conversion import timeline
from dytex.read.footage import Footage, Shot, Warn, cut_off, steady_rate
from dytex.read.sources.aperture import aperture
from dytex.read.sources.intake import Intake
from dytex.read.sources.video_frames import FrameConverter

#: Formats that name other files or addresses, and those that draw text as pictures.
_NOT_VIDEO = {
    "concat",
    "dash",
    "hls",
    "imf",
    "sdp",
    "rtsp",
    "rtp",
    "sap",
    "avisynth",
    "vapoursynth",
    "vobsub",
    "webm_dash_manifest",
    "lavfi",
    "image2",
    "tty",
    "bin",
    "xbin",
    "adf",
    "idf",
}
#: Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
_LENIENT: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
#: FFmpeg's own decoders of these codecs drop the alpha.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
#: Y4M cannot name its matrix. What dytex writes is BT.601 at any size, and has just these fields.
_OUR_Y4M = re.compile(rb"YUV4MPEG2 W\d+ H\d+ F\d+:\d+ Ip A\d+:\d+ C444 XCOLORRANGE=LIMITED\n")


class _Nameless:
    """A file without its name, so that FFmpeg sees no pattern, protocol or ending in it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.read, self.tell, self._file = file.read, file.tell, file

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError):  # a damaged index can point anywhere
            return -1


def _open(path: Path, stack: ExitStack) -> tuple[Any, Any]:
    """Return the container and its main video stream."""
    demuxers = {name for name in av.formats_available if not _NOT_VIDEO & set(name.split(","))}
    options = {"protocol_whitelist": "none", "format_whitelist": ",".join(sorted(demuxers))}
    file: Any = _Nameless(stack.enter_context(path.open("rb")))
    try:
        with KeptInterrupts():
            container = av.open(file, "r", container_options=options, **_LENIENT)
    except (av.FFmpegError, ValueError) as error:
        raise DytexError(
            f"{quoted(path)} is not a video that can be read ({reason(error)}). "
            "Give a video file, an animation, a folder of images or a .npy array."
        ) from error
    stack.enter_context(container)
    kinds = av.stream.Disposition
    streams = [s for s in container.streams.video if not s.disposition & kinds.attached_pic]
    streams = [s for s in streams if s.codec_context is not None]
    if not streams:
        raise DytexError(f"{quoted(path)} has no video stream that can be decoded.")

    def importance(stream: Any) -> tuple[bool, int, bool]:
        area = stream.codec_context.width * stream.codec_context.height
        return stream.frames != 1, area, bool(stream.disposition & kinds.default)

    return container, max(streams, key=importance)


def _fraction(ratio: Any) -> Fraction | None:
    """Return a ratio that may be unset, whichever type this version of PyAV has for it."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else None


def _packets(
    container: Any, stream: Any, faults: list[str], excused: Container[int] = ()
) -> Iterator[Any]:
    packets = container.demux(stream)

    def following() -> Any:
        with KeptInterrupts():
            return next(packets, None)

    try:
        for n, packet in enumerate(iter(following, None)):
            if packet.is_corrupt and n not in excused:
                faults.append("a packet is incomplete")
            if packet.size:
                yield packet
    except (av.FFmpegError, IndexError) as error:
        faults.append(reason(error))


def read_video(path: Path, intake: Intake) -> Footage:
    """Return the frames of the main video stream."""
    container, stream = _open(path, intake.stack)
    intake.check_frame(stream.codec_context.height, stream.codec_context.width)
    # Headers often lack the frame count or overstate it, so the packets are counted.
    packets = [(p.pts, p.dts, p.is_discard) for p in _packets(container, stream, [])]
    shown = [dts if pts is None else pts for pts, dts, _ in packets]
    joinable = bool(container.format.flags & av.format.Flags.ts_discont.value)
    starts = timeline.joins([dts for _, dts, _ in packets], 1 / float(stream.time_base), joinable)
    offsets = timeline.offsets(shown, starts)
    stamps = [
        None if stamp is None else stamp + offset
        for stamp, offset, (_, _, discarded) in zip(shown, offsets, packets, strict=True)
        if not discarded
    ]
    stated = [_fraction(stream.guessed_rate), _fraction(stream.average_rate)]
    times = np.unique([stamp for stamp in stamps if stamp is not None]) * float(stream.time_base)
    rate, even = stated[0] or stated[1] or Fraction(25), True
    if len(times) == len(stamps) > 1:
        rate = steady_rate(np.diff(times).tolist(), stated)
        even = bool(np.abs((times - times[0]) * float(rate) - np.arange(len(times))).max() < 0.5)
    duration = len(stamps) / float(rate) if even else float(times[-1] - times[0] + 1 / rate)
    promised = 0 if starts else _promised_seconds(container, stream)
    container, stream = _open(path, intake.stack)
    faults = ["it is shorter than it says"] if promised > duration * 1.02 + 3 / rate else []

    def shifted() -> Iterator[Any]:
        # The packets on either side of a join are flagged as incomplete, though they are whole.
        excused = {n + side for n in starts for side in (-2, -1, 0)}
        for packet, offset in zip(
            _packets(container, stream, faults, excused), offsets, strict=False
        ):
            if packet.pts is not None:
                packet.pts += int(offset)
            yield packet

    with path.open("rb") as file:
        bt601 = bool(_OUR_Y4M.match(file.read(256)))
    frames = _decoded(shifted(), stream, faults, intake.warn)
    shown_part = aperture(path, stream.codec_context.width, stream.codec_context.height)
    footage = _footage(frames, stream, rate, even, bt601, intake.warn, shown_part)
    if footage is None:
        cause = f" ({faults[-1]})" if faults else ""
        raise DytexError(f"No frame of {quoted(path)} can be decoded{cause}.")
    return replace(footage, duration=duration)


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
    frames = _decoded(_packets(container, stream, faults), stream, faults, intake.warn)
    rate = _fraction(stream.average_rate) or Fraction(25)
    footage = _footage(frames, stream, rate, True, bool(_OUR_Y4M.match(header)), intake.warn)
    if footage is None:
        raise DytexError(f"No frame came from {name}.")
    return footage


def _footage(
    frames: Iterator[Any],
    stream: Any,
    rate: Fraction,
    even: bool,
    bt601: bool,
    warn: Warn,
    box: Box | None = None,
) -> Footage | None:
    """Return footage of unknown length, or None if there is no frame."""
    if (first := next(frames, None)) is None:
        return None
    convert = FrameConverter(first, warn, bt601, box)

    def shots() -> Iterator[Shot]:
        time = 0.0
        for n, frame in enumerate(chain([first], frames)):
            if even or frame.time is None or first.time is None:
                time = n / float(rate)
            else:
                time = max(time, frame.time - first.time)
            yield Shot(time, f"frame {n}", partial(convert, frame))

    aspect = convert.aspect(_fraction(stream.sample_aspect_ratio) or Fraction(1))
    return Footage(shots(), 0, convert.size, rate, aspect)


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


def _decoded(packets: Iterable[Any], stream: Any, faults: list[str], warn: Warn) -> Iterator[Any]:
    count, decoder = 0, stream.codec_context
    if stream.metadata.get("alpha_mode", stream.metadata.get("ALPHA_MODE")) == "1":
        try:
            decoder = av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
        except (KeyError, ValueError):
            warn("The clip has an alpha channel that this build of PyAV cannot decode.")
    for packet in chain(packets, [None]):
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError as error:
            faults.append(reason(error))
            continue
        for frame in frames:
            frame.time_base = stream.time_base
            if frame.is_corrupt:
                faults.append("a frame is damaged")
            count += 1
            yield frame
    if faults and count:
        warn(cut_off(count))
