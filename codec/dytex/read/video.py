"""Video files, through PyAV."""

from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from dytex.errors import DytexError, quoted, reason
from dytex.hints import Array
from dytex.read.footage import Footage, Shot, Warn, cut_off, over_black, steady_rate

#: Formats that name other files or addresses, and those that draw text as pictures.
_NOT_VIDEO = {
    "concat", "dash", "hls", "imf", "sdp", "rtsp", "rtp", "sap", "avisynth", "vapoursynth",
    "vobsub", "webm_dash_manifest", "lavfi", "image2", "tty", "bin", "xbin", "adf", "idf",
}  # fmt: skip
#: Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
_LENIENT: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_HDR = {16: "PQ", 18: "HLG"}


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


def _packets(container: Any, stream: Any, faults: list[str]) -> Iterator[Any]:
    try:
        for packet in container.demux(stream):
            if packet.is_corrupt:
                faults.append("a packet is incomplete")
            if packet.size:
                yield packet
    except (av.FFmpegError, IndexError) as error:
        faults.append(reason(error))


def read_video(path: Path, stack: ExitStack, warn: Warn) -> Footage:
    """Return the frames of the main video stream, upright, in RGB."""
    container, stream = _open(path, stack)
    # Headers often lack the frame count or overstate it, so the packets are counted.
    stamps = [
        packet.dts if packet.pts is None else packet.pts
        for packet in _packets(container, stream, [])
        if not packet.is_discard
    ]
    stated = [_fraction(stream.guessed_rate), _fraction(stream.average_rate)]
    times = np.unique([stamp for stamp in stamps if stamp is not None]) * float(stream.time_base)
    rate, even = stated[0] or stated[1] or Fraction(25), True
    if len(times) == len(stamps) > 1:
        rate = steady_rate(np.diff(times).tolist(), stated)
        even = bool(np.abs((times - times[0]) * float(rate) - np.arange(len(times))).max() < 0.5)
    duration = len(stamps) / float(rate) if even else float(times[-1] - times[0] + 1 / rate)
    promised = _promised_seconds(container, stream)
    container, stream = _open(path, stack)
    faults = ["it is shorter than it says"] if promised > duration * 1.02 + 3 / rate else []
    frames = _decoded(container, stream, faults, warn)
    if (first := next(frames, None)) is None:
        cause = f" ({faults[-1]})" if faults else ""
        raise DytexError(f"No frame of {quoted(path)} can be decoded{cause}.")
    aspect = _fraction(stream.sample_aspect_ratio) or Fraction(1)
    turn = _Turn(first)
    pixels = partial(_pixels, VideoReformatter(), turn, warn)

    def shots() -> Iterator[Shot]:
        time = 0.0
        for n, frame in enumerate(chain([first], frames)):
            if even or frame.time is None or first.time is None:
                time = n / float(rate)
            else:
                time = max(time, frame.time - first.time)
            yield Shot(time, f"frame {n}", partial(pixels, frame))

    return Footage(shots(), duration, rate, 1 / aspect if turn.swaps else aspect)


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


def _decoded(container: Any, stream: Any, faults: list[str], warn: Warn) -> Iterator[Any]:
    count, decoder = 0, stream.codec_context
    if stream.metadata.get("alpha_mode", stream.metadata.get("ALPHA_MODE")) == "1":
        warn("The clip has an alpha channel, which was dropped.")
    for packet in chain(_packets(container, stream, faults), [None]):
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


class _Turn:
    """The rotation and mirroring that a frame's display matrix asks for."""

    def __init__(self, frame: Any) -> None:
        data = frame.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = (
            np.frombuffer(bytes(data), np.int32)[:5].tolist() if data else (1, 0, 0, 0, 1)
        )
        self.swaps = abs(b) > abs(a)
        down, across = (b, c) if self.swaps else (d, a)
        self._flips = (
            slice(None, None, -1 if down < 0 else 1),
            slice(None, None, -1 if across < 0 else 1),
        )

    def __call__(self, pixels: Array) -> Array:
        return (pixels.swapaxes(0, 1) if self.swaps else pixels)[self._flips]


def _pixels(reformatter: Any, turn: _Turn, warn: Warn, frame: Any) -> Array:
    if frame.color_trc in _HDR:
        warn(
            f"The clip is HDR ({_HDR[frame.color_trc]}) and was not tone-mapped, so it will look "
            "pale. Convert it to SDR first."
        )
    if frame.interlaced_frame:
        warn("The clip is interlaced, so motion will show combing. Deinterlace it first.")
    alpha = frame.format.has_palette or any(part.is_alpha for part in frame.format.components)
    try:
        converted = reformatter.reformat(frame, format="rgba" if alpha else "rgb24", threads=1)
    except av.FFmpegError as error:
        raise DytexError(
            f"The clip's colours cannot be converted to RGB ({reason(error)})."
        ) from error
    pixels = converted.to_ndarray()
    return turn(over_black(pixels, warn) if alpha else pixels)
