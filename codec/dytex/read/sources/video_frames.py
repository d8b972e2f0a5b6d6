"""From a frame that FFmpeg decoded to upright RGB, as a video player would show it."""

from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from dytex.common.errors import DytexError, reason
from dytex.common.hints import Box
from dytex.common.threads import default_threads
from dytex.read.conversion.colour import Space
from dytex.read.conversion.samples import Raw
from dytex.read.footage import Warn

#: Apple's processors under macOS 13 have no later PyAV than 15. Its frames lack their primaries.
_IS_RECENT = int(av.__version__.split(".")[0]) >= 17
_UNTAGGED = _FULL_RANGE = _BILINEAR = 2
_ACCURATE = 0x40000
#: Smaller frames are converted sooner than threads are woken.
_PIXELS_A_THREAD = 1 << 19
#: Players take video that is at least this wide, or taller than this, as high definition.
_HD_WIDTH, _SD_HEIGHT = 1280, 576


class FrameConverter:
    """Converts the frames of one `stream`, given the `first`, and keeps a `box` of each.

    `bt601` is for an untagged matrix.
    """

    def __init__(
        self, stream: Any, first: Any, warn: Warn, bt601: bool = False, box: Box | None = None
    ) -> None:
        self._reformatter: Any = VideoReformatter()
        self._context, self._warn, self._bt601 = stream.codec_context, warn, bt601
        self._swaps = False
        self._flips: Box = np.s_[:, :]
        self._profile: bytes | None = None
        self._take_side_data(first)
        self._box, self._stored = box or np.s_[:, :], (first.height, first.width)
        height, width = (
            len(range(size)[part]) for size, part in zip(self._stored, self._box, strict=True)
        )
        #: The height and width of an upright frame.
        self.size = (width, height) if self._swaps else (height, width)
        ratio = stream.sample_aspect_ratio
        stored = Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else 1
        #: The shape of an upright pixel.
        self.aspect = Fraction(1) / stored if self._swaps else Fraction(stored)

    def _take_side_data(self, frame: Any) -> None:
        """It holds until another frame has some."""
        if data := frame.side_data.get("DISPLAYMATRIX"):
            a, b, _, c, d = np.frombuffer(bytes(data), np.int32)[:5].tolist()
            self._swaps = abs(b) > abs(a)
            down, across = (-1 if sign < 0 else 1 for sign in ((b, c) if self._swaps else (d, a)))
            self._flips = np.s_[::down, ::across]
        if profile := frame.side_data.get("ICC_PROFILE"):
            self._profile = bytes(profile)

    def __call__(self, frame: Any) -> Raw:
        if frame.interlaced_frame:
            self._warn("The clip is interlaced, so motion will show combing. Deinterlace it first.")
        self._take_side_data(frame)
        alpha = frame.format.has_palette or any(part.is_alpha for part in frame.format.components)
        tagged = frame if _IS_RECENT else self._context
        space = Space() if self._profile else Space.coded(tagged.color_primaries, tagged.color_trc)
        deep = space != Space() and frame.format.components[0].bits > 8
        layout = (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[deep][alpha]
        # Cameras write values of any range as 16-bit grey.
        is_open = frame.format.name.startswith("gray16") and not deep
        try:
            converted = frame if is_open else self._reformatted(frame, layout)
            pixels = converted.to_ndarray()
        except av.FFmpegError as error:
            raise DytexError(
                f"The clip's colours cannot be converted to RGB ({reason(error)})."
            ) from error
        pixels = pixels[self._box] if pixels.shape[:2] == self._stored else pixels
        upright = (pixels.swapaxes(0, 1) if self._swaps else pixels)[self._flips]
        white = None if is_open else 65535 if deep else 255
        return Raw(upright, white, space=space, profile=self._profile)

    def _reformatted(self, frame: Any, layout: str) -> Any:
        high_definition = frame.width >= _HD_WIDTH or frame.height > _SD_HEIGHT
        # JPEG's own layouts are BT.601 at any size.
        plain = (
            frame.format.name.startswith(("yuv", "nv", "uyvy", "yuyv", "p0"))
            and "yuvj" not in frame.format.name
        )
        options: dict[str, Any] = {}
        if frame.colorspace == _UNTAGGED and high_definition and plain and not self._bt601:
            options["src_colorspace"] = "ITU709"
        if _IS_RECENT:
            is_large = frame.width * frame.height > _PIXELS_A_THREAD
            options["threads"] = default_threads() if is_large else 1
        elif plain or "yuvj" in frame.format.name:
            # There a converter keeps its last matrix, and heeds none unless the ranges differ.
            self._reformatter, ranges = VideoReformatter(), ["MPEG", "JPEG"]
            is_full = frame.color_range == _FULL_RANGE or not plain
            options["src_color_range"], options["dst_color_range"] = ranges[:: -1 if is_full else 1]
            if frame.format.name == "yuva420p":  # Its quick way writes past the end of a frame.
                options["interpolation"] = _BILINEAR | _ACCURATE
        return self._reformatter.reformat(frame, format=layout, **options)
