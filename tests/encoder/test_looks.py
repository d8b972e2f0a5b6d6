"""With no options the result looks like the clip; flat areas stay flat; drifting clips return."""

import json
from itertools import pairwise

import numpy as np
import pytest
import scenes
from clips import SHARED, blob, frames_of, furthest, needs_shared, psnr, steps, waves
from PIL import Image
from scenes import as_frames, brook, passing_clouds, sky, smoke, sparks

import dytex
from dytex.fit.walk.drift import drifts
from dytex.measure.areas import AreaMeasures
from dytex.measure.flaws import Flaws, Inspection
from dytex.measure.looks import BOUNDS, JUDGED, looks, outside
from dytex.measure.survey import survey


def looks_of(path, clip, seed=0):
    with dytex.open(path) as texture:
        frames = list(texture.frames("auto", seed, len(JUDGED), start=JUDGED.start))
    inspection = Inspection(Flaws(lambda: clip, len(clip)))
    inspection.add(frames)
    areas = AreaMeasures(clip.__getitem__, len(clip))
    sampler = areas.sampler(len(frames))
    for numbered in enumerate(frames):
        sampler.add(*numbered)
    found = looks(survey(clip, len(clip)), survey(frames, 1000)) | inspection.finish()
    return found | areas.looks(sampler.sample())


@pytest.mark.parametrize("scene", [sparks, smoke, brook], ids=lambda scene: scene.__name__)
@pytest.mark.slow
def test_the_default_looks_like_the_clip(tmp_path, scene):
    clip = scene()
    report = dytex.encode(clip, tmp_path / "a.dytex")
    assert psnr(frames_of(report.output, "replay"), clip) >= 35
    assert report.warnings == ()
    assert report.looks == pytest.approx(looks_of(report.output, clip))
    assert [outside(looks_of(report.output, clip, seed)) for seed in (1, 2)] == [[], []]


@needs_shared
@pytest.mark.parametrize("name", ["fire64.avi", "ocean64.avi", "waterfall64.avi"])
@pytest.mark.slow
def test_real_clips_look_like_themselves(encoded, name):
    clip = dytex.read_clip(SHARED / "clips" / name)
    path = encoded(clip)
    assert psnr(frames_of(path, "replay"), clip) >= 35
    assert [outside(looks_of(path, clip, seed)) for seed in range(3)] == [[], [], []]


@pytest.mark.slow
def test_a_small_faint_patch_keeps_moving_and_is_all_that_is_paid_for(encoded):
    clip = brook()
    patch, path = np.s_[:, 36:60, 68:92], encoded(clip)
    assert steps(frames_of(path, "replay")[patch]).mean() > 0.7 * steps(clip[patch]).mean()
    arrays = dytex.open(path).info()["arrays"]
    assert arrays["core"]["bytes"] < arrays["mean"]["bytes"] / 2


def test_a_quality_that_loses_the_motion_says_what_to_try(tmp_path):
    with pytest.warns(dytex.DytexWarning, match=r"will freeze.*local motion 0.00.*Raise --psnr"):
        report = dytex.encode(brook(), tmp_path / "a.dytex", psnr=35)
    assert 35 <= report.psnr <= 35.5


def test_a_named_model_still_aims_at_35_decibels(tmp_path):
    assert 35 <= dytex.encode(brook(), tmp_path / "a.dytex", model="lapped").psnr <= 35.5


QUALITIES = [{}, {"psnr": 20}, {"psnr": 35}, {"rank": 1}, {"model": "svd"}, {"model": "hosvd"}]


@pytest.mark.parametrize("options", QUALITIES, ids=str)
@pytest.mark.slow
def test_a_plain_sky_has_no_lines_and_no_bands(encoded, options):
    clip = smoke(12, 140, 200)
    beside = np.r_[:40, 160:200]
    assert (
        furthest(frames_of(encoded(clip, **options), "replay")[:, :, beside], clip[:, :, beside])
        <= 3
    )


@pytest.mark.parametrize("block", [16, 32, 64])
@pytest.mark.slow
def test_a_flat_area_that_flickers_stays_flat_in_every_block_size(encoded, monkeypatch, block):
    for module in ("fit.lapped.analysis", "encoder.quantising.still"):
        monkeypatch.setattr(f"dytex.{module}.best_block", lambda *_: block)
    flicker = 120 + 60 * np.sin(np.arange(16) * 1.3)[:, None, None, None] * (1, 0.8, 0.5)
    clip = as_frames(flicker + np.zeros((150, 210, 1)))
    frames = frames_of(encoded(clip, model="lapped", psnr=25), "replay")
    assert np.ptp(frames, axis=(1, 2)).max() <= 1


@pytest.mark.thinned(2)
@pytest.mark.parametrize("options", [{}, {"model": "lapped", "psnr": 30}], ids=str)
@pytest.mark.parametrize("mode", ["replay", "guided", "noise"])
@pytest.mark.slow
def test_black_beside_the_motion_stays_black(encoded, options, mode):
    clip = np.zeros((48, 96, 128, 3), np.uint8)
    clip[:, 32:64, 44:84] = blob(48)
    frames = frames_of(encoded(clip, **options), mode, count=48)
    assert frames[:, 32:64, 44:84].std(axis=0).max() > 30
    frames[:, 24:72, 36:92] = 0
    assert frames.max() <= 3 and frames.mean() < 0.2


def test_black_between_sparks_has_no_haze(encoded):
    clip = sparks()
    passed_through = (clip == 0) & (clip.max(axis=0) > 0)
    assert frames_of(encoded(clip), "replay")[passed_through].mean() < 1


def test_clean_gradients_have_no_bands(encoded):
    clip = scenes.gradients()
    assert furthest(frames_of(encoded(clip), "replay"), clip) <= 4


@pytest.mark.slow
def test_a_size_stays_within_reach_of_a_clip_that_is_all_flat(encoded):
    clip = as_frames(sky(200, 300) + 30 * np.sin(np.arange(300) / 40)[:, None])[None].repeat(4, 0)
    assert encoded(clip, size=2500).stat().st_size <= 2500


def test_only_a_clip_that_never_returns_drifts():
    for clip, expected in ((passing_clouds(), True), (waves(96), False), (smoke(), False)):
        assert drifts(clip.reshape(len(clip), -1) / np.sqrt(clip[0].size)) == expected


@pytest.mark.slow
def test_a_drifting_clip_plays_through_and_returns_by_a_slow_dissolve(encoded):
    clip = passing_clouds(speed=0.5)
    path = encoded(clip)
    assert dytex.open(path).default_mode == "guided"
    frames = frames_of(path, count=600)
    assert steps(frames).max() < 1.25 * steps(clip).max()
    recorded, played = (own[:, ::4, ::4].reshape(len(own), -1) * 1.0 for own in (clip, frames))
    nearest = np.array([np.square(recorded - frame).sum(axis=1).argmin() for frame in played])
    returns = np.flatnonzero(np.diff(nearest) < -len(clip) // 2)
    assert len(returns) >= 5
    for begin, end in pairwise(returns):
        one_pass = nearest[begin + 1 : end + 1]
        assert np.ptp(one_pass) > 0.75 * len(clip) and np.diff(one_pass).max() <= 3


@pytest.mark.slow
def test_evaluate_reports_and_draws_source_beside_synthesis(encoded, tmp_path):
    clip = smoke()
    path = encoded(clip)
    results = dytex.evaluate(path, clip, seed=4, plot=tmp_path / "plot.png")
    assert {name: results["looks"][name] for name in BOUNDS} == looks_of(path, clip, 4)
    assert results["looks"]["within_bounds"] and results["looks"]["seed"] == 4
    plot = np.asarray(Image.open(tmp_path / "plot.png").convert("RGB"))
    synthesis = frames_of(path, "auto", 4, 660, start=2000)
    for picture in (clip[30], synthesis[-1], synthesis[:, :, 64].swapaxes(0, 1)):
        height, width, _ = picture.shape
        corners = np.argwhere((plot == picture[0, 0]).all(axis=2))
        assert any(np.array_equal(plot[y : y + height, x : x + width], picture) for y, x in corners)


@pytest.mark.slow
def test_the_commands_report_looks(cli):
    np.save("brook.npy", brook())
    status, out, err = cli("encode", "brook.npy", "-o", "a.dytex")
    assert (status, err) == (0, "") and "like the source\n" in out and "unlike" not in out
    status, out, err = cli("encode", "brook.npy", "-o", "b.dytex", "--size", "6k")
    assert "unlike the source in local motion" in out and "Raise --size" in err
    assert "0.000  (0.85 to 1)  outside" in cli("evaluate", "b.dytex", "brook.npy")[1]
    made = json.loads(cli("encode", "brook.npy", "-o", "c.dytex", "--json")[1])
    assert list(made["looks"]) == list(BOUNDS)
