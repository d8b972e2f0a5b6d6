"""`--compact`, and `--size` where it synthesises detail."""

import json

import numpy as np
import pytest
from clips import frames_of, waves
from scenes import passing_clouds, sheet, spray, turbulence

import dytex
from dytex.decoder.model.detail import block_shape
from dytex.fit.texture.spectra import Spectra
from dytex.measure.looks import looks, outside
from dytex.measure.survey import survey

SPRAY = spray()


def made(folder, clip, **options):
    return dytex.encode(clip, folder.mktemp("compact") / "made.dytex", **options)


@pytest.fixture(scope="module")
def compact(tmp_path_factory):
    return made(tmp_path_factory, SPRAY, compact=True)


@pytest.fixture(scope="module")
def synthesis(compact):
    return frames_of(compact.output, seed=5, count=200).astype(float)


@pytest.mark.slow
def test_spray_is_far_smaller_and_looks_like_itself(compact, synthesis, tmp_path_factory):
    assert compact.has_detail and not compact.warnings and not compact.missed
    assert compact.bytes < made(tmp_path_factory, SPRAY, psnr=35).bytes / 5
    found = looks(survey(SPRAY, len(SPRAY)), survey(synthesis.astype(np.uint8), len(synthesis)))
    assert not outside(found)


@pytest.mark.slow
def test_drops_fall_at_their_speed(synthesis):
    water = synthesis[:, :, 48:, 1] - synthesis[:, :, 48:, 1].mean(axis=0)
    matches = [(np.roll(water[:-1], shift, axis=1) * water[1:]).mean() for shift in range(-4, 5)]
    assert np.argmax(matches) - 4 == 2 and max(matches) > 0.7 * water.var()


@pytest.mark.slow
def test_drops_are_bright_and_there_are_no_dark_specks(synthesis):
    ours, theirs = (np.quantile(f[:, :, 48:, 1], [0.002, 0.5, 0.99]) for f in (synthesis, SPRAY))
    # Symmetric noise of this power would reach black.
    assert ours[0] > theirs[0] - 18 and abs(ours[1] - theirs[1]) < 6
    assert ours[2] == pytest.approx(theirs[2], rel=0.15)


@pytest.mark.slow
def test_the_rock_stays_still(synthesis):
    assert np.ptp(synthesis[:, :, :24], axis=0).max() == 0


@pytest.mark.slow
def test_the_commands_know_a_compact_file(compact, cli):
    np.save("spray.npy", SPRAY)
    assert "synthesised detail" in cli("info", compact.output)[1]
    assert cli("verify", compact.output)[0] == 0
    results = json.loads(cli("evaluate", compact.output, "spray.npy", "--json")[1])
    assert results["looks"]["within_bounds"] and results["looks"]["novelty"] > 0.6
    assert results["psnr"] == pytest.approx(compact.psnr, abs=0.02)
    assert 0.8 < results["realism"]["motion"] < 1.2
    arrays = dytex.open(compact.output).arrays()
    assert np.median(arrays["detail_blocks"][1, :, 3:]) == pytest.approx(4 * 2, abs=1)


@pytest.mark.slow
def test_a_flag_beside_spray_stays_sharp(tmp_path_factory):
    flag = sheet(24)
    clip = np.concatenate([flag, np.tile(SPRAY[0, :, :28], (24, 1, 4, 1)), SPRAY[:24]], 2)
    report = made(tmp_path_factory, clip, size="36k")
    assert report.has_detail and report.mode == "guided"
    one, other = (frames_of(report.output, "replay"), frames_of(report.output, count=64))
    assert np.sqrt(np.square(one[:, :, :128] - flag.astype(float)).mean()) < 6
    nearest = [
        np.abs(flag - frame[:, :128].astype(float)).mean(axis=(1, 2, 3)).min() for frame in other
    ]
    assert np.median(nearest) < 4


@pytest.mark.parametrize("clip", [sheet(24, 48, 64), passing_clouds(48, 32, 48)])
@pytest.mark.slow
def test_what_cannot_be_synthesised_is_recorded_in_no_more_bytes(tmp_path_factory, clip):
    report = made(tmp_path_factory, clip, compact=True)
    assert not report.has_detail and report.bytes <= made(tmp_path_factory, clip).bytes


@pytest.mark.parametrize("shape", [(2, 1, 3), (2, 96, 128), (3, 20, 9), (5, 33, 70)])
@pytest.mark.slow
def test_tiny_clips_work_and_take_no_more_bytes_than_by_default(tmp_path_factory, shape):
    report = made(tmp_path_factory, clip := waves(*shape), compact=True)
    assert frames_of(report.output, count=3).shape[1:3] == shape[1:]
    assert report.bytes <= made(tmp_path_factory, clip).bytes


@pytest.mark.slow
def test_a_size_is_filled_with_detail_where_a_recording_would_blur(tmp_path_factory):
    report = made(tmp_path_factory, SPRAY[:, :64], size="20k")
    assert report.has_detail and 18_000 <= report.bytes <= 20_000 and not report.missed
    assert not made(tmp_path_factory, SPRAY[:, :64], size="20k", model="lapped").has_detail


@pytest.mark.slow
def test_alpha_is_synthesised_too(tmp_path_factory):
    alpha = np.clip(2 * (SPRAY[:, :64, :, 1:2].astype(int) - 30), 0, 255)
    alpha[:, :, :32] = 0
    clip = np.concatenate([np.full((48, 64, 128, 3), 240), alpha], axis=3).astype(np.uint8)
    report = made(tmp_path_factory, clip, compact=True)
    frames = frames_of(report.output, count=64, pixels="rgba-premultiplied")
    assert report.has_detail and not frames[:, :, :32].any()
    assert frames[..., 3].std(axis=0).mean() == pytest.approx(alpha.std(axis=0).mean(), rel=0.2)
    assert np.abs(frames[..., 0] - frames[..., 3] * (240 / 255)).mean() < 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"psnr": 30}, "Give only one"),
        ({"model": "svd"}, "--model auto"),
        ({"storage": "float32"}, "packed"),
    ],
)
def test_options_that_conflict_with_compact(tmp_path, options, cause):
    with pytest.raises(dytex.UsageError, match=cause):
        dytex.encode(SPRAY, tmp_path / "a.dytex", compact=True, **options)


@pytest.mark.parametrize("velocity", [(0, 0), (3, -1), (-7, 5)])
def test_the_velocity_of_a_shifting_pattern_is_found(velocity):
    pattern = turbulence((1, 96, 96), (1, 1, 1), 3)[0].astype(np.float32)
    spectra = Spectra(96, 96, np.ones(block_shape(96, 96), bool), 1)
    spectra.add(np.array([np.roll(pattern, np.multiply(velocity, n), (0, 1)) for n in range(16)]))
    assert np.median(spectra.velocities(), axis=0) == pytest.approx(4 * np.array(velocity), abs=1)
