"""Outputs with transparency, and flipbooks."""

import json
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from clips import frames_of, furthest, over, psnr, steps
from PIL import Image, ImageSequence


def read_rgba(name):
    """Read an output without dytex."""
    if name.endswith(".npy"):
        return np.load(name)
    if name.endswith("/"):
        return np.array([Image.open(path) for path in sorted(Path(name).iterdir())])
    if not name.endswith((".webm", ".mov")):
        with Image.open(name) as image:
            return np.array([frame.convert("RGBA") for frame in ImageSequence.Iterator(image)])
    with av.open(name) as container:
        decoder = container.streams.video[0].codec_context
        if name.endswith(".webm"):
            decoder = av.CodecContext.create("libvpx-vp9", "r")
        frames = [frame for packet in container.demux() for frame in decoder.decode(packet)]
    return np.array([frame.to_ndarray(format="rgba") for frame in frames])


@pytest.mark.parametrize(
    ("name", "least"),
    [("a.webm", 33), ("a.webp", 33), ("a.mov", 42), ("a.apng", 99), ("a.npy", 99), ("a/", 99)],
)
def test_outputs_keep_alpha(cli, smoke_file, name, least):
    status, _, messages = cli("decode", smoke_file, "-o", name, "--frames", 12)
    expected, written = frames_of(smoke_file, count=12, pixels="rgba"), read_rgba(name)
    assert status == 0 and "warning" not in messages.lower()
    for shade in (0, 255):
        assert psnr(over(written, shade), over(expected, shade)) > least


def test_a_gif_dithers_its_alpha_and_leaves_no_trail(cli, smoke_file):
    status, _, messages = cli("decode", smoke_file, "-o", "a.gif", "--frames", 12)
    expected, written = frames_of(smoke_file, count=12, pixels="rgba"), read_rgba("a.gif")
    assert status == 0 and "dithered" in messages
    assert not written[expected[..., 3] == 0, 3].any()
    assert furthest(*(clip[..., 3].mean(axis=(1, 2)) for clip in (written, expected))) < 3
    opaque = written[..., 3] == 255
    assert psnr(written[opaque, :3], expected[opaque, :3]) > 28


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.y4m"])
def test_other_outputs_are_over_black_with_a_warning(cli, smoke_file, name):
    status, _, messages = cli("decode", smoke_file, "-o", name, "--frames", 12)
    assert status == 0 and "over black" in messages
    with av.open(name) as container:
        written = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    assert psnr(written, frames_of(smoke_file, count=12)) > 33


def test_an_opaque_apng_is_exact(cli, files):
    assert cli("decode", files["auto"], "-o", "a.png", "--frames", 5)[0] == 0
    assert np.array_equal(read_rgba("a.png"), frames_of(files["auto"], count=5, pixels="rgba"))


def test_a_sheet_is_one_loop_row_by_row(cli, smoke_file):
    assert cli("decode", smoke_file, "-o", "a.png", "--sheet", "6x4", "--seconds", 2)[0] == 0
    layout = json.loads(Path("a.json").read_text())
    assert layout == {
        "image": "a.png",
        "columns": 6,
        "rows": 4,
        "frames": 24,
        "frame_width": 56,
        "frame_height": 40,
        "pixel_aspect": 1,
        "fps": 12,
        "loop": True,
        "alpha": "straight",
    }
    cells = np.reshape(Image.open("a.png"), (4, 40, 6, 56, 4)).swapaxes(1, 2).reshape(24, 40, 56, 4)
    expected = frames_of(smoke_file, count=24, fps=12, loop=True, pixels="rgba")
    assert np.array_equal(over(cells, 255), over(expected, 255))
    *inside, seam = steps(over(cells, 255)[[*range(24), 0]])
    assert seam <= 1.1 * max(inside)
    # A texture filter mixes the clear neighbours of an edge into it.
    beside = (cells[..., 3] == 0) & (np.roll(cells[..., 3], 1, axis=2) > 0)
    assert cells[beside, :3].mean() > 90


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o a.png --sheet 8", "COLUMNSxROWS"),
        ("-o a.png --sheet 0x8", "--sheet"),
        ("-o a.gif --sheet 8x8", ".png"),
        ("-o a.png --sheet 999999x999999", "At most 292x409"),
        ("-o a.png --sheet 8x8 --frames 10", "64 frames"),
        ("-o taken.png --sheet 2x2", "taken.json"),
    ],
)
def test_a_bad_sheet_is_refused_and_nothing_is_written(cli, smoke_file, arguments, cause):
    Path("taken.json").write_text("mine")
    status, _, messages = cli("decode", smoke_file, *arguments.split())
    assert status != 0 and cause in messages
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_padding_repeats_the_edge_of_each_frame(cli, smoke_file):
    for name, padding in (("plain.png", 0), ("padded.png", 3)):
        assert cli("decode", smoke_file, "-o", name, "--sheet", "3x2", "--padding", padding)[0] == 0
    layout = json.loads(Path("padded.json").read_text())
    assert [layout[key] for key in ("padding", "cell_width", "frame_width")] == [3, 62, 56]
    plain = np.reshape(Image.open("plain.png"), (2, 40, 3, 56, 4))
    rows, columns = (np.arange(-3, n + 3).clip(0, n - 1) for n in (40, 56))
    assert np.array_equal(
        np.reshape(Image.open("padded.png"), (2, 46, 3, 62, 4)), plain[:, rows][:, :, :, columns]
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o a.png --padding 2", "Add --sheet"),
        ("-o a.png --sheet 2x2 --padding -1", "--padding"),
        ("-o a.png --sheet 200x2 --padding 20", "At most 170x"),
        ("-o a.mp4 --raw rgba", "standard output"),
        ("-o - --raw yuv", "--raw"),
    ],
)
def test_padding_and_raw_are_refused_where_they_mean_nothing(cli, smoke_file, words, cause):
    status, _, said = cli("decode", smoke_file, *words.split())
    assert status == 2 and cause in said


@pytest.mark.parametrize("pixels", ["rgba", "rgba-premultiplied"])
def test_raw_pixels_keep_their_alpha_on_a_pipe(smoke_file, pixels):
    words = "decode", smoke_file, "-o", "-", "--raw", pixels, "--frames", "5", "--backend", "numpy"
    done = subprocess.run([sys.executable, "-m", "dytex", *words], capture_output=True, check=True)
    expected = frames_of(smoke_file, count=5, pixels=pixels, backend="numpy")
    assert done.stdout == expected.tobytes() and not done.stderr
