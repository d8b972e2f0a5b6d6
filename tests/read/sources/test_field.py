"""Unused alpha, narrow ranges, motion photos, damaged frames, seeking, and streams that change."""

from fractions import Fraction

import av
import numpy as np
import pytest
from clips import furthest, psnr, waves
from footage import BARS, CLIP, numbered, numbers, said_of, write_images, write_video
from PIL import Image

import dytex
from dytex.read.sources import video

UNUSED = np.pad(CLIP, [(0, 0)] * 3 + [(0, 1)])
GREY = CLIP[..., 1].astype(np.uint16)


@pytest.mark.parametrize("kind", ["tga", "png", "tiff", "array", "floats", "video"])
def test_an_alpha_that_is_zero_throughout_is_unused(tmp_path, kind):
    source = {"array": UNUSED, "floats": UNUSED / 255}.get(kind)
    if kind == "video":
        source = write_video(tmp_path / "a.avi", UNUSED, "ffv1", "bgra")
    elif source is None:
        source = write_images(tmp_path, UNUSED, [f"{n}.{kind}" for n in range(len(CLIP))])
    frames, said = said_of(source)
    assert np.array_equal(frames, CLIP) and "alpha is 0" in said


def test_frames_that_are_clear_before_others_show_stay_clear(tmp_path):
    late = UNUSED.copy()
    late[5:, ..., 3] = 255
    for source in (late, write_video(tmp_path / "a.avi", late, "ffv1", "bgra")):
        frames = dytex.read_clip(source)
        assert not frames[:5].any() and np.array_equal(frames[5:], CLIP[5:])


def grey_video(path, frames):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:], "gray16le"
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray16le")))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize("kind", ["png", "array", "video", "with dead pixels"])
def test_a_narrow_range_of_16_bits_is_stretched(tmp_path, kind):
    source = heat = 7800 + 2 * GREY
    expected = (heat - heat.min()) * (255 / np.ptp(heat))
    if kind == "with dead pixels":
        heat[:, 0, :2], expected[:, 0, :2] = (0, 65535), (0, 255)
    elif kind != "array":
        source = (
            write_images(tmp_path, heat) if kind == "png" else grey_video(tmp_path / "a.mkv", heat)
        )
    frames, said = said_of(source)
    assert furthest(frames[..., 0], expected) <= 1 and "stretched" in said


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_fewer_bits_in_16_are_scaled(bits):
    frames, said = said_of(np.rint(GREY / 255 * (2**bits - 1)).astype(np.uint16))
    assert furthest(frames[..., 0], GREY) <= 1 and f"{bits}-bit" in said


def test_a_range_that_may_be_meant_is_kept_and_named():
    for clip, word in (
        (64 * GREY, "14-bit"),
        (GREY / 25500, "nearly flat"),
        (GREY // 30 * 257, ""),
    ):
        frames, said = said_of(clip)
        assert frames.max() < 64 and word in said and bool(said) == bool(word)


@pytest.mark.parametrize(
    "after", [b"", b"\0\0SEFH" + bytes(40) + b"SEFT"], ids=["Google", "Samsung"]
)
@pytest.mark.parametrize("picture", ["jpg", "heic"])
def test_the_video_of_a_motion_photo_is_used(tmp_path, picture, after):
    inner = write_video(tmp_path / "inner.mp4", CLIP)
    Image.fromarray(BARS[0]).save(path := tmp_path / "a.jpg")
    start = path.read_bytes() if picture == "jpg" else b"\0\0\0\x10ftypheic\0\0\0\0\0\0\0\0mpvd"
    path.write_bytes(start + inner.read_bytes() + after)
    frames, said = said_of(path, start=0.08)
    assert np.array_equal(frames, dytex.read_clip(inner)[2:]) and "motion photo" in said


def test_the_video_beside_a_live_photo_is_named(tmp_path):
    Image.fromarray(BARS[0]).save(tmp_path / "a.JPG")
    (tmp_path / "a.MOV").touch()
    with pytest.raises(dytex.DytexError, match=r"only one frame.*Live Photo.*a\.MOV"):
        dytex.read_clip(tmp_path / "a.JPG")


@pytest.mark.parametrize("ending", ["jpg", "png", "tif"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_damaged_frames_are_left_out_and_named(tmp_path, ending, share):
    clip = CLIP.astype(np.uint16)[..., 0] * 257 if ending == "tif" else CLIP
    paths = [tmp_path / f"{n:02}.{ending}" for n in range(len(CLIP))]
    whole = dytex.read_clip(write_images(tmp_path, clip, [path.name for path in paths]))
    for path in (paths[0], paths[7]):
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    for source in (tmp_path, paths):
        frames, said = said_of(source)
        assert np.array_equal(frames, np.delete(whole, [0, 7], 0))
        assert paths[0].name in said and paths[7].name in said
    with pytest.raises(dytex.DytexError, match=f"Cannot decode.*{paths[0].name}"):
        dytex.read_clip([paths[0], paths[1], paths[7]])


LONG = waves(90, 32, 32)
GROUPS = {"g": "12", "crf": "20", "sc_threshold": "0"}
SEEKABLE = {
    "a.mp4": {"options": GROUPS},
    "open.mkv": {"options": GROUPS | {"x264-params": "open-gop=1:b-adapt=0"}},
    "refreshed.mp4": {"options": GROUPS | {"x264-params": "intra-refresh=1"}},
    "uneven.mkv": {"options": GROUPS, "times": np.cumsum([40, 40, 80] * 30)},
    "a.ts": {"codec": "mpeg2video", "options": {"g": "12", "bf": "2"}, "muxer": "mpegts"},
    "a.webm": {"codec": "libvpx", "options": {"g": "12"}},
    "a.avi": {"codec": "mpeg4", "options": {"g": "12"}},
    "reordered.avi": {"codec": "mpeg4", "options": {"g": "12", "bf": "2"}},
}


@pytest.mark.parametrize("name", SEEKABLE)
def test_a_late_start_gives_the_same_frames_without_decoding_the_early_ones(
    tmp_path, monkeypatch, name
):
    path = write_video(tmp_path / name, LONG, layout="yuv420p", **SEEKABLE[name])
    whole, seen, decoded = dytex.read_clip(path), [], video.decoded
    monkeypatch.setattr(video, "decoded", lambda *a: (seen.append(0) or f for f in decoded(*a)))
    for first in (11, 12, 13, 59, 60, 70, 72, 80):
        seen.clear()
        frames, said = said_of(path, start=first / 25, duration=0.2)
        assert np.array_equal(frames, whole[first : first + 5]) and not said
    assert len(seen) < 45 or name == "reordered.avi"


@pytest.mark.parametrize("start", ["0:00.2", "00:00:00,200", "0.2s", "200ms", "0.2", 0.2])
def test_times_may_be_spelt_as_a_clock_or_ffmpeg_does(start):
    assert numbers(dytex.read_clip(numbered(9), start=start, duration="0:00.12")) == [5, 6, 7]


def test_minutes_and_hours_count_and_other_spellings_are_refused():
    assert numbers(
        dytex.read_clip(numbered(9), start="1:00:00", duration="30:00", fps="1/900")
    ) == [4, 5]
    for start in ("0:75", "0:00:01:12", "-0:01", "soon", "nan", ""):
        with pytest.raises(dytex.UsageError, match="start must be"):
            dytex.read_clip(CLIP, start=start)


def joined(folder, *pieces):
    data = (
        write_video(folder / "piece.ts", frames, muxer="mpegts", **options).read_bytes()
        for frames, options in pieces
    )
    (folder / "joined.ts").write_bytes(b"".join(data))
    return folder / "joined.ts"


def tagged(matrix, tag, levels, range_tag, layout):
    def setup(stream):
        stream.codec_context.colorspace, stream.codec_context.color_range = tag, range_tag

    convert = {"dst_colorspace": matrix, "dst_color_range": levels}
    return BARS, {"layout": layout, "convert": convert, "setup": setup}


def test_colours_hold_when_the_matrix_the_range_or_the_depth_changes(tmp_path):
    path = joined(
        tmp_path,
        tagged("ITU709", 1, "MPEG", 1, "yuv420p"),
        tagged("ITU601", 6, "MPEG", 1, "yuv420p"),
        tagged("ITU709", 1, "JPEG", 2, "yuv444p"),
        tagged("ITU601", 6, "MPEG", 1, "yuv420p10le"),
    )
    assert (
        furthest(dytex.read_clip(path)[:, :, 8::16], np.tile(BARS, (4, 1, 1, 1))[:, :, 8::16]) <= 3
    )


def test_a_video_that_changes_size_is_scaled_unless_its_shape_changes(tmp_path):
    large = CLIP.repeat(2, 1).repeat(2, 2)
    frames, said = said_of(joined(tmp_path, (CLIP[:6], {}), (large[6:], {})))
    assert psnr(frames, CLIP) > 40 and "96×64 were scaled to 48×32" in said
    path = joined(tmp_path, (CLIP[:6], {}), (CLIP[6:, :, :32], {}))
    with pytest.raises(dytex.DytexError, match=r"frame 6 is 32×32.*0\.24 s, with --start"):
        dytex.read_clip(path)
    assert psnr(dytex.read_clip(path, start=0.24), CLIP[6:, :, :32]) > 40


def test_a_change_of_codec_of_stream_or_of_aspect_is_named(tmp_path):
    def wide(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    def narrow(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(1)

    def renumbered(stream):
        stream.id = 300

    changes = {
        "codec": {"codec": "mpeg2video"},
        "streams": {"setup": renumbered},
        "aspect": {"setup": wide},
    }
    for word, options in changes.items():
        pieces = ((LONG[:30], {"layout": "yuv420p"} | own) for own in ({"setup": narrow}, options))
        assert word in said_of(joined(tmp_path, *pieces))[1]


def test_a_video_that_changes_rate_keeps_its_pace(tmp_path):
    path = joined(tmp_path, (numbered(20)[:12], {}), (numbered(20)[12:].repeat(2, 0), {"rate": 50}))
    assert numbers(dytex.read_clip(path, fps=25)) == list(range(20))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"resize": "16x16"}, "--resize 16x10, or cut it to that shape with --crop 8,0,32,32."),
        (
            {"resize": "20x10", "crop": "4,2,20,30"},
            "--resize 6x10, or cut it to that shape with --crop 4,12,20,10.",
        ),
        ({"resize": "26x16"}, ""),
        ({"resize": "16x16", "crop": "8,0,32,32"}, ""),
    ],
)
def test_a_resize_that_stretches_is_done_with_advice(options, advice):
    frames, said = said_of(CLIP, **options)
    assert "x".join(map(str, frames.shape[2:0:-1])) == options["resize"]
    assert said.endswith(advice) and bool(said) == bool(advice)


def test_a_pattern_of_ffmpegs_as_the_input_gets_the_glob_for_it(tmp_path):
    with pytest.raises(dytex.DytexError, match=r"their folder.*f\*\.png"):
        dytex.read_clip(tmp_path / "f%04d.png")
