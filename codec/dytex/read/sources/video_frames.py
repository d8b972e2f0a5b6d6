"""From a frame that FFmpeg decoded to upright sRGB, as a video player would show it."""

from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from dytex.common.errors import DytexError, reason
from dytex.common.hints import Array, Box
from dytex.common.threads import default_threads
from dytex.read.conversion.colour import Space
from dytex.read.conversion.samples import Raw, to_bytes
from dytex.read.footage import Warn

_UNTAGGED = 2
#: Smaller frames are converted sooner than threads are woken.
_PIXELS_A_THREAD = 1 << 19
#: Players take video that is at least this wide, or taller than this, as high definition.
_HD_WIDTH, _SD_HEIGHT = 1280, 576


class FrameConverter:
    """Converts the frames of one stream, given the `first`, and keeps a `box` of each.

    `bt601` is for an untagged matrix.
    """

    def __init__(self, first: Any, warn: Warn, bt601: bool = False, box: Box | None = None) -> None:
        self._reformatter: Any = VideoReformatter()
        self._warn, self._bt601 = warn, bt601
        data = first.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = (
            np.frombuffer(bytes(data), np.int32)[:5].tolist() if data else (1, 0, 0, 0, 1)
        )
        self._swaps = abs(b) > abs(a)
        down, across = (b, c) if self._swaps else (d, a)
        self._flips = tuple(slice(None, None, -1 if sign < 0 else 1) for sign in (down, across))
        profile = first.side_data.get("ICC_PROFILE")
        self._profile = bytes(profile) if profile else None
        self._box = box or np.s_[:, :]
        height, width = (
            len(range(first.height)[self._box[0]]),
            len(range(first.width)[self._box[1]]),
        )
        #: The height and width of an upright frame.
        self.size = (width, height) if self._swaps else (height, width)

    def aspect(self, stored: Fraction) -> Fraction:
        """Return the shape of an upright pixel."""
        return 1 / stored if self._swaps else stored

    def __call__(self, frame: Any) -> Array:
        if frame.interlaced_frame:
            self._warn("The clip is interlaced, so motion will show combing. Deinterlace it first.")
        alpha = frame.format.has_palette or any(part.is_alpha for part in frame.format.components)
        space = Space() if self._profile else Space.coded(frame.color_primaries, frame.color_trc)
        deep = space != Space() and frame.format.components[0].bits > 8
        layout = (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[deep][alpha]
        high_definition = frame.width >= _HD_WIDTH or frame.height > _SD_HEIGHT
        # JPEG's own layouts are BT.601 at any size.
        plain = (
            frame.format.name.startswith(("yuv", "nv", "uyvy", "yuyv", "p0"))
            and "yuvj" not in frame.format.name
        )
        matrix = {}
        if frame.colorspace == _UNTAGGED and high_definition and plain and not self._bt601:
            matrix = {"src_colorspace": "ITU709"}
        try:
            threads = default_threads() if frame.width * frame.height > _PIXELS_A_THREAD else 1
            pixels = self._reformatter.reformat(
                frame, format=layout, threads=threads, **matrix
            ).to_ndarray()[self._box]
        except av.FFmpegError as error:
            raise DytexError(
                f"The clip's colours cannot be converted to RGB ({reason(error)})."
            ) from error
        upright = (pixels.swapaxes(0, 1) if self._swaps else pixels)[self._flips]
        raw = Raw(upright, space=space, profile=self._profile)
        return to_bytes(raw, 65535 if deep else 255, self._warn)
