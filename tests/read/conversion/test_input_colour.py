"""Colours as players and browsers show them: matrices, profiles, wide gamuts and HDR."""

import io
import struct

import numpy as np
import pytest
import tifffile
from clips import furthest
from footage import BARS, light_of, write_video
from PIL import Image, ImageCms, PngImagePlugin

import dytex

pytestmark = pytest.mark.filterwarnings("error::dytex.DytexWarning")
#: sRGB's red, green and a skin tone in Display P3 and in BT.2020, from the published matrices.
PLAIN = np.array([(255, 0, 0), (0, 255, 0), (224, 172, 105)])
TO_WIDE = {
    12: [(0.8225, 0.1775, 0), (0.0332, 0.9668, 0), (0.0171, 0.0724, 0.9105)],
    9: [(0.6274, 0.3293, 0.0433), (0.0691, 0.9195, 0.0114), (0.0164, 0.0880, 0.8956)],
}


def levels_of(light):
    return np.rint(
        255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    )


def patches(colours):
    return np.broadcast_to(np.uint8(colours).repeat(16, axis=0), (2, 16, 16 * len(colours), 3))


def read_patches(source):
    return dytex.read_clip(source)[0, 8, 8::16]


@pytest.mark.parametrize(
    ("height", "width", "matrix"),
    [(720, 1280, "ITU709"), (536, 1280, "ITU709"), (1280, 720, "ITU709"), (576, 720, "ITU601")],
)
@pytest.mark.parametrize("ending", ["avi", "y4m"])
def test_an_untagged_matrix_follows_from_the_size(tmp_path, height, width, matrix, ending):
    frames = np.full((2, height, width, 3), (40, 160, 60), np.uint8)
    codec, muxer = ("ffv1", "avi") if ending == "avi" else ("wrapped_avframe", "yuv4mpegpipe")
    convert = {"dst_colorspace": matrix}
    path = write_video(
        tmp_path / f"a.{ending}", frames, codec, "yuv420p", convert=convert, muxer=muxer
    )
    assert furthest(dytex.read_clip(path), frames) <= 3


def test_our_own_y4m_stays_bt601_in_high_definition(tmp_path):
    from fractions import Fraction

    from dytex.export.video import Picture, write_y4m

    frames = np.tile(BARS[:2, :1], (1, 4, 16, 1))
    with (tmp_path / "a.y4m").open("wb") as file:
        write_y4m(file, frames, Picture(1280, 4, Fraction(25), Fraction(1)))
    assert furthest(dytex.read_clip(tmp_path / "a.y4m"), frames) <= 2


@pytest.mark.parametrize("primaries", TO_WIDE)
@pytest.mark.parametrize("kind", ["video", "png"])
def test_a_wide_gamut_is_converted(tmp_path, primaries, kind):
    frames = patches(levels_of(light_of(PLAIN) @ np.transpose(TO_WIDE[primaries])))
    if kind == "video":

        def setup(stream):
            stream.codec_context.color_primaries = primaries

        source = write_video(
            tmp_path / "a.mp4", frames, "libx264rgb", "rgb24", setup=setup, options={"qp": "0"}
        )
    else:
        chunks, source = PngImagePlugin.PngInfo(), tmp_path
        chunks.add(b"cICP", bytes([primaries, 13, 0, 1]))
        for n, frame in enumerate(frames):
            Image.fromarray(frame).save(tmp_path / f"{n}.png", pnginfo=chunks)
    assert furthest(light_of(read_patches(source)), light_of(PLAIN)) < 0.012


@pytest.mark.parametrize(
    ("transfer", "signals"), [(16, (0, 0.38, 0.58, 0.75)), (18, (0, 0.38, 0.75, 1))]
)
def test_hdr_is_tone_mapped_and_named(tmp_path, transfer, signals):
    """Black, a grey card and a white page as ITU-R BT.2408 places them, and 1,000 cd/m²."""

    def setup(stream):
        context = stream.codec_context
        context.color_trc, context.color_primaries, context.colorspace = transfer, 9, 9

    frames = patches(np.rint(255 * np.outer(signals, [1, 1, 1])))
    with pytest.warns(dytex.DytexWarning, match="HDR"):
        black, card, page, peak = read_patches(
            write_video(tmp_path / "a.mp4", frames, layout="yuv420p10le", setup=setup)
        )[:, 1]
    assert black == 0 and abs(card - levels_of(np.array(26 / 203))) <= 3
    assert 220 < page < peak - 10 and peak > 245


def swapped_profile():
    """sRGB with its red and its green exchanged."""
    plain = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return plain.replace(b"rXYZ", b"####").replace(b"gXYZ", b"rXYZ").replace(b"####", b"gXYZ")


@pytest.mark.parametrize("ending", ["png", "jpg", "webp", "tif"])
def test_a_profile_is_applied(tmp_path, ending):
    for n in range(2):
        Image.new("RGB", (16, 16), (40, 200, 30)).save(
            tmp_path / f"{n}.{ending}",
            icc_profile=swapped_profile(),
            **{"quality": 100} if ending != "tif" else {},
        )
    assert furthest(read_patches(tmp_path), [(200, 40, 30)]) <= 3


def test_a_profile_is_applied_to_animations_images_and_deep_tiffs(tmp_path):
    first, second = (Image.new("RGB", (16, 16), (40, 200, blue)) for blue in (30, 90))
    first.save(
        tmp_path / "a.png", save_all=True, append_images=[second], icc_profile=swapped_profile()
    )
    deep = np.array([first, second]) * np.uint16(257)
    tifffile.imwrite(tmp_path / "a.tif", deep, photometric="rgb", iccprofile=swapped_profile())
    for source in (tmp_path / "a.png", Image.open(tmp_path / "a.png"), tmp_path / "a.tif"):
        assert furthest(dytex.read_clip(source)[:, 0, 0], [(200, 40, 30), (200, 40, 90)]) <= 1


def test_an_srgb_profile_changes_nothing_and_a_broken_one_is_named(tmp_path):
    frame = np.random.default_rng(0).integers(0, 256, (16, 16, 3), np.uint8)

    def saved(profile):
        file = io.BytesIO()
        Image.fromarray(frame).save(file, "png", icc_profile=profile)
        return [Image.open(file)] * 2

    plain = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert np.array_equal(dytex.read_clip(saved(plain))[0], frame)
    with pytest.warns(dytex.DytexWarning, match="ICC profile"):
        assert np.array_equal(dytex.read_clip(saved(plain[:99]))[0], frame)


@pytest.mark.parametrize(("gamma", "expected"), [(100_000, 188), (45_455, 128)])
def test_a_png_in_linear_light_is_converted(tmp_path, gamma, expected):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", gamma))
    for n in range(2):
        Image.new("L", (16, 16), 128).save(tmp_path / f"{n}.png", pnginfo=chunks)
    assert read_patches(tmp_path).tolist() == [[expected] * 3]
