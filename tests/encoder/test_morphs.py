"""The encoder's morphs, and loops that close with one."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scenes import pendulum, spray

import dytex
from dytex.cli.app import run
from dytex.flow import opencv
from dytex.measure.flaws import Flaws, halved
from dytex.measure.looks import outside

CLIP = pendulum()
POST = np.s_[:, :, 8:24]


def ghosts(frames):
    own = Flaws(lambda: CLIP, len(CLIP)).ghosts
    return own.shares(np.array([own.patches(halved(frame)) for frame in frames])).mean()


def lacking(patch):
    patch.setattr(opencv, "missing", lambda: ImportError("No module named 'cv2'"))


@pytest.fixture(scope="module")
def morphed(tmp_path_factory):
    return dytex.encode(CLIP, tmp_path_factory.mktemp("morphs") / "morphed.dytex")


@pytest.fixture(scope="module")
def dissolved(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        lacking(patch)
        return dytex.encode(CLIP, tmp_path_factory.mktemp("morphs") / "dissolved.dytex")


@pytest.mark.slow
def test_morphs_remove_ghosts_for_a_few_bytes(morphed, dissolved):
    assert dytex.open(morphed.output).info()["morphs"] >= 4
    assert morphed.looks["ghosts"] < 0.5 * dissolved.looks["ghosts"]
    assert not outside(morphed.looks) and "ghosts" in outside(dissolved.looks)
    assert morphed.bytes < dissolved.bytes + 15_000


def test_a_still_thing_beside_a_morph_stays_still(morphed):
    frames = np.array(list(dytex.open(morphed.output).frames(count=250)))
    assert np.ptp(frames[POST], axis=0).max() <= 2


def test_without_opencv_jumps_dissolve_and_a_warning_says_why(dissolved):
    assert dytex.open(dissolved.output).info()["morphs"] == 0
    assert any("OpenCV" in text and "cv2" in text for text in dissolved.warnings)


@pytest.mark.slow
def test_a_size_has_room_for_its_morphs(morphed, tmp_path):
    made = dytex.encode(CLIP, tmp_path / "a.dytex", size=(size := 2 * morphed.bytes))
    assert 0.9 * size <= made.bytes <= size and dytex.open(made.output).info()["morphs"]


@pytest.mark.slow
def test_a_psnr_that_was_asked_for_gets_no_morphs(tmp_path):
    assert not dytex.open(dytex.encode(CLIP, tmp_path / "a.dytex", psnr=30).output).info()["morphs"]


@pytest.mark.slow
def test_morphs_keep_alpha_and_a_mask(tmp_path):
    alpha = np.clip((CLIP[..., :1].astype(int) - 30) * 8, 0, 255).astype(np.uint8)
    mask = np.full(CLIP.shape[1:3], 255, np.uint8)
    mask[:, :30] = 0
    made = dytex.encode(
        np.concatenate([CLIP, alpha], axis=3), tmp_path / "a.dytex", mask=mask, size="250k"
    )
    texture = dytex.open(made.output)
    frames = np.array(list(texture.frames(count=250, pixels="rgba")))
    assert texture.info()["morphs"] and not np.ptp(frames[POST], axis=0).any()
    assert frames[:, :4, 40:, 3].max() <= 1 and frames[:, 48, 77, 3].min() >= 245


def exported(file, folder, *flags):
    path = folder / "loop.npy"
    assert not run(["decode", file, "-o", str(path), "--loop", "--force", *map(str, flags)])
    return np.load(path)


# In slow motion, the frames between recorded ones have ghosts of their own.
@pytest.mark.parametrize(
    ("flags", "share"),
    [(["--frames", 60], 0.5), ([], 0.5), (["--frames", 100, "--speed", 0.5], 0.8)],
)
def test_an_exported_loop_closes_without_a_ghost(dissolved, tmp_path, monkeypatch, flags, share):
    loop = exported(dissolved.output, tmp_path, "--mode", "replay", *flags)
    lacking(monkeypatch)
    blended = exported(dissolved.output, tmp_path, "--mode", "replay", *flags)
    assert loop.shape == blended.shape and ghosts(loop) < share * ghosts(blended)
    ours, own = (
        np.sqrt(np.square(np.diff(frames.astype(float), axis=0)).mean(axis=(1, 2, 3)))
        for frames in (np.concatenate([loop, loop[:1]]), CLIP)
    )
    assert ours.max() <= 1.15 * own.max()


@pytest.mark.slow
def test_a_loop_blends_where_a_morph_gains_nothing(tmp_path):
    file = dytex.encode(spray(), tmp_path / "a.dytex", model="lapped", psnr=30).output
    for flags, keywords in (([], {}), (["--speed", 0], {"speed": 0})):
        blended = list(dytex.open(file).frames("noise", count=40, loop=True, **keywords))
        found = exported(file, tmp_path, "--mode", "noise", "--frames", 40, *flags)
        assert np.abs(found - np.array(blended, int)).max() <= 1


@pytest.mark.slow
def test_playing_a_morph_imports_no_opencv(morphed):
    code = (
        "import dytex, json, sys; list(dytex.open(sys.argv[1], 'numpy').frames(count=90));"
        "print(json.dumps(list(sys.modules)))"
    )
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code, morphed.output]))
    assert "dytex.decoder.render.plain.warping" in loaded and "cv2" not in loaded
