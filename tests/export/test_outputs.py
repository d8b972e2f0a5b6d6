"""Files that other programs play."""

from pathlib import Path

import av
import numpy as np
import pytest
from clips import frames_of, furthest, psnr
from footage import CLIP
from PIL import Image
from scenes import as_frames, gradients
from scipy import ndimage

import dytex


@pytest.fixture
def exact(encoded):
    """Make a file that replays a clip as it is."""
    return lambda clip, **options: encoded(clip, model="svd", rank=99, storage="float32", **options)


@pytest.mark.thinned(2)
@pytest.mark.parametrize("ending", ["mp4", "mov"])
@pytest.mark.parametrize("count", [1, 3000])
def test_the_index_comes_before_the_frames(cli, files, ending, count):
    assert (
        cli("decode", files["auto"], "-o", f"a.{ending}", "--frames", count, "--fps", 29.97)[0] == 0
    )
    data = Path(f"a.{ending}").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    with av.open(f"a.{ending}") as container:
        assert sum(1 for _ in container.decode(video=0)) == count


@pytest.mark.parametrize(
    ("width", "layout", "said"), [(48, "yuv420p", ""), (47, "yuv444p", "QuickTime")]
)
def test_an_mp4_plays_everywhere_or_says_so(cli, exact, width, layout, said):
    status, _, err = cli("decode", exact(CLIP[:, :, :width]), "-o", "a.mp4", "--frames", 2)
    assert status == 0 and said in err and bool(err) == bool(said)
    with av.open("a.mp4") as container:
        assert container.streams.video[0].codec_context.pix_fmt == layout


def through_gif(cli, path):
    assert cli("decode", path, "-o", "a.gif", "--mode", "replay")[0] == 0
    return dytex.read_clip("a.gif"), frames_of(path, "replay")


def test_a_gif_of_few_colours_is_exact_even_if_they_come_late(cli, exact):
    clip = as_frames(
        60 + np.arange(90)[:, None, None, None] + np.arange(30)[:, None] + np.zeros((8, 1, 3))
    )
    clip[-1, :4] = (250, 10, 10)
    assert np.array_equal(*through_gif(cli, exact(clip)))


def test_a_gif_of_many_colours_has_no_bands_and_no_flicker(cli, exact):
    clip = gradients(8, 64, 96)
    clip[:, :16] = clip[0, :16]
    written, right = through_gif(cli, exact(clip))
    blurred = [ndimage.uniform_filter(own * 1.0, (1, 8, 8, 1)) for own in (written, right)]
    assert np.abs(blurred[0] - blurred[1]).mean() < 1
    assert furthest(written[:, :16], written[[0] * 8, :16]) == 0


@pytest.mark.parametrize("ending", ["gif", "webp"])
@pytest.mark.parametrize("command", ["decode", "denoise"])
def test_a_fast_animation_keeps_its_length_in_a_browser(cli, exact, ending, command):
    np.save("clip.npy", np.concatenate([CLIP] * 5))
    given = [exact(CLIP), "--seconds", 0.5] if command == "decode" else ["clip.npy"]
    status, _, err = cli(command, *given, "-o", f"a.{ending}", "--fps", 120)
    assert status == 0 and "Browsers" in err
    delays = []
    with Image.open(f"a.{ending}") as image:
        for n in range(image.n_frames):
            image.seek(n)
            image.load()
            delays.append(image.info["duration"])
    assert min(delays) > 10 and sum(delays) == pytest.approx(500, abs=12)


@pytest.mark.parametrize(
    ("pattern", "first"),
    [("%04d.png", "0001.png"), ("f%d.tga", "f1.tga"), ("a.###.jpg", "a.001.jpg")],
)
def test_a_pattern_gives_numbered_pictures(cli, files, tmp_path, pattern, first):
    (folder := tmp_path / "fr").mkdir()
    assert cli("decode", files["svd"], "-o", f"fr/{pattern}", "--seconds", "0:00.4")[0] == 0
    assert len(list(folder.iterdir())) == 10 and (folder / first).exists()
    assert psnr(dytex.read_clip(folder), frames_of(files["svd"], count=10)) > 30
    (folder / first).unlink()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, _, said = cli("decode", files["svd"], "-o", f"fr/{pattern}", "--seed", 1)
    assert status == 1 and "--force" in said
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_pattern_for_anything_else_is_one_file_and_says_so(cli, files, tmp_path):
    status, _, said = cli("decode", files["svd"], "-o", "%02d.npy", "--frames", 2)
    assert status == 0 and "one file" in said and (tmp_path / "%02d.npy").exists()


@pytest.mark.parametrize(
    ("name", "size"), [("a.mp4", 6000), ("a.webm", 4000), ("a.webp", 9000), ("a.jpg", 900)]
)
def test_a_size_is_filled_or_the_nearest_is_named(cli, files, name, size):
    words = "decode", files["svd"], "-o", name, *["--frames", 20] * (name != "a.jpg")
    status, _, said = cli(*words, "--size", 100)
    assert status == 1 and "nearest is --size" in said and not any(Path().iterdir())
    assert cli(*words, "--size", size)[0] == 0
    assert 0.7 * size < Path(name).stat().st_size <= size


def test_a_higher_crf_gives_a_smaller_and_coarser_video(cli, files):
    found = []
    for crf in (10, 35):
        assert cli("decode", files["svd"], "-o", f"{crf}.mp4", "--frames", 20, "--crf", crf)[0] == 0
        shown = dytex.read_clip(f"{crf}.mp4")
        found.append(
            (Path(f"{crf}.mp4").stat().st_size, psnr(shown, frames_of(files["svd"], count=20)))
        )
    assert found[0][0] > 1.5 * found[1][0] and found[0][1] > found[1][1] + 5


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o a.npy --size 1k", "--size is for"),
        ("-o a.gif --crf 20", "--crf is for"),
        ("-o a.mp4 --crf 52", "from 1 to 51"),
        ("-o a.mp4 --crf 20 --size 1k", "both set"),
        ("-o a.jpg --frames 2", "one frame"),
        ("-o a.npy --resize 16384x16384", "at most"),
    ],
)
def test_a_quality_or_a_length_that_an_output_cannot_have_is_refused(cli, files, words, cause):
    status, _, said = cli("decode", files["svd"], *words.split())
    assert status == 2 and cause in said and not any(Path().iterdir())


def test_frames_are_resized_with_their_alpha(cli, smoke_file):
    assert (
        "stretches"
        not in cli("decode", smoke_file, "-o", "a.npy", "--frames", 3, "--resize", "28x20")[2]
    )
    half = np.load("a.npy").astype(float)
    half[..., :3] *= half[..., 3:] / 255
    whole = frames_of(smoke_file, count=3, pixels="rgba-premultiplied")
    assert psnr(half, whole.reshape(3, 20, 2, 28, 2, 4).mean((2, 4))) > 42
    assert "--resize 20x14." in cli("decode", smoke_file, "-o", "a.jpg", "--resize", "20x20")[2]
