"""Rate control, awkward clips, memory limits and the encoder's promises."""

import re
import shutil
from collections import namedtuple

import h5py
import numpy as np
import pytest
from choosing import encode_as
from clips import blob, frames_of, furthest, psnr, waves

import dytex
from dytex.common.search import search
from dytex.encoder.assembling.rate import PSNR_WINDOW
from dytex.encoder.options import MODELS


@pytest.mark.thinned(6)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("target", [28, 35, 44])
def test_psnr_is_reached_by_the_decoded_file(tmp_path, model, target):
    clip = waves(24, 48, 56, noise=3)
    report = dytex.encode(clip, tmp_path / "a.dytex", model=model, psnr=target)
    measured = psnr(frames_of(report.output, "replay"), clip)
    assert target <= measured <= target + 0.5
    assert report.psnr == pytest.approx(measured, abs=1e-6)
    assert report.bytes == (tmp_path / "a.dytex").stat().st_size
    assert report.ratio == clip.size / report.bytes


@pytest.mark.thinned(2)
@pytest.mark.parametrize("model", ["auto", "svd", "hosvd", "fourier", "wavelet", "dmd"])
@pytest.mark.parametrize(("size", "limit"), [("12k", 12_000), (40_000, 40_000)])
@pytest.mark.slow
def test_size_is_filled_and_never_exceeded(encoded, model, size, limit):
    used = encoded(waves(24, 48, 56, noise=3), model=model, size=size).stat().st_size
    assert 0.9 * limit <= used <= limit


@pytest.mark.parametrize("model", ["auto", "svd"])
def test_float32_storage_meets_targets_with_plain_datasets(encoded, model):
    clip = waves(30, noise=3)
    assert psnr(frames_of(encoded(clip, model=model, storage="float32"), "replay"), clip) >= 35
    path = encoded(clip, model=model, storage="float32", size="250k")
    assert 0.9 * 250_000 <= path.stat().st_size <= 250_000
    with h5py.File(path) as file:
        assert {"mean", "core", "states", "transition", "noise_gain"} <= set(file)
        assert {dataset.dtype for dataset in file.values()} == {np.dtype("<f4")}


@pytest.mark.parametrize(
    ("options", "flag"),
    [({"size": 100}, "size"), ({"psnr": 60, "color": "ycbcr420"}, "psnr"),
     ({"size": 100, "model": "hosvd"}, "size"),
     ({"psnr": 60, "model": "fourier", "keep": 5}, "psnr")],
)  # fmt: skip
@pytest.mark.thinned(2)
def test_an_unreachable_target_names_one_that_is_reachable(tmp_path, options, flag):
    with pytest.raises(dytex.DytexError, match="cannot be reached") as refusal:
        dytex.encode(waves(), tmp_path / "a.dytex", **options)
    assert not list(tmp_path.iterdir())
    nearest = float(re.search(rf"--{flag} ([0-9.]*[0-9])", str(refusal.value))[1])
    report = dytex.encode(waves(), tmp_path / "a.dytex", **options | {flag: nearest})
    assert report.bytes <= nearest if flag == "size" else report.psnr >= nearest


def test_an_unreachable_default_quality_is_a_warning(encoded):
    clip = np.random.default_rng(0).integers(0, 256, (6, 16, 16, 3), np.uint8)
    with pytest.warns(dytex.DytexWarning, match="cannot reach the default"):
        path = encoded(clip, color="ycbcr420")
    assert len(frames_of(path, "replay")) == 6


@pytest.mark.slow
def test_auto_is_no_larger_than_any_named_model(encoded):
    for clip in (waves(), blob(48)):
        sizes = {model: encoded(clip, model=model, psnr=35).stat().st_size for model in MODELS}
        assert sizes["auto"] == min(sizes.values())


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.thinned(3)
def test_the_same_input_gives_the_same_bytes(encoded, model):
    assert encoded(waves(), model=model).read_bytes() == encoded(waves(), model=model).read_bytes()


AWKWARD = {
    "constant": np.full((10, 12, 14, 3), (10, 200, 90), np.uint8),
    "black": np.zeros((5, 8, 8), np.uint8),
    "repeated": waves(3).repeat(5, axis=0),
    "two frames": waves(2),
    "three frames": waves(3),
    "one pixel wide": waves(20, 30, 1),
    "one pixel high": waves(20, 1, 30),
    "one pixel": waves(30, 1, 1),
}


@pytest.mark.thinned(6)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("options", [{}, {"rank": 500, "dynamics": "least-squares"}])
def test_awkward_clips_work(encoded, name, model, options):
    clip = dytex.read_clip(AWKWARD[name])
    with np.errstate(invalid="raise", divide="raise"):
        path = encoded(clip, model=model, **options)
    with dytex.open(path) as texture:
        assert all(np.isfinite(array).all() for array in texture.arrays().values())
        assert psnr(list(texture.frames("replay")), clip) >= (26 if options else 34)
        for mode in ("auto", "noise", "guided", "free"):
            assert len(list(texture.frames(mode, count=40))) == 40


def test_a_constant_clip_stays_constant(encoded):
    frames = frames_of(encoded(AWKWARD["constant"]), count=50)
    assert furthest(frames, frames[:1].repeat(50, axis=0)) == 0


def test_a_clamped_rank_is_reported(tmp_path):
    with pytest.warns(dytex.DytexWarning, match="clamped to 36,5,9,3"):
        report = dytex.encode(waves(10), tmp_path / "a.dytex", model="hosvd", rank=(99, 5, 99, 4))
    assert report.ranks == (36, 5, 9, 3)
    assert "clamped" in report.warnings[0]


def test_motion_lost_to_a_low_quality_is_reported(encoded):
    with pytest.warns(dytex.DytexWarning, match="too faint"):
        encoded(waves(count=0, noise=3), psnr=30)


@pytest.mark.parametrize("model", ["lapped", "hosvd", "wavelet"])
@pytest.mark.thinned(3)
def test_a_clip_that_is_streamed_from_disk_gives_the_same_frames(
    encoded, tmp_path, model, monkeypatch
):
    clip = waves(60, 40, 48)
    expected = frames_of(encoded(clip, model=model), "replay")
    monkeypatch.setattr("dytex.read.workspace.Workspace.keep", lambda self, count: False)
    made = encode_as(clip, tmp_path / "a.dytex", {"slow_psnr_window": PSNR_WINDOW}, model=model)
    assert furthest(frames_of(made.output, "replay"), expected) == 0


@pytest.mark.slow
def test_too_little_memory_is_refused_with_a_limit_that_works(tmp_path):
    with pytest.raises(dytex.DytexError, match="--resize") as refusal:
        dytex.encode(waves(4, 300, 400), tmp_path / "a.dytex", max_memory="100M")
    enough = re.search(r"--max-memory to (\d+M)", str(refusal.value))[1]
    assert dytex.encode(waves(4, 300, 400), tmp_path / "a.dytex", max_memory=enough).psnr >= 35


@pytest.mark.slow
def test_a_model_too_large_for_the_memory_names_a_limit_that_works(tmp_path):
    clip = np.random.default_rng(0).integers(0, 256, (128, 64, 64, 3), np.uint8)
    with pytest.raises(dytex.DytexError, match="lower --psnr") as refusal:
        dytex.encode(clip, tmp_path / "a.dytex", model="lapped", max_memory="375M")
    enough = re.search(r"--max-memory to (\d+M)", str(refusal.value))[1]
    assert dytex.encode(clip, tmp_path / "a.dytex", model="lapped", max_memory=enough).psnr >= 35


def test_too_little_disk_is_refused_before_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(10**6))
    endless = np.broadcast_to(np.uint8(0), (4000, 200, 200, 3))
    with pytest.raises(dytex.DytexError, match=r"temporary space.*--duration"):
        dytex.encode(endless, tmp_path / "a.dytex", max_memory="1G")


def test_a_clip_too_long_for_the_default_model_is_refused(tmp_path):
    with pytest.raises(dytex.DytexError, match=r"8,192.*--duration"):
        dytex.encode(np.zeros((9000, 4, 4), np.uint8), tmp_path / "a.dytex")


@pytest.mark.parametrize(
    "options",
    [{"model": "h264"}, {"psnr": float("nan")}, {"psnr": 30, "rank": 3}, {"size": "big"},
     {"size": -1}, {"rank": 0}, {"rank": "1,2"}, {"rank": 2.5}, {"model": "svd", "rank": "4,4,4"},
     {"model": "svd", "refine": True}, {"model": "svd", "order": "energy:2"}, {"color": "cmyk"},
     {"model": "wavelet", "wavelet": "morl"}, {"model": "fourier", "keep": 0}, {"crop": "1,2,3"},
     {"resize": "0x4"}, {"fps": 0}, {"start": -1}, {"noise_rank": 0}, {"max_memory": "lots"},
     {"model": "lapped", "storage": "float32"}, {"backend": "metal"}, {"crop": "40,0,10,10"}],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_refused(tmp_path, options):
    with pytest.raises(dytex.UsageError):
        dytex.encode(waves(4), tmp_path / "a.dytex", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(20))
def test_search_hits_the_window_of_a_bent_curve(seed):
    scale, bend, root = np.random.default_rng(seed).uniform((0.5, 0, -3), (12, 2, 8))

    def attempt(knob):
        distance = root - np.log(knob)
        return scale * distance + bend * np.tanh(3 * distance), knob

    found = search(attempt, 20, (0.01, 1e5), -5.5, 0.08)
    assert 0 <= found.slack <= 0.08
    assert attempt(found.result)[0] == found.slack
