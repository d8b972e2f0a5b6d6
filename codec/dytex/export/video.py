"""Video and animation files, through PyAV."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import IO, Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from dytex.common.errors import DytexError, UsageError, reason
from dytex.common.hints import Array
from dytex.common.interrupts import KeptInterrupts
from dytex.export.edges import bled
from dytex.export.palette import COLOURS, Census
from dytex.export.quality import kept

_X264 = "libx264", {"crf": "18", "preset": "fast"}
#: For each ending: the muxer, the encoder and its options.
CODECS = {
    ".mp4": ("mp4", *_X264),
    ".mov": ("mov", *_X264),
    ".mkv": ("matroska", *_X264),
    ".webm": ("webm", "libvpx-vp9", {"crf": "24", "b": "0", "cpu-used": "5", "row-mt": "1"}),
    ".webp": ("webp", "libwebp_anim", {"quality": "85", "compression_level": "3"}),
    ".gif": ("gif", "gif", {}),
    ".apng": ("apng", "apng", {"pred": "up"}),
    ".png": ("apng", "apng", {"pred": "up"}),
}
#: The endings that keep alpha, and what replaces an encoder that cannot.
WITH_ALPHA = (".mov", ".webm", ".webp", ".gif", ".apng", ".png")
_PRORES = "mov", "prores_ks", {"profile": "4444", "vendor": "apl0", "global_quality": "472"}
_LOOPING = {"gif": {"loop": "0"}, "webp": {"loop": "0"}, "apng": {"plays": "0"}}
_BT709, _LIMITED = 1, 1
_ROOM_FOR_ASPECT = "pixelaspect"
#: The most that an MP4's index can take.
_INDEX_BYTES, _INDEX_BYTES_A_FRAME = 2048, 40
#: The most that H.264's level 5.2 allows, which is as far as common players go: macroblocks in a
#: frame and in a second, and pixels a side.
_MOST_BLOCKS, _MOST_BLOCKS_A_SECOND, _LONGEST_SIDE = 36_864, 2_073_600, 4096


@dataclass(frozen=True)
class Picture:
    """What all frames of an output share. With `alpha` they are straight RGBA, and else RGB."""

    width: int
    height: int
    rate: Fraction
    aspect: Fraction
    alpha: bool = False


class _Guarded:
    """A file whose first error waits for `check`; raised inside FFmpeg, its cause would be lost."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._error: OSError | None = None
        self.tell = file.tell

    def _attempt(self, action: Callable[[], int]) -> int:
        try:
            return 0 if self._error else action()
        except OSError as error:
            self._error = error
            return 0

    def write(self, data: bytes) -> int:
        return self._attempt(lambda: self._file.write(data)) or len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._attempt(lambda: self._file.seek(offset, whence))

    def check(self) -> None:
        if self._error:
            raise self._error


def _codec(ending: str, picture: Picture) -> tuple[str, str, dict[str, str]]:
    return _PRORES if picture.alpha and ending == ".mov" else CODECS[ending]


def _needs_full_chroma(codec: str, picture: Picture) -> bool:
    """H.264 cannot have an odd size with subsampled chroma."""
    return codec == "libx264" and bool(picture.width % 2 or picture.height % 2)


def _layout(codec: str, picture: Picture) -> str:
    if picture.alpha:
        return "yuva444p10le" if codec == _PRORES[1] else "yuva420p"
    return "yuv444p" if _needs_full_chroma(codec, picture) else "yuv420p"


def playback_trouble(ending: str, picture: Picture) -> Iterator[str]:
    """Yield a warning for each reason why common players will not show such a file rightly."""
    codec, size = _codec(ending, picture)[1], f"{picture.width}×{picture.height}"
    if _needs_full_chroma(codec, picture):
        yield (
            f"At the odd size {size}, H.264 needs 4:4:4 colour, which QuickTime and some browsers "
            "will not play. Write .webm, or encode with a --crop or --resize of even size."
        )
    blocks = -(-picture.width // 16) * -(-picture.height // 16)
    if codec == "libx264" and (
        blocks > _MOST_BLOCKS
        or blocks * picture.rate > _MOST_BLOCKS_A_SECOND
        or max(picture.width, picture.height) > _LONGEST_SIDE
    ):
        yield (
            f"H.264 of {size} at {float(picture.rate):.4g} frames/s is more than QuickTime and "
            "some browsers will play. Write .webm, or use a lower --fps or a smaller texture."
        )
    if ending == ".gif" and picture.alpha:
        yield "A GIF's pixels are clear or opaque, so soft edges are dithered. .webp keeps them."
    if ending == ".webp" and picture.aspect != 1:
        yield "WebP cannot record that the pixels are not square."


def write_video(
    file: IO[bytes],
    ending: str,
    frames: Iterable[Array],
    count: int,
    picture: Picture,
    crf: float | None = None,
) -> None:
    """Encode `count` `frames` in the format of one of the endings in `CODECS`.

    The `crf` of a WebP is 100 less its quality.
    """
    muxer, codec, options = _codec(ending, picture)
    if crf is not None:
        if codec == _PRORES[1]:
            raise UsageError("A .mov with alpha is ProRes, which has one quality. Write .webm.")
        whole = f"{crf:.2f}" if codec == "libx264" else str(round(crf))
        options = options | (
            {"quality": f"{100 - crf:.1f}"} if ending == ".webp" else {"crf": whole}
        )
    settings = dict(_LOOPING.get(muxer, {}))
    if muxer in ("mp4", "mov"):
        # Room for the index before the frames, so that the file can play as it arrives.
        settings["moov_size"] = str(min(_INDEX_BYTES + _INDEX_BYTES_A_FRAME * count, 2**31 - 1))
    guarded: Any = _Guarded(file)
    reshaped = ending == ".webm" and picture.aspect != 1
    try:
        with av.open(guarded, "w", muxer, container_options=settings) as container:
            stream: Any = container.add_stream(codec, picture.rate, options=options)
            context = stream.codec_context
            context.width, context.height = picture.width, picture.height
            if picture.aspect != 1:
                context.sample_aspect_ratio = picture.aspect
            if reshaped:
                stream.metadata["title"] = _ROOM_FOR_ASPECT
            if picture.alpha and codec not in ("gif", "apng"):
                frames = map(bled, frames)
            converted: Iterator[Any]
            if codec == "apng":
                context.pix_fmt = "rgba" if picture.alpha else "rgb24"
                converted = map(_rgb_frame, frames)
            elif ending == ".gif":
                context.pix_fmt, converted = "pal8", _paletted(frames)
            elif ending == ".webp":
                context.pix_fmt, converted = "bgra", map(_rgb_frame, frames)
            else:
                context.pix_fmt = _layout(codec, picture)
                context.colorspace = context.color_primaries = context.color_trc = _BT709
                context.color_range = _LIMITED
                converted = _yuv(frames, context.pix_fmt, "ITU709")
            for number, frame in enumerate(converted):
                frame.pts, frame.time_base = number, 1 / picture.rate
                with KeptInterrupts():
                    container.mux(stream.encode(frame))
                guarded.check()
            with KeptInterrupts():
                container.mux(stream.encode(None))
                container.close()
    except av.FFmpegError as error:
        guarded.check()
        raise DytexError(
            f"{codec} cannot encode frames of {picture.width}×{picture.height} at "
            f"{float(picture.rate):g} frames/s ({reason(error)}). Try another kind of output."
        ) from error
    guarded.check()
    if reshaped:
        _record_webm_aspect(file, picture)


def _record_webm_aspect(file: IO[bytes], picture: Picture) -> None:
    """Trade the track's name for a display size of as many bytes, which PyAV cannot set."""
    file.seek(0)
    head = file.read(4096)
    name = b"\x53\x6e\x8b" + _ROOM_FOR_ASPECT.encode()
    # The Video element: its identifier, a size of one byte, and PixelWidth as its first child.
    video = re.search(rb"\xe0([\x81-\xf0])(?=\xb0[\x81\x82])", head[head.index(name) :])
    if video is None:
        raise DytexError("This version of PyAV cannot record the pixel aspect in WebM. Use MP4.")
    # The exact ratio, at about the true size, for players that take it as pixels.
    shape = picture.aspect * Fraction(picture.width, picture.height)
    scale = -(-picture.height // shape.denominator)
    display = b"".join(
        identifier + b"\x84" + (scale * size).to_bytes(4)
        for identifier, size in ((b"\x54\xb0", shape.numerator), (b"\x54\xba", shape.denominator))
    )
    file.seek(head.index(name))
    file.write(
        video.string[len(name) : video.start(1)] + bytes([video[1][0] + len(name)]) + display
    )


def write_y4m(file: IO[bytes], frames: Iterable[Array], picture: Picture) -> None:
    """Write RGB `frames` as YUV4MPEG2: 4:4:4, BT.601, limited range."""
    rate, aspect = (f"{r.numerator}:{r.denominator}" for r in (picture.rate, picture.aspect))
    size = f"W{picture.width} H{picture.height}"
    file.write(f"YUV4MPEG2 {size} F{rate} Ip A{aspect} C444 XCOLORRANGE=LIMITED\n".encode())
    for frame in _yuv(frames, "yuv444p", "ITU601"):
        file.write(b"FRAME\n" + frame.to_ndarray().tobytes())


def _rgb_frame(pixels: Array) -> Any:
    layout = "rgba" if pixels.shape[2] == 4 else "rgb24"
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format=layout)


def _yuv(frames: Iterable[Array], layout: str, matrix: str) -> Iterator[Any]:
    reformatter: Any = VideoReformatter()
    for pixels in frames:
        yield reformatter.reformat(
            _rgb_frame(pixels), format=layout, dst_colorspace=matrix, dst_color_range="MPEG"
        )


def _paletted(frames: Iterable[Array]) -> Iterator[Any]:
    """Give all frames one palette. They wait in a temporary file until it is known."""
    census = Census()

    def counted() -> Iterator[Array]:
        for frame in frames:
            census.add(frame)
            yield frame

    with kept(counted()) as again:
        palette = census.palette()
        argb = np.zeros((256, 4), np.uint8)  # the last entry is for clear or unchanged pixels
        argb[:COLOURS, 0], argb[: len(palette.colours), 1:] = 255, palette.colours
        for indices in map(palette.indices, again()):
            yield av.VideoFrame.from_ndarray((indices, argb), format="pal8")  # type: ignore[arg-type]
