"""Clips as people bring them. Every file is made here."""

import itertools
import json
from fractions import Fraction

import av
import numpy as np
import pytest
from clips import frames_of, furthest, psnr, waves
from footage import (
    BARS,
    CLIP,
    described,
    numbered,
    numbers,
    write_animation,
    write_images,
    write_video,
)
from PIL import Image
from scipy import ndimage

import dytex


@pytest.mark.parametrize("turns", [1, 2, 3])
@pytest.mark.parametrize("mirrored", [False, True])
def test_rotation_metadata_is_applied(tmp_path, turns, mirrored):
    def setup(stream):
        stream.set_display_rotation(90 * turns, hflip=mirrored)

    expected = np.rot90(CLIP, turns, (1, 2))[:, :, :: -1 if mirrored else 1]
    assert (
        furthest(dytex.read_clip(write_video(tmp_path / "a.mp4", CLIP, setup=setup)), expected) <= 3
    )


def test_exif_orientation_is_applied(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    for n, frame in enumerate(CLIP):
        Image.fromarray(np.rot90(frame)).save(
            tmp_path / f"{n}.JPG", exif=exif, quality=98, subsampling=0
        )
    assert psnr(dytex.read_clip(tmp_path), CLIP) > 40


@pytest.mark.parametrize(("matrix", "tag"), [("ITU709", 1), ("ITU601", 6)])
@pytest.mark.parametrize(("levels", "range_tag"), [("MPEG", 1), ("JPEG", 2)])
@pytest.mark.parametrize("layout", ["yuv444p", "yuv420p", "yuv420p10le"])
def test_colours_do_not_depend_on_matrix_range_or_depth(
    tmp_path, matrix, tag, levels, range_tag, layout
):
    def setup(stream):
        stream.codec_context.colorspace, stream.codec_context.color_range = tag, range_tag

    convert = {"dst_colorspace": matrix, "dst_color_range": levels}
    path = write_video(tmp_path / "a.mp4", BARS, layout=layout, convert=convert, setup=setup)
    assert furthest(dytex.read_clip(path)[:, :, 8::16], BARS[:, :, 8::16]) <= 3


@pytest.mark.slow
def test_a_variable_frame_rate_is_resampled_by_timestamp(tmp_path):
    times = [0, 40, 80, 120, 240, 280, 320, 400, 440]
    path = write_video(tmp_path / "a.mkv", numbered(9), times=times)
    assert numbers(dytex.read_clip(path)) == [0, 1, 2, 3, 3, 3, 4, 5, 6, 6, 7, 8]
    assert described(path, tmp_path).fps == 25


@pytest.mark.parametrize("ending", ["mkv", "mp4", "avi"])
@pytest.mark.parametrize("rate", [Fraction(30000, 1001), Fraction(24), Fraction(60)])
@pytest.mark.filterwarnings("error::dytex.DytexWarning")
@pytest.mark.thinned(2)
def test_rounded_timestamps_keep_every_frame_and_the_rate(tmp_path, ending, rate):
    path = write_video(tmp_path / f"a.{ending}", waves(70, 16, 16), rate=rate, options={"crf": "8"})
    assert psnr(dytex.read_clip(path), waves(70, 16, 16)) > 36
    assert described(path, tmp_path).rate == rate


@pytest.mark.parametrize(
    ("delays", "expected", "fps"),
    [([50, 50, 150, 50, 100], [0, 1, 2, 2, 2, 3, 4, 4], 20), ([0] * 5, [0, 1, 2, 3, 4], 10)],
)
def test_gif_delays_are_resampled(tmp_path, delays, expected, fps):
    path = write_animation(tmp_path / "a.gif", numbered(5), duration=delays)
    assert numbers(dytex.read_clip(path)) == expected
    assert described(path, tmp_path).fps == fps


def test_frames_are_counted_where_the_header_lacks_or_overstates_them(tmp_path):
    webm = write_video(tmp_path / "a.webm", CLIP, "libvpx-vp9", "yuv420p")
    avi = write_video(tmp_path / "a.avi", CLIP, "ffv1")
    data = bytearray(avi.read_bytes())
    for at in (data.index(b"avih") + 24, data.index(b"strh") + 40):
        data[at : at + 4] = (10**9).to_bytes(4, "little")
    avi.write_bytes(data)
    assert len(dytex.read_clip(webm)) == len(dytex.read_clip(avi)) == len(CLIP)


def test_tags_that_are_not_utf8_do_no_harm(tmp_path):
    path = write_video(
        tmp_path / "a.avi", CLIP, "ffv1", setup=lambda s: s.metadata.update(title="cafe")
    )
    path.write_bytes(path.read_bytes().replace(b"cafe", b"caf\xe9"))
    assert len(dytex.read_clip(path)) == len(CLIP)


def test_interlacing_is_named(tmp_path):
    options = {"flags": "+ildct+ilme", "x264-params": "tff=1"}
    with pytest.warns(dytex.DytexWarning, match="interlaced"):
        dytex.read_clip(write_video(tmp_path / "a.mp4", CLIP, layout="yuv420p", options=options))


@pytest.mark.parametrize("ending", ["mp4", "mkv", "webm", "y4m"])
@pytest.mark.slow
def test_odd_sizes_and_pixel_aspect_survive_to_the_export(tmp_path, cli, ending):
    def setup(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    source = write_video(tmp_path / "a.mp4", CLIP[:, :31, :45], setup=setup)
    assert described(source, tmp_path).pixel_aspect == Fraction(4, 3)
    assert cli("decode", "t.dytex", "-o", f"b.{ending}", "--frames", 3)[0] == 0
    with av.open(str(tmp_path / f"b.{ending}")) as container:
        stream = container.streams.video[0]
        assert (
            stream.codec_context.width,
            stream.codec_context.height,
            stream.sample_aspect_ratio,
        ) == (45, 31, Fraction(4, 3))


def test_the_main_video_stream_is_chosen(tmp_path):
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        audio = container.add_stream("aac", 8000, layout="mono")
        contents = {
            "small": numbered(12),
            "cover": np.zeros((1, 96, 96, 3), np.uint8),
            "main": CLIP,
        }
        streams = {}
        for name, frames in contents.items():
            stream = streams[name] = container.add_stream(
                "png" if name == "cover" else "libx264", 25
            )
            stream.codec_context.height, stream.codec_context.width = frames.shape[1:3]
            stream.codec_context.pix_fmt = "rgb24" if name == "cover" else "yuv420p"
        streams["cover"].disposition = av.stream.Disposition.attached_pic
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 16000), np.float32), "fltp", "mono")
        sound.sample_rate = 8000
        container.mux([*audio.encode(sound), *audio.encode(None)])
        for name, stream in streams.items():
            for pixels in contents[name]:
                container.mux(
                    stream.encode(av.VideoFrame.from_ndarray(pixels.copy(), format="rgb24"))
                )
            container.mux(stream.encode(None))
    assert psnr(dytex.read_clip(tmp_path / "a.mp4"), CLIP) > 28


@pytest.mark.parametrize("ending", ["gif", "png", "webp"])
def test_animations_are_composited(tmp_path, ending):
    frames = np.full((5, 16, 24, 3), (10, 80, 200), np.uint8)
    for n, frame in enumerate(frames):  # stored as small patches over the frame before
        frame[4:8, 4 * n : 4 * n + 4] = (250, 20, 20)
    path = write_animation(tmp_path / f"a.{ending}", frames, duration=40, lossless=True)
    assert np.array_equal(dytex.read_clip(path), frames)


@pytest.mark.parametrize("kind", ["gif", "png", "webp", "mkv", "array"])
def test_dropped_alpha_is_a_warning(tmp_path, kind):
    source = frames = np.full((4, 16, 24, 4), (200, 100, 50, 0), np.uint8)
    for n, frame in enumerate(frames):
        frame[4:8, 4 * n : 4 * n + 4, 3] = 255
    if kind == "mkv":
        source = write_video(tmp_path / "a.mkv", frames, "ffv1", "bgra")
    elif kind != "array":
        options = {"disposal": 2} if kind == "gif" else {"lossless": True}
        source = write_animation(tmp_path / f"a.{kind}", frames, duration=40, **options)
    with pytest.warns(dytex.DytexWarning, match="alpha"):
        assert np.array_equal(dytex.read_clip(source), frames[..., :3] * (frames[..., 3:] > 0))


@pytest.mark.parametrize("pattern", ["", "*", "*[0-9].*"])
def test_folders_and_globs_are_in_natural_order_without_strays(tmp_path, pattern):
    names = ["1.png", "2.png", "3.JPG", "10.png", "11.PNG", "100.bmp"]
    folder = write_images(tmp_path / "frames", numbered(6), names)
    for stray in ("Thumbs.db", "._1.png", ".DS_Store", "notes.txt"):
        (folder / stray).write_bytes(b"\0\5\26\7")
    (folder / "4.png").mkdir()
    assert numbers(dytex.read_clip(f"{folder}/{pattern}")) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("kind", ["png", "tiff", "float tiff"])
def test_deep_grey_images_are_scaled(tmp_path, kind):
    grey = CLIP[..., 0]
    deep = grey / np.float32(255) if kind == "float tiff" else grey.astype(np.uint16) * 257
    source = (
        write_images(tmp_path, deep) if kind == "png" else write_animation(tmp_path / "a.tif", deep)
    )
    assert np.array_equal(dytex.read_clip(source), grey[..., None].repeat(3, axis=3))


@pytest.mark.parametrize(
    "stored",
    [CLIP, CLIP.astype(">u2") * 257, CLIP / 255, CLIP.astype(np.float32), CLIP.astype(np.int64),
     np.asfortranarray(CLIP)],
    ids=lambda array: str(array.dtype),
)  # fmt: skip
def test_arrays_of_any_type_are_scaled(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(dytex.read_clip(tmp_path / "a.npy"), CLIP)
    assert np.array_equal(dytex.read_clip(stored[..., 1])[..., 2], CLIP[..., 1])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (CLIP * 40.0, "range.*ambiguous"),
        (CLIP / 128 - 1, "range.*ambiguous"),
        (CLIP[:3].transpose(0, 3, 1, 2), "axis 0 or 1 may be the channels"),
        (CLIP[..., [0, 1] * 3], "no axis of 1, 3 or 4 channels"),
        (CLIP[0], "axis order"),
        (CLIP[0, ..., 0], "axes must be"),
        (np.where(np.arange(12)[:, None, None, None] == 7, np.nan, CLIP), "NaN.*frame 7"),
        ([CLIP[0], CLIP[1], CLIP[2, 1:]], "frame 2"),
        (CLIP[:1], "only one frame"),
        (CLIP[:0], "empty"),
        (CLIP.astype(complex), "complex"),
        (None, "path or an array"),
    ],
    ids=itertools.count(),
)
def test_a_bad_array_is_refused_with_its_cause(source, cause):
    with pytest.raises(dytex.DytexError, match=cause):
        dytex.read_clip(source)


def test_an_image_of_another_size_in_a_folder_is_named(tmp_path):
    write_images(tmp_path, [CLIP[0], CLIP[1], CLIP[2, 1:]])
    with pytest.raises(dytex.DytexError, match=r"2\.png.*48×31"):
        dytex.read_clip(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", b"", "empty"),
        ("a.mp4", b"not a video\n" * 500, "not a video"),
        ("a.txt", b"some notes\n" * 5000, "not a video"),
        ("a.npy", b"\x93NUMPY\1\0junk", "as an array"),
        ("a.gif", b"GIF89a" + bytes(3), "not a video|No frame|no video"),
        ("a.mp4", None, "No such file"),
    ],
    ids=itertools.count(),
)
def test_a_file_that_is_no_clip_is_refused_with_its_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(dytex.DytexError, match=cause):
        dytex.read_clip(tmp_path / name)


def test_a_playlist_does_not_open_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "real.ts", CLIP, layout="yuv420p", options={}, muxer="mpegts")
    assert len(dytex.read_clip("real.ts")) == len(CLIP)
    (tmp_path / "a.mp4").write_text("ffconcat version 1.0\nfile real.ts\n")
    (tmp_path / "a.m3u8").write_text(
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.ts\n#EXT-X-ENDLIST\n"
    )
    for name in ("a.mp4", "a.m3u8"):
        with pytest.raises(dytex.DytexError, match="not a video"):
            dytex.read_clip(name)


@pytest.mark.parametrize("ending", ["avi", "mkv", "gif", "png"])
def test_a_clip_that_is_cut_off_gives_the_frames_that_decode(tmp_path, ending):
    clip, path = waves(30, 32, 48), tmp_path / f"a.{ending}"
    write_video(path, clip, "ffv1") if ending in ("avi", "mkv") else write_animation(
        path, clip, duration=40
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.warns(dytex.DytexWarning, match="cut off"):
        frames = dytex.read_clip(path)
    assert 12 <= len(frames) <= 19
    assert psnr(frames[:-1], clip[: len(frames) - 1]) > 35


def landscape():
    noise = np.random.default_rng(0).normal(size=(48, 200))
    return (128 + 200 * ndimage.gaussian_filter(noise, 2)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("clip", "word"),
    [
        (np.concatenate([waves(20), 255 - waves(20, seed=1) // 3]), "cut at 0.80 s"),
        ((waves() * np.linspace(1, 0.1, 40)[:, None, None, None]).astype(np.uint8), "fade"),
        (np.array([landscape()[:, 2 * n : 2 * n + 64] for n in range(30)]), "pan"),
    ],
    ids=["cut", "fade", "pan"],
)
@pytest.mark.thinned(3)
def test_an_unsteady_clip_works_with_advice(encoded, clip, word):
    with pytest.warns(dytex.DytexWarning, match=f"{word}.*--start .*--duration"):
        path = encoded(clip)
    assert psnr(frames_of(path, "replay"), dytex.read_clip(clip)) >= 35


@pytest.mark.parametrize(
    "name", ["a b.mp4", "100%d.mp4", "pipe:0.mp4", "concat:x.mp4", "été 火.mp4", "[a]*.mp4"]
)
@pytest.mark.slow
def test_odd_names_are_local_files(tmp_path, cli, name):
    write_video(tmp_path / name, CLIP)
    status, out, _ = cli("encode", name, "-o", f"{name}.dytex", "--json")
    assert (status, json.loads(out)["frames"]) == (0, len(CLIP))
    assert cli("decode", f"{name}.dytex", "-o", f"{name}.mp4", "--frames", 2)[0] == 0
    assert len(dytex.read_clip(tmp_path / f"{name}.mp4")) == 2


@pytest.mark.parametrize("kind", ["video", "animation", "folder", "npy", "array"])
def test_selection_works_for_every_kind_of_input(tmp_path, kind):
    clip = waves(25, 32, 48, noise=0)
    np.save(tmp_path / "a.npy", clip)
    source = {
        "video": lambda: write_video(tmp_path / "a.mp4", clip),
        "animation": lambda: write_animation(tmp_path / "a.png", clip, duration=40),
        "folder": lambda: write_images(tmp_path / "frames", clip),
        "npy": lambda: tmp_path / "a.npy",
        "array": lambda: clip,
    }[kind]()
    frames = dytex.read_clip(source, start=0.2, duration=0.4, crop="4,2,40,24", resize="20x12")
    assert furthest(frames, clip[5:15, 2:26, 4:44].reshape(10, 12, 2, 20, 2, 3).mean((2, 4))) <= 3
    slower = described(source, tmp_path, fps=5)
    assert (slower.fps, slower.recorded_frames) == (5, 5 if kind in ("video", "animation") else 25)
    with pytest.raises(dytex.DytexError, match="--start"):
        dytex.read_clip(source, start=2)


@pytest.mark.parametrize("rate", [12, 15, 24, 30, 45])
@pytest.mark.parametrize("rounding", [np.rint, np.floor])
@pytest.mark.parametrize("count", [7, 20, 25])
def test_a_gif_with_rounded_delays_keeps_every_frame_once(tmp_path, rate, rounding, count):
    delays = 10 * np.diff(rounding(np.arange(count + 1) * 100 / rate))
    path = write_animation(tmp_path / "a.gif", numbered(count), duration=delays.tolist())
    assert numbers(dytex.read_clip(path)) == list(range(count))


def test_our_own_gif_comes_back_at_its_rate(tmp_path, cli, files):
    assert cli("decode", files["auto"], "-o", "a.gif", "--fps", 30, "--frames", 31)[0] == 0
    texture = described("a.gif", tmp_path, rank=2)
    assert (texture.recorded_frames, texture.rate) == (31, 30)


@pytest.mark.parametrize("second_start", [0, 13, 60_000])
@pytest.mark.parametrize("reordered", ["0", "3"])
@pytest.mark.filterwarnings("error::dytex.DytexWarning")
def test_joined_transport_streams_keep_every_frame(tmp_path, second_start, reordered):
    pieces = [
        write_video(
            tmp_path / "piece.ts",
            numbered(24)[first : first + 12],
            layout="yuv420p",
            muxer="mpegts",
            times=start + 40 * np.arange(12),
            options={"crf": "4", "bf": frames},
        ).read_bytes()
        for first, start, frames in ((0, 0, "3"), (12, second_start, reordered))
    ]
    (tmp_path / "joined.ts").write_bytes(b"".join(pieces))
    assert numbers(dytex.read_clip(tmp_path / "joined.ts")) == list(range(24))


@pytest.mark.parametrize("codec", ["libvpx", "libvpx-vp9"])
def test_the_alpha_of_webm_hides_its_colour(tmp_path, codec):
    frames = np.full((4, 32, 64, 4), 255, np.uint8)
    frames[..., 3] = 4 * np.arange(64)
    options = {"auto-alt-ref": "0", "crf": "4", "b": "2M"}
    path = write_video(tmp_path / "a.webm", frames, codec, "yuva420p", options=options)
    assert furthest(dytex.read_clip(path), frames[..., 3:].repeat(3, axis=3)) <= 5
