"""Opening a video file, and taking its main stream apart into packets and frames."""

from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, Any

import av

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.interrupts import KeptInterrupts
from dytex.read.footage import Warn, cut_off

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
#: A stream of at most so many frames is a few pictures, if another has five times as many.
_FEW = 10
_ASPECT_CHANGES = (
    "The shape of the video's pixels (its aspect) changes part of the way through, and the first "
    "was used for all. Choose one part with --start and --duration."
)


class _Nameless:
    """A file without its name, so that FFmpeg sees no pattern, protocol or ending in it.

    It begins at the byte `start`.
    """

    def __init__(self, file: IO[bytes], start: int) -> None:
        self.read, self._file, self._start = file.read, file, file.seek(start)

    def tell(self) -> int:
        return self._file.tell() - self._start

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset + self._start * (whence == 0), whence) - self._start
        except (OSError, ValueError):  # a damaged index can point anywhere
            return -1


def open_video(path: Path, stack: ExitStack, start: int = 0) -> tuple[Any, Any]:
    """Return the container and its main video stream, from the byte `start` of a file on."""
    demuxers = {name for name in av.formats_available if not _NOT_VIDEO & set(name.split(","))}
    options = {"protocol_whitelist": "none", "format_whitelist": ",".join(sorted(demuxers))}
    file: Any = _Nameless(stack.enter_context(path.open("rb")), start)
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
        few = min(max(other.frames for other in streams) // 5, _FEW)
        return not 0 < stream.frames <= max(few, 1), area, bool(stream.disposition & kinds.default)

    return container, max(streams, key=importance)


def packets_of(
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


def decoded(packets: Iterable[Any], stream: Any, faults: list[str], warn: Warn) -> Iterator[Any]:
    count, decoder, aspects = 0, stream.codec_context, set[Any]()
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
            if (ratio := decoder.sample_aspect_ratio) and ratio.denominator:
                aspects.add(ratio.numerator / ratio.denominator)
            if len(aspects) > 1:
                warn(_ASPECT_CHANGES)
            count += 1
            yield frame
    if faults and count:
        warn(cut_off(count))
