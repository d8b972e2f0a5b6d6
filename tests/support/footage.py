"""Writing clips as other programs would, for the tests of input."""

import warnings
from fractions import Fraction

import av
import numpy as np
from clips import waves
from PIL import Image

import dytex

CLIP = waves(12, 32, 48, noise=0)
#: Flat, strong colours, which show a wrong matrix or range.
BARS = np.array([(220, 30, 30), (30, 200, 40), (20, 40, 230), (5, 5, 5), (250, 250, 250)], np.uint8)
BARS = np.broadcast_to(BARS.repeat(16, axis=0), (4, 32, 80, 3))


def numbered(count):
    """Frames whose brightness is ten times their number."""
    return np.broadcast_to(
        np.arange(count, dtype=np.uint8)[:, None, None, None] * 10, (count, 16, 16, 3)
    )


def numbers(frames):
    return np.rint(frames.mean(axis=(1, 2, 3)) / 10).astype(int).tolist()


def said_of(source, **options):
    """Return the frames of a clip, and the text of all warnings about it."""
    with warnings.catch_warnings(record=True, action="always", category=dytex.DytexWarning) as said:
        frames = dytex.read_clip(source, **options)
    return frames, " ".join(str(each.message) for each in said)


def write_video(
    path, frames, codec="libx264", layout="yuv444p", rate=25, times=None, convert=None, setup=None,
    options=None, muxer=None,
):  # fmt: skip
    with (
        path.open("wb") as file,
        av.open(file, "w", muxer or path.suffix[1:].replace("mkv", "matroska")) as container,
    ):
        options = {"qp": "0"} if options is None and codec == "libx264" else options
        stream = container.add_stream(codec, rate, options=options or {})
        stream.codec_context.height, stream.codec_context.width = frames.shape[1:3]
        stream.codec_context.pix_fmt = layout
        if times is not None:
            stream.codec_context.time_base = Fraction(1, 1000)
        if setup:
            setup(stream)
        for n, pixels in enumerate(frames):
            kind = "rgba" if pixels.shape[2] == 4 else "rgb24"
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format=kind)
            frame = frame.reformat(format=layout, **convert or {})
            frame.pts, frame.time_base = (
                (n, 1 / Fraction(rate)) if times is None else (times[n], Fraction(1, 1000))
            )
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def write_images(folder, frames, names=None):
    folder.mkdir(exist_ok=True)
    for n, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / (names[n] if names else f"{n}.png"))
    return folder


def write_animation(path, frames, **options):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, **options)
    return path


def described(source, tmp_path, **options):
    with dytex.open(
        dytex.encode(source, tmp_path / "t.dytex", force=True, **options).output
    ) as texture:
        return texture


def light_of(levels):
    v = np.asarray(levels) / 255
    return np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)
