"""`--stabilize`, `--drop-repeats` and `--mask`, and the advice that names them."""

import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from clips import frames_of, psnr, waves
from PIL import Image
from scenes import as_frames, path_error, shaken, turbulence
from tampering import editing

import dytex
from dytex.read.clip import Clip
from dytex.read.preparing.advice import advice
from dytex.read.preparing.steadying import find_path
from dytex.read.preparing.warping import warped
from dytex.read.source import no_progress
from dytex.read.workspace import Workspace
from dytex_player.source import source_of


def lake(frames=24, height=120, width=160, life=5):
    """Hills, and below them strong ripples that drift to the right, in over half of the frame."""
    hills = 120 + 30 * turbulence((1, height, width, 1), (0, 2, 2, 0), 1)
    ripples = turbulence((frames, height, width, 1), (life, 1.5, 3, 0), 2)
    water = 110 + 40 * np.array([np.roll(plane, n, axis=1) for n, plane in enumerate(ripples)])
    below = (np.arange(height) > 0.42 * height)[:, None, None]
    return as_frames(np.where(below, water, hills) * (0.9, 1, 1.1))


LAKE = lake()
SHAKEN, POSES = shaken(LAKE)


def clip_of(frames):
    return Clip.of(frames, Workspace())


def test_the_path_is_found_though_water_fills_half_the_frame():
    path = find_path(clip_of(SHAKEN), no_progress)
    assert path_error(path.poses, POSES, *SHAKEN.shape[1:3]) < 0.1


@pytest.mark.parametrize("z", [1, 1.02 * np.exp(0.05j), 0.97 * np.exp(-0.1j)])
def test_warping_matches_the_analytic_picture(z):
    def picture(places):
        return (
            128
            + 60 * np.sin(0.5 * places.real)
            + 50 * np.cos(0.4 * places.imag + 0.2 * places.real)
        )

    places = np.add.outer(1j * np.arange(60), np.arange(70))
    frame = as_frames(picture(places))[..., None].repeat(3, axis=2)
    found = warped(frame, complex(z), 9.3 + 8.6j, (40, 44))[..., 1]
    assert np.abs(found - picture(z * places[:40, :44] + 9.3 + 8.6j)).max() < 2


def test_hills_stand_still_at_one_exposure_and_water_moves():
    steady = dytex.read_clip(SHAKEN, stabilize=True).astype(float)
    assert 0.7 * SHAKEN[0].size < steady[0].size < SHAKEN[0].size
    assert steady[:, :20].std(axis=0).mean() < 1 < 10 < SHAKEN[:, :20].std(axis=0).mean()
    assert np.ptp(steady[:, :20].mean(axis=(1, 2)), axis=0).max() < 0.7
    assert steady[:, 60:].std(axis=0).mean() > 25


def test_flicker_is_left_alone():
    flicker = 1 + 0.06 * np.sin(np.arange(48) * 1.3)
    lit = as_frames(lake(48) * (flicker * np.linspace(0.96, 1.04, 48))[:, None, None, None])
    levels = dytex.read_clip(lit, stabilize=True)[:, :30].mean(axis=(1, 2, 3))
    assert np.abs(levels / levels.mean() - flicker).max() < 0.015


@pytest.mark.parametrize("frames", [lake(life=2)[:, 60:], LAKE[:, :5, :7]])
def test_with_nothing_still_it_says_so_and_changes_nothing(frames):
    with pytest.warns(dytex.DytexWarning, match="nothing still"):
        assert np.array_equal(dytex.read_clip(frames, stabilize=True), frames)


@pytest.mark.slow
def test_a_steady_clip_is_neither_changed_nor_advised_on():
    assert np.array_equal(dytex.read_clip(LAKE, stabilize=True, drop_repeats=True), LAKE)
    assert not list(advice(clip_of(LAKE)))
    assert "--stabilize" in next(advice(clip_of(SHAKEN)))


@pytest.mark.parametrize(
    ("padded", "own"), [(30, 24), (50, 25), (Fraction(30000, 1001), Fraction(24000, 1001))]
)
def test_repeats_are_named_and_dropped(tmp_path, padded, own):
    film = waves(24)
    noise = np.random.default_rng(0).integers(0, 2, (round(24 * padded / own), *film.shape[1:]))
    video = as_frames(film[[int(n * own / Fraction(padded)) for n in range(len(noise))]] + noise)
    assert "Add --drop-repeats" in list(advice(clip_of(video)))[-1]
    report = dytex.encode(video, tmp_path / "a", fps=padded, drop_repeats=True, model="svd", rank=2)
    assert report.frames == 24 and dytex.open(report.output).rate == own
    assert psnr(dytex.read_clip(video, drop_repeats=True), film) > 45


def test_motion_that_turns_round_has_no_repeats():
    swing = (
        np.sin(np.arange(60) * 0.21)[:, None, None, None] * 40 * turbulence((1, 16, 16, 1), 1, 0)
    )
    assert len(dytex.read_clip(as_frames(128 + swing), drop_repeats=True)) == 60


def test_the_advice_on_a_cut_selects_the_longest_shot():
    shots = [waves(9), 255 - waves(30, seed=1) // 3, waves(12, seed=2) // 2]
    message = next(advice(clip_of(np.concatenate(shots))))
    start, duration = map(float, re.search(r"--start (\S+) --duration (\S+)\.$", message).groups())
    assert np.array_equal(
        dytex.read_clip(np.concatenate(shots), start=start, duration=duration), shots[1]
    )


@pytest.fixture
def mask(tmp_path):
    """Black on the left, white on the right, and a ramp between; at twice the clip's size."""
    ramp = np.clip((np.arange(320) - 160) * 4, 0, 255).astype(np.uint8)
    Image.fromarray(np.tile(ramp, (240, 1))).save(tmp_path / "mask.png")
    return tmp_path / "mask.png"


def test_a_mask_freezes_feathers_and_removes_a_passer_by(mask):
    walked = LAKE.copy()
    for n, frame in enumerate(walked):
        frame[10:40, 3 * n : 3 * n + 10] = 250
    frames = dytex.read_clip(walked, mask=mask).astype(float)
    assert np.ptp(frames[:, :, :80], axis=0).max() == 0
    assert np.array_equal(frames[:, :, 114:], walked[:, :, 114:])
    assert np.abs(frames[0, :48, :80] - LAKE[0, :48, :80]).max() <= 1
    # Frozen water is as sharp as any frame's, and not a long exposure.
    assert frames[0, 60:, :80].std() > 0.85 * LAKE[:, 60:, :80].std()
    assert frames[:, 60:, 96].std(axis=0).mean() == pytest.approx(
        LAKE[:, 60:, 96].std(axis=0).mean() / 2, rel=0.15
    )


def test_a_passer_by_leaves_no_tint_on_frozen_water(mask):
    grey = LAKE[..., 1:2].repeat(3, axis=3)
    for n, frame in enumerate(grey):
        frame[70:100, 3 * n : 3 * n + 20] = (230, 20, 20)
    still = dytex.read_clip(grey, mask=mask)[0, :, :80]
    assert np.ptp(still, axis=2).mean() < 0.5


def test_a_mask_is_cropped_as_the_frames_are(mask):
    frames = dytex.read_clip(LAKE, mask=mask, crop="60,60,80,40", resize="40x20")
    assert not np.ptp(frames[:, :, :9], axis=0).any() and np.ptp(frames[:, :, 30:], axis=0).all()


@pytest.mark.parametrize(
    ("picture", "cause"),
    [
        (np.zeros((120, 160), bool), "all black"),
        (np.ones((50, 50), bool), "not the shape"),
        ("none.png", "not a file"),
        (3, "must be a picture"),
    ],
)
def test_masks_that_cannot_be_used(picture, cause):
    with pytest.raises(dytex.DytexError, match=cause):
        dytex.read_clip(LAKE, mask=picture)


@pytest.mark.slow
def test_evaluate_and_the_player_prepare_the_source_alike(cli, mask):
    np.save("clip.npy", SHAKEN.repeat([1, 1, 2] * 8, axis=0))
    Image.open(mask).resize(SHAKEN.shape[2:0:-1]).save("own.png")
    flags = "--stabilize", "--drop-repeats", "--mask", "own.png", "--psnr", 36, "--model", "lapped"
    status, out, said = cli("encode", "clip.npy", "-o", "a.dytex", "--json", *flags)
    assert status == 0 and "Add --" not in said
    made = json.loads(out)
    assert json.loads(cli("evaluate", "a.dytex", "clip.npy", "--json")[1])["psnr"] == pytest.approx(
        made["psnr"], abs=0.02
    )
    replay = frames_of("a.dytex", "replay")
    assert psnr(source_of(dytex.open("a.dytex"), "clip.npy"), replay) == pytest.approx(
        made["psnr"], abs=0.02
    )
    assert not np.ptp(frames_of("a.dytex", count=20)[:, :, :52], axis=0).any()
    with editing(Path("a.dytex").read_bytes()) as edit:
        edit.assign("notes.source.mask", "own.png")
    for use in (dytex.evaluate, lambda data, path: source_of(dytex.open(data), path)):
        with pytest.raises(dytex.FormatError, match="note of"):
            use(edit.data, "clip.npy")
