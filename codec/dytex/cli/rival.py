"""What x264 makes of a clip, for the demo to show beside a dytex file."""

import io
import math

import av
import numpy as np

from dytex.common.hints import Array
from dytex.encoder.assembling.search import search

#: x264's range of CRF, and about how the logarithm of its size falls with that of the CRF.
_CRFS, _SLOPE = (1, 51), 4.5
_DEFAULT_CRF = 23


def _encoded(clip: Array, rate: int, crf: float) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream("libx264", rate, {"crf": f"{crf:.2f}"})
        stream.height, stream.width, stream.pix_fmt = clip.shape[1], clip.shape[2], "yuv420p"
        for pixels in clip:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(stream.encode(None))
    return file.getvalue()


def x264_size(clip: Array, rate: int) -> int:
    """Return the size of the MP4 file that x264 makes by default."""
    return len(_encoded(clip, rate, _DEFAULT_CRF))


def x264_in(clip: Array, rate: int, size: int) -> tuple[Array, int]:
    """Return the frames and the size of the MP4 file that has `size` bytes, or a few more."""

    def attempt(crf: float) -> tuple[float, bytes]:
        video = _encoded(clip, rate, crf)
        return math.log(len(video) / size), video

    video = search(attempt, 35, _CRFS, -_SLOPE, 0.04, 0.1).result
    with av.open(io.BytesIO(video), "r") as container:
        frames = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    return np.array(frames), len(video)
