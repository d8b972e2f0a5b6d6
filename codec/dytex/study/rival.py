"""What a video codec makes of a clip in as many bytes as a dytex file has."""

import io
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import av
import numpy as np

from dytex.common.errors import DytexError, reason
from dytex.common.hints import Array
from dytex.common.search import search

Frames = Callable[[], Iterable[Array]]
#: About how the logarithm of a video's size falls with that of its CRF.
_SLOPE = 4.0
_DEFAULT_CRF = 23
#: A loop's last frames dissolve into its first: one in so many.
_DISSOLVED = 6


@dataclass(frozen=True)
class Codec:
    """An encoder, its highest CRF and the steps of that, and the fewest pixels a side."""

    name: str
    encoder: str
    preset: str
    most_crf: int
    crf_step: float
    smallest: int

    @property
    def is_installed(self) -> bool:
        return self.encoder in av.codecs_available

    def encoded(self, frames: Iterable[Array], rate: Fraction, crf: float) -> bytes:
        """Return an MP4 file. Its frames are padded to a size that the codec takes."""
        os.environ.setdefault("SVT_LOG", "1")  # It would print its settings.
        file, options = io.BytesIO(), {"crf": f"{crf:g}", "preset": self.preset}
        try:
            with av.open(file, "w", "mp4") as container:
                stream: Any = container.add_stream(self.encoder, rate, options)
                for number, pixels in enumerate(frames):
                    more = [(0, max(n + n % 2, self.smallest) - n) for n in pixels.shape[:2]]
                    padded = np.pad(pixels, [*more, (0, 0)], "edge")
                    if not number:
                        stream.height, stream.width, stream.pix_fmt = *padded.shape[:2], "yuv420p"
                    container.mux(stream.encode(av.VideoFrame.from_ndarray(padded, "rgb24")))
                container.mux(stream.encode(None))
        except av.FFmpegError as error:
            raise DytexError(f"{self.name} cannot encode this clip ({reason(error)}).") from error
        return file.getvalue()

    def within(self, frames: Frames, rate: Fraction, size: int) -> bytes:
        """Return the MP4 file that has `size` bytes or a few more, or else the nearest to that."""
        at = cache(lambda crf: self.encoded(frames(), rate, crf))

        def attempt(crf: float) -> tuple[float, bytes]:
            video = at(round(crf / self.crf_step) * self.crf_step)
            return math.log(len(video) / size), video

        return search(attempt, 0.65 * self.most_crf, (1, self.most_crf), -_SLOPE, 0.06, 0.1).result


H264 = Codec("H.264", "libx264", "medium", 51, 0.05, 2)
AV1 = Codec("AV1", "libsvtav1", "8", 63, 1, 64)


def x264_size(frames: Iterable[Array], rate: Fraction) -> int:
    """Return the size of the MP4 file that x264 makes by default."""
    return len(H264.encoded(frames, rate, _DEFAULT_CRF))


def played(video: bytes, height: int, width: int) -> Iterator[Array]:
    """Yield the frames of an MP4 file, without their padding, round and round."""
    while True:
        with av.open(io.BytesIO(video), "r") as container:
            for frame in container.decode(video=0):
                yield frame.to_ndarray(format="rgb24")[:height, :width]


def lap_of(frame: Callable[[int], Array], count: int) -> Iterator[Array]:
    """Yield a loop of `count` frames as people make one: its end dissolves into its start."""
    fade = count // _DISSOLVED
    for number in range(count - fade):
        if number >= fade:
            yield frame(number)
        else:
            leaving, share = frame(count - fade + number), np.float32((number + 0.5) / fade)
            yield np.rint((1 - share) * leaving + share * frame(number)).astype(np.uint8)
