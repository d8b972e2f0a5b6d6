"""Transparency, from each kind of input to each kind of pixel."""

import shutil
import subprocess

import numpy as np
import pytest
import reference_decoder
import tifffile
from clips import KINDS, frames_of, furthest, over, psnr, smoke, waves
from PIL import Image

import dytex

CLIP = smoke()
EXACT = {"model": "svd", "color": "rgb", "storage": "float32", "rank": 7}
PREMULTIPLIED = "rgba-premultiplied"


def worst_psnr(straight, source):
    views = [psnr(over(straight, shade), over(source, shade)) for shade in (0, 255)]
    return min(*views, psnr(straight[..., 3], source[..., 3]))


def replay(file, pixels="rgba"):
    return frames_of(file, "replay", pixels=pixels)


def test_the_default_reaches_35_db_however_it_is_seen(smoke_file):
    assert worst_psnr(replay(smoke_file), CLIP) >= 35
    with dytex.open(smoke_file) as texture:
        assert texture.has_alpha and texture.info()["has_alpha"]
    found = dytex.evaluate(smoke_file, CLIP)["alpha"]
    ours = replay(smoke_file)
    assert found["psnr_of_alpha"] == pytest.approx(psnr(ours[..., 3], CLIP[..., 3]), abs=0.01)
    assert found["psnr_over_white"] == pytest.approx(psnr(over(ours, 255), over(CLIP, 255)), abs=1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thinned(3)
def test_every_model_keeps_alpha(encoded, kind):
    clip = CLIP[:12]
    file = encoded(clip, **KINDS[kind])
    assert psnr(replay(file)[..., 3], clip[..., 3]) > 25
    for mode in ("noise", "guided"):
        expected = reference_decoder.decode(file, mode, 5, 6)
        for backend in ("numba", "numpy"):
            ours = frames_of(file, mode, 5, 6, backend=backend, pixels=PREMULTIPLIED)
            assert furthest(ours, expected) <= 1
        assert not ours[:, ~clip[..., 3].any(axis=0)].any()


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_all_kinds_of_pixel_show_one_picture(smoke_file, backend):
    def frames(pixels):
        return frames_of(smoke_file, "noise", count=20, intensity=3, pixels=pixels, backend=backend)

    rgb, straight, premultiplied = map(frames, ("rgb", "rgba", PREMULTIPLIED))
    assert np.array_equal(rgb, premultiplied[..., :3])
    assert np.array_equal(straight[..., 3], premultiplied[..., 3])
    assert furthest(over(straight, 0), rgb) <= 0.51
    assert furthest(frames("gray"), rgb @ [0.299, 0.587, 0.114]) <= 1.5


def test_an_opaque_texture_has_full_alpha(files):
    frames = frames_of(files["auto"], count=2, pixels=PREMULTIPLIED)
    assert (frames[..., 3] == 255).all() and not dytex.open(files["auto"]).has_alpha
    assert np.array_equal(frames[..., :3], frames_of(files["auto"], count=2))


def test_an_opaque_alpha_channel_costs_nothing(encoded):
    clip = waves(8)
    padded = np.pad(clip, [(0, 0)] * 3 + [(0, 1)], constant_values=255)
    assert encoded(padded, psnr=30).read_bytes() == encoded(clip, psnr=30).read_bytes()


def test_hidden_colour_costs_nothing(encoded, smoke_file):
    noisy, hidden = CLIP.copy(), CLIP[..., 3] == 0
    noisy[hidden, :3] = np.random.default_rng(0).integers(256, size=(hidden.sum(), 3))
    assert encoded(noisy).read_bytes() == smoke_file.read_bytes()


def test_no_alpha_is_the_clip_over_black(cli):
    np.save("in.npy", CLIP)
    status, _, messages = cli("encode", "in.npy", "-o", "a.dytex", "--no-alpha", "--psnr", 40)
    assert status == 0 and "transparen" not in messages and not dytex.open("a.dytex").has_alpha
    assert psnr(frames_of("a.dytex", "replay"), over(CLIP, 0)) > 39.5
    assert furthest(dytex.read_clip(CLIP), over(CLIP, 0)) <= 0.51


def test_transparency_may_begin_late(encoded):
    clip = CLIP[:8].copy()
    clip[:5, ..., 3] = 255
    assert worst_psnr(replay(encoded(clip, **EXACT)), clip) > 50


@pytest.mark.parametrize("shade", [0, 255])
def test_smoke_of_one_colour_moves_and_has_no_fringe(encoded, shade):
    clip = smoke(colour=shade)
    file = encoded(clip)
    frames = frames_of(file, count=48, pixels="rgba")
    assert worst_psnr(replay(file), clip) >= 35
    assert np.abs(over(frames, shade) - shade).mean() < 0.5
    assert frames[..., 3].std(axis=0).mean() == pytest.approx(clip[..., 3].std(axis=0).mean(), 0.15)


def test_light_that_exceeds_its_alpha_is_kept(encoded, tmp_path):
    glow = np.concatenate([np.rint(over(CLIP[:8], 0)).astype(np.uint8), CLIP[:8, ..., 3:] // 4], 3)
    tifffile.imwrite(tmp_path / "glow.tif", glow, photometric="rgb", extrasamples=["assocalpha"])
    file = encoded(tmp_path / "glow.tif", **EXACT)
    assert furthest(replay(file, PREMULTIPLIED), glow) <= 1
    assert furthest(over(replay(file), 0), glow[..., :3]) <= 1.6


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.tif", "a.gif", "frames"])
@pytest.mark.thinned(2)
def test_images_keep_their_alpha(encoded, tmp_path, name):
    clip, path = CLIP[:8].copy(), tmp_path / name
    if name == "a.gif":
        clip = clip // 128 * 255
    first, *others = images = [Image.fromarray(frame) for frame in clip]
    if name == "frames":
        path.mkdir()
        for n, image in enumerate(images):
            image.save(path / f"{n}.png")
    else:
        own = {"a.webp": {"lossless": True}, "a.gif": {"disposal": 2}}.get(name, {})
        first.save(path, save_all=True, append_images=others, duration=40, **own)
    assert worst_psnr(replay(encoded(path, **EXACT)), clip) > 50


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.webm", "-c:v libvpx-vp9 -lossless 1 -pix_fmt yuva420p"),
        ("a.webm", "-c:v libvpx -qmax 4 -b:v 5M -auto-alt-ref 0 -pix_fmt yuva420p"),
        ("a.mov", "-c:v prores_ks -profile:v 4444 -pix_fmt yuva444p10le"),
    ],
)
def test_videos_keep_their_alpha(encoded, tmp_path, name, options):
    command = f"ffmpeg -v error -f rawvideo -pix_fmt rgba -s 56x40 -i - {options}".split()
    subprocess.run([*command, tmp_path / name], input=CLIP[:8].tobytes(), check=True)
    assert worst_psnr(replay(encoded(tmp_path / name, **EXACT)), CLIP[:8]) > 40


def test_a_codecs_residue_in_a_clear_background_is_cleared_unless_it_is_asked_for(encoded):
    clip = CLIP[:8].copy()
    clip[..., 3] = np.maximum(clip[..., 3], 1)
    assert not replay(encoded(clip, psnr=35))[:, :3].any()
    assert (replay(encoded(clip, **EXACT))[:, :3, :, 3] == 1).all()


@pytest.mark.parametrize("options", [{}, {"size": "9k"}, {"model": "hosvd", "psnr": 28}])
@pytest.mark.thinned(3)
def test_what_is_always_opaque_stays_so(encoded, options):
    y, x = np.mgrid[:40, :48]
    edges = 14 + 3 * np.sin(np.arange(24) * 0.9)[:, None, None]
    alpha = np.clip((edges - np.hypot(x - 24, y - 20)) * 90, 0, 255).astype(np.uint8)
    path = encoded(np.concatenate([waves(24, 40, 48), alpha[..., None]], axis=3), **options)
    for backend in ("numba", "numpy"):
        frames = frames_of(path, "noise", 0, 20, backend=backend, pixels="rgba", intensity=4)
        assert frames[:, alpha.min(axis=0) == 255, 3].min() == 255
