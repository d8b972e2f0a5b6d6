"""Evaluation, distances and denoising."""

import numpy as np
import pytest
import scipy.linalg
from clips import frames_of, psnr, smoke, steps, waves

import dytex
from dytex.measure.looks import Statistics
from dytex.measure.survey import survey
from dytex.study.distances import System, kullback_leibler


def observation(arrays):
    return arrays["core"].reshape(len(arrays["core"]), -1).T.astype(float)


def test_martin_distance_is_that_of_the_full_observability_matrices(encoded):
    paths = [
        encoded(waves(30, 8, 9, seed), model="svd", rank=rank, storage="float32")
        for seed, rank in ((0, 4), (1, 6))
    ]
    spans = []
    for path in paths:
        arrays = dytex.open(path).arrays()
        powers = (np.linalg.matrix_power(arrays["transition"].astype(float), k) for k in range(7))
        spans.append(np.vstack([observation(arrays) @ power for power in powers]))
    expected = -2 * np.log(np.cos(scipy.linalg.subspace_angles(*spans))).sum()
    assert dytex.compare(*paths, horizon=7) == pytest.approx(expected, rel=1e-5)


def test_kl_divergence_is_that_of_the_full_gaussians():
    generator, horizon, pixels = np.random.default_rng(0), 5, 6
    systems, outputs, covariances = [], [], []
    for order, residual in ((2, 0.5), (3, 1.5)):
        a, g, p = generator.normal(0, 0.5, (3, order, order))
        systems.append(System(a, g @ g.T, p @ p.T, residual))
        outputs.append(generator.normal(size=(pixels, order)))
        # Every frame as a linear function of the first state and the noises.
        mixing = np.block([
            [outputs[-1] @ np.linalg.matrix_power(a, max(t - s, 0)) @ (g if s else p) * (s <= t)
             for s in range(horizon)]
            for t in range(horizon)
        ])  # fmt: skip
        covariances.append(mixing @ mixing.T + np.eye(horizon * pixels))
    offset = generator.normal(size=pixels)
    shift, (own, other) = np.tile(offset, horizon), covariances
    expected = np.trace(np.linalg.solve(other, own + np.outer(shift, shift))) - len(shift)
    expected += np.linalg.slogdet(other)[1] - np.linalg.slogdet(own)[1]
    result = kullback_leibler(*systems, outputs, offset, horizon)
    assert result == pytest.approx(expected / 2 / horizon, rel=1e-9)


@pytest.mark.parametrize("metric", ["martin", "kl"])
def test_a_file_is_at_no_distance_from_itself(each_file, metric):
    assert dytex.compare(each_file, each_file, metric=metric) == pytest.approx(0, abs=1e-4)


@pytest.mark.thinned(2)
@pytest.mark.parametrize("metric", ["martin", "kl"])
@pytest.mark.parametrize("options", [{}, {"model": "svd", "rank": 8}])
@pytest.mark.slow
def test_halves_of_a_clip_are_nearest_neighbours(encoded, metric, options):
    clips = [waves(80, seed=seed, count=4) for seed in range(3)]
    paths = [encoded(half, **options) for clip in clips for half in np.split(clip, 2)]
    matrix = dytex.distances(paths, metric=metric, order=8) + np.diag([np.inf] * 6)
    assert matrix.argmin(axis=1).tolist() == [1, 0, 3, 2, 5, 4]


def test_a_matrix_of_martin_distances_warns_of_unequal_orders(files):
    with pytest.warns(dytex.DytexWarning, match="--order 8"):
        dytex.distances([files["auto"], files["svd-float32"], files["dmdc"]])


def test_textures_of_different_sizes_are_not_compared(files, blob_file):
    with pytest.raises(dytex.DytexError, match=r"45×35.*40×32.*--resize"):
        dytex.compare(files["auto"], blob_file)


def test_statistics_follow_their_definitions():
    clip = waves(40, 32, 48)
    wide, result = clip.astype(float), Statistics.of(survey(clip, len(clip)))
    assert result.contrast == pytest.approx(np.sqrt(wide.var(axis=0).mean()))
    assert (result.motion, result.jump) == pytest.approx((steps(clip).mean(), steps(clip).max()))
    assert result.detail == pytest.approx(sum(np.abs(np.diff(wide, axis=a)).mean() for a in (1, 2)))
    counts = np.histogramdd(clip[:, ::2, ::2].reshape(-1, 3), 16, [(0, 256)] * 3)[0]
    assert result.colours == pytest.approx(counts.ravel() / counts.sum())


def test_evaluate_follows_the_papers_formulas(encoded, tmp_path):
    clip = waves(30, 12, 14)
    options = {"rank": 6, "storage": "float32", "dynamics": "least-squares"}
    path = encoded(clip, model="dmd", **options)
    results = dytex.evaluate(path, clip, mode="noise", plot=tmp_path / "plot.png")
    arrays, replay = dytex.open(path).arrays(), frames_of(path, "replay")
    assert results["psnr"] == pytest.approx(psnr(replay, clip))
    predicted = np.tensordot(arrays["states"][:-1] @ arrays["transition"].T, arrays["core"], 1)
    predicted = np.rint(predicted + arrays["mean"]).transpose(0, 2, 3, 1)
    expected = np.mean([psnr(*pair) for pair in zip(predicted, clip[1:], strict=True)])
    assert results["prediction_psnr"] == pytest.approx(expected, abs=0.01)
    miss = np.linalg.norm(frames_of(path, "free", count=30) - clip.astype(float))
    assert results["synthesis_error"] == pytest.approx(
        miss / np.linalg.norm(clip - clip.mean(0)), 1e-3
    )
    assert results["coefficients"]["total"] == 3 * 12 * 14 * 6 + 6 * (6 + 6)
    assert results["bytes"] == path.stat().st_size
    late = frames_of(path, "noise", 0, 1000, start=2000).reshape(1000, 1, -1).astype(np.float32)
    nearest = np.sqrt(np.square(late - replay.reshape(30, -1)).mean(axis=2)).min(axis=1)
    assert results["realism"]["novelty"] == pytest.approx(
        nearest.mean() / steps(replay).mean(), 1e-3
    )
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_an_unseen_frame_is_predicted_only_if_the_clip_is_predictable(encoded):
    random = np.random.default_rng(0).integers(0, 256, (60, 12, 14, 3), np.uint8)
    errors = [
        dytex.evaluate(encoded(clip, model="lapped"), clip)["unseen"][-1]["mean_error"]
        for clip in (waves(60, 12, 14, count=3, noise=0), random)
    ]
    assert errors[0] < 1
    assert errors[1] > 60


def test_evaluate_trims_the_source_as_the_encoder_did(encoded):
    path = encoded(waves(), start=0.2, duration=1, crop="4,2,30,20", resize="15x10")
    assert 35 <= dytex.evaluate(path, waves())["psnr"] <= 35.5
    with pytest.raises(dytex.DytexError, match="made from"):
        dytex.evaluate(path, waves(10))


@pytest.mark.parametrize(("model", "gain"), [("svd", 8), ("hosvd", 14)])
def test_denoising_finds_the_noise_level_and_the_rank(tmp_path, model, gain):
    clean = waves(80, count=3, noise=0)
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 12, clean.shape)).astype(np.uint8)
    report = dytex.denoise(noisy, tmp_path / "out.npy", model=model)
    assert report["noise_level"] == pytest.approx(12, rel=0.1)
    assert 4 <= report["ranks"][2 if model == "hosvd" else 0] <= 7
    assert psnr(np.load(tmp_path / "out.npy"), clean) > psnr(noisy, clean) + gain


@pytest.mark.parametrize("model", ["dmd", "dmdc"])
def test_dmd_denoises_by_running_its_system(tmp_path, model):
    clean = waves(40, count=3, noise=0)
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 6, clean.shape)).astype(np.uint8)
    dytex.denoise(noisy, tmp_path / "out.npy", model=model, rank=7)
    assert psnr(np.load(tmp_path / "out.npy"), clean) > psnr(noisy, clean) + 3


@pytest.mark.parametrize("shade", [0, 230])
@pytest.mark.thinned(2)
def test_encode_and_evaluate_agree_on_a_clip_with_alpha(tmp_path, shade):
    clip = smoke()
    clip[..., :3] = shade
    made = dytex.encode(clip, tmp_path / "a.dytex", psnr=36)
    found = dytex.evaluate(made.output, clip)["looks"]
    assert {name: found[name] for name in made.looks} == pytest.approx(made.looks, abs=0.003)
    assert tuple(found["undefined"]) == made.undefined
