"""Rendered sequences, TIFF stacks, and the ways in from Python and from pipes."""

import io
import itertools
import struct
import subprocess
import sys
import tracemalloc
import zlib

import av
import numpy as np
import pytest
import tifffile
from clips import frames_of, furthest, psnr
from footage import CLIP, light_of, numbered, numbers, write_animation, write_images, write_video
from PIL import Image

import dytex

quiet = pytest.mark.filterwarnings("error::dytex.DytexWarning")
GREY = CLIP[..., 1]


def as_rgb(grey):
    return grey[..., None].repeat(3, axis=3)


def write_stills(folder, frames, codec, given, layout, options=None):
    for n, pixels in enumerate(frames):
        encoder = av.CodecContext.create(codec, "w")
        encoder.height, encoder.width = pixels.shape[:2]
        encoder.pix_fmt, encoder.options = layout, options or {}
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format=given)
        packets = [*encoder.encode(frame.reformat(format=layout)), *encoder.encode(None)]
        (folder / f"shot.{n:04}.{codec}").write_bytes(bytes(packets[0]))
    return folder


@quiet
@pytest.mark.parametrize("precision", ["half", "float"])
@pytest.mark.parametrize("compression", ["none", "zip16"])
def test_exr_is_linear_light(tmp_path, precision, compression):
    options = {"format": precision, "compression": compression}
    write_stills(tmp_path, np.float32(light_of(CLIP)), "exr", "gbrpf32le", "gbrpf32le", options)
    assert furthest(dytex.read_clip(tmp_path), CLIP) <= 1


def test_exr_is_premultiplied_and_its_highlights_are_named(tmp_path):
    light = np.full((2, 8, 8, 4), (4, 0.2158, 0, 0), np.float32)
    write_stills(tmp_path, light, "exr", "gbrapf32le", "gbrapf32le")
    with pytest.warns(dytex.DytexWarning) as said:
        assert dytex.read_clip(tmp_path)[0, 0, 0].tolist() == [255, 128, 0]
    assert any("HDR highlights" in str(warning.message) for warning in said)


@quiet
def test_exr_keeps_its_alpha(tmp_path, encoded):
    light = np.full((3, 8, 8, 4), (0.5, 0.5 * 0.2158, 0, 0.5), np.float32)
    write_stills(tmp_path, light, "exr", "gbrapf32le", "gbrapf32le")
    with dytex.open(encoded(tmp_path, model="svd", storage="float32")) as texture:
        pixel = next(texture.frames(pixels="rgba"))[0, 0].tolist()
    assert pixel == pytest.approx([255, 128, 0, 128], abs=2)


@quiet
@pytest.mark.parametrize("layout", ["rgb24", "gbrp10le", "gbrp12le", "rgb48be"])
def test_dpx_of_any_depth(tmp_path, layout):
    assert (
        furthest(dytex.read_clip(write_stills(tmp_path, CLIP, "dpx", "rgb24", layout)), CLIP) <= 1
    )


def test_a_folder_of_another_format_names_it(tmp_path):
    (tmp_path / "1.heic").touch()
    with pytest.raises(dytex.DytexError, match=r"no images.*\.heic"):
        dytex.read_clip(tmp_path)


@quiet
@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"compression": "lzw", "predictor": True}, {"tile": (16, 16), "byteorder": ">"},
     {"bigtiff": True, "compression": "zlib"}],
    ids=itertools.count(),
)  # fmt: skip
def test_tiffs_of_every_layout(tmp_path, dtype, planar, options):
    stored = (CLIP / 255 * (1 if dtype[0] == "f" else np.iinfo(dtype).max)).astype(dtype)
    stored = stored.transpose(0, 3, 1, 2) if planar else stored
    options = options | {"photometric": "rgb", "planarconfig": "separate" if planar else "contig"}
    tifffile.imwrite(tmp_path / "stack.tif", stored, **options)
    (tmp_path / "shot").mkdir()
    for n, frame in enumerate(stored):
        tifffile.imwrite(tmp_path / "shot" / f"{n}.tif", frame, **options)
    for source in ("stack.tif", "shot"):
        assert furthest(dytex.read_clip(tmp_path / source), CLIP) <= 1


RAMP = np.arange(256, dtype=np.uint16) * 257
TIFFS = {
    "white is zero": (255 - GREY, {"photometric": "miniswhite"}, as_rgb(GREY)),
    "one bit": (GREY > 128, {"photometric": "minisblack"}, as_rgb(GREY > 128) * 255),
    "twelve bits": (np.uint16(GREY / 255 * 4095), {"bitspersample": 12}, as_rgb(GREY)),
    "palette": (
        GREY,
        {"colormap": [RAMP, 0 * RAMP, RAMP[::-1]]},
        np.stack([GREY, 0 * GREY, ~GREY], 3),
    ),
    "inks": (np.concatenate([~CLIP, 0 * CLIP[..., :1]], 3), {"photometric": "separated"}, CLIP),
    "turned": (np.rot90(CLIP, 1, (1, 2)), {"extratags": [(274, 3, 1, 6, False)]}, CLIP),
    "one header": (
        GREY,
        {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}},
        as_rgb(GREY),
    ),
    "called channels": (GREY, {"imagej": True}, as_rgb(GREY)),
    "hyperstack": (
        CLIP.transpose(0, 3, 1, 2),
        {"imagej": True, "metadata": {"axes": "TCYX"}},
        CLIP,
    ),
    "two channels": (
        CLIP[..., :2].transpose(3, 0, 1, 2),
        {"ome": True, "metadata": {"axes": "CTYX"}},
        CLIP * (1, 1, 0),
    ),
}


@quiet
@pytest.mark.parametrize("kind", TIFFS)
def test_tiffs_of_every_meaning(tmp_path, kind):
    stored, options, expected = TIFFS[kind]
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    assert furthest(dytex.read_clip(tmp_path / "a.tif"), expected) <= 1


@pytest.mark.parametrize(
    ("kind", "expected"), [("assocalpha", [240, 140, 30]), ("unassalpha", [38, 22, 5])]
)
def test_tiff_alpha_is_straight_or_premultiplied_as_it_says(tmp_path, kind, expected):
    stored = np.full((2, 8, 8, 4), (240, 140, 30, 40), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", extrasamples=[kind])
    assert dytex.read_clip(tmp_path / "a.tif", resize="4x4")[0, 0, 0].tolist() == expected


def test_of_several_slices_the_middle_one_is_used_and_named(tmp_path):
    slices = np.stack([0 * GREY, GREY, 0 * GREY], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", slices, imagej=True, metadata={"axes": "TZYX"})
    with pytest.warns(dytex.DytexWarning, match=r"slices \(Z\)"):
        assert np.array_equal(dytex.read_clip(tmp_path / "a.tif"), as_rgb(GREY))


def test_a_tiff_that_is_cut_off_gives_its_frames(tmp_path, capsys):
    path = write_animation(tmp_path / "a.tif", CLIP)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.warns(dytex.DytexWarning, match="cut off"):
        frames = dytex.read_clip(path)
    assert len(frames) == 7 and np.array_equal(frames, CLIP[:7]) and not capsys.readouterr().err


@pytest.mark.parametrize("peak", [1.03, 3, 40])
@pytest.mark.parametrize("kind", ["array", "folder", "stack", "iterator"])
def test_floats_that_overshoot_are_judged_once_for_the_clip(tmp_path, peak, kind):
    clip = np.full((8, 12, 16), 0.5, np.float32)
    clip[3::4, 0, 0] = peak
    source = {
        "array": lambda: clip,
        "folder": lambda: write_images(tmp_path, clip, [f"{n}.tif" for n in range(8)]),
        "stack": lambda: write_animation(tmp_path / "a.tif", clip),
        "iterator": lambda: iter(clip),
    }[kind]()
    with pytest.warns(dytex.DytexWarning, match="read as 0 to 1, and the rest was clipped"):
        assert (dytex.read_clip(source)[:, 5, 5] == 128).all()


def test_a_dark_frame_does_not_change_the_range(tmp_path):
    clip = np.float32([0.8, 200, 0.8])[:, None, None] * np.ones((3, 8, 8), np.float32)
    write_images(tmp_path, clip, [f"{n}.tif" for n in range(3)])
    assert dytex.read_clip(tmp_path)[:, 0, 0, 0].tolist() == [1, 200, 1]


NAMES = {
    "negative": lambda n: f"fire.{n - 5:04}",
    "negative after an underscore": lambda n: f"fire_{n - 20}",
    "bare negative": lambda n: f"{n - 3}",
    "negative after a letter": lambda n: f"f{n - 3}",
    "hyphen": lambda n: f"fire-{n}",
    "decimal": lambda n: f"t_{n * 0.25}",
    "shortest decimal": lambda n: f"t={(n - 4) * 0.125:g}s",
    "exponent": lambda n: f"t_{10.0 ** (n - 8):g}",
    "version and counter": lambda n: f"shot1.{n + 1}",
    "date and time": lambda n: f"2024-05-0{1 + n // 6} 12-{n % 6 * 9:02}",
    "copies": lambda n: f"frame ({n})" if n else "frame",
    "letters": lambda n: "abcdefghijkl"[n],
    "two cards": lambda n: f"IMG_{9994 + n}" if n < 6 else f"IMH_{n}",
}


@quiet
@pytest.mark.parametrize("kind", NAMES)
def test_frames_are_in_the_order_of_their_numbers(tmp_path, kind):
    write_images(tmp_path, numbered(12), [f"{NAMES[kind](n)}.png" for n in range(12)])
    assert numbers(dytex.read_clip(tmp_path)) == list(range(12))


@pytest.mark.parametrize(
    ("ours", "other"),
    [("fire_{:04}.png", "fire_{:04}_depth.png"), ("beauty.{}.png", "ao.{}.png"),
     ("{}.png", "{}.tiff"), ("shot_{}.png", "preview.png")],
)  # fmt: skip
def test_another_pass_is_left_out_and_named(tmp_path, ours, other):
    write_images(tmp_path, numbered(6), [ours.format(n) for n in range(6)])
    write_images(tmp_path, ~numbered(6), [other.format(n) for n in range(6)])
    with pytest.warns(dytex.DytexWarning, match=f"not one sequence.*{other.format(0)}"):
        assert numbers(dytex.read_clip(tmp_path)) == list(range(6))


def huge_png(side):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    head = struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head) + chunk(b"IDAT", b"") + chunk(b"IEND", b"")


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("kind", ["npy", "array", "list", "png", "folder", "tiff", "y4m", "dpx"])
def test_frames_over_the_limit_are_refused_before_their_pixels_are_read(tmp_path, kind):
    source, vast = tmp_path / f"a.{kind}", np.broadcast_to(np.float32(0), (2, 10_000, 10_000))
    if kind == "npy":
        np.lib.format.open_memmap(source, "w+", vast.dtype, vast.shape)
    elif kind == "tiff":
        tifffile.imwrite(source, shape=vast.shape, dtype="f4", photometric="minisblack")
    elif kind == "y4m":
        source.write_bytes(b"YUV4MPEG2 W10000 H10000 F25:1 C444\nFRAME\n")
    elif kind == "dpx":
        source.write_bytes(
            b"SDPX".ljust(772, b"\0") + struct.pack(">2I", 10_000, 10_000) + bytes(99)
        )
    elif kind in ("png", "folder"):
        (source := tmp_path / "a.png").write_bytes(huge_png(10_000))
    source = {"array": vast, "list": list(vast), "folder": tmp_path, "dpx": tmp_path}.get(
        kind, source
    )
    tracemalloc.start()
    try:
        with pytest.raises(dytex.DytexError, match="10000×10000 are over the limit"):
            dytex.read_clip(source)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "mode", ["1", "L", "LA", "P", "PA", "RGBA", "RGBX", "CMYK", "YCbCr", "HSV", "LAB"]
)
def test_pillow_images_of_any_mode(mode):
    images = [
        Image.fromarray(frame).convert("P" if mode == "PA" else "RGB").convert(mode)
        for frame in CLIP[:3]
    ]
    assert furthest(dytex.read_clip(images), [image.convert("RGB") for image in images]) <= 1


def reusing_its_buffer():
    buffer = np.empty_like(CLIP[0])
    for frame in CLIP:
        buffer[:] = frame
        yield buffer


@pytest.mark.parametrize("kind", ["generator", "deque", "paths", "path iterator", "mixed", "lists"])
def test_any_sequence_or_iterator_is_a_clip(tmp_path, kind):
    from collections import deque

    names = [f"{11 - n}.png" for n in range(12)]
    paths = [write_images(tmp_path, CLIP, names) / name for name in names]
    source = {
        "generator": reusing_its_buffer(),
        "deque": deque(CLIP),
        "paths": paths,
        "path iterator": map(str, paths),
        "mixed": [CLIP[0], Image.fromarray(CLIP[1]), *paths[2:]],
        "lists": CLIP.tolist(),
    }[kind]
    assert np.array_equal(dytex.read_clip(source), CLIP)


def test_an_endless_iterator_ends_with_the_duration_or_is_refused(tmp_path):
    assert numbers(dytex.read_clip(itertools.cycle(numbered(9)), start=0.2, duration=0.2)) == [
        5,
        6,
        7,
        8,
        0,
    ]
    with pytest.raises(dytex.DytexError, match="--duration"):
        dytex.encode(itertools.repeat(CLIP[0, :2, :2]), tmp_path / "a.dytex")


def test_numpy_scalars_are_options(tmp_path):
    report = dytex.encode(
        CLIP,
        tmp_path / "a.dytex",
        model=np.str_("svd"),
        rank=np.array(3),
        fps=np.float32(29.97),
        crop=np.array([0, 0, 20, 10]),
        start=np.float16(0),
        refine=np.False_,
        max_memory=np.float32(2e9),
    )
    assert (report.ranks, report.width, dytex.open(report.output).fps) == ((3,), 20, 29.97)
    assert dytex.encode(CLIP, tmp_path / "b.dytex", size=np.int32(5000)).bytes <= 5000


@pytest.mark.parametrize("kind", ["mp4", "y4m", "npy", "png"])
def test_standard_input_is_read(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / f"a.{kind}"
    {
        "mp4": lambda: write_video(path, CLIP),
        "y4m": lambda: write_video(path, CLIP, "wrapped_avframe", muxer="yuv4mpegpipe"),
        "npy": lambda: np.save(path, CLIP),
        "png": lambda: write_animation(path, CLIP, duration=40),
    }[kind]()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert furthest(dytex.read_clip("-"), CLIP) <= 3
    with pytest.raises(dytex.DytexError, match="Nothing came from standard input"):
        dytex.read_clip("-")


@pytest.mark.slow
def test_an_endless_pipe_is_read_for_its_duration(tmp_path, files, cli, monkeypatch):
    command = [
        sys.executable,
        "-m",
        "dytex",
        "decode",
        files["auto"],
        "-o",
        "-",
        "--backend",
        "numpy",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as decoder:
        monkeypatch.setattr(sys, "stdin", decoder.stdout)
        assert cli("encode", "-", "-o", "b.dytex", "--duration", 1, "--psnr", 45)[0] == 0
    assert psnr(frames_of("b.dytex", "replay"), frames_of(files["auto"], count=25)) > 42
