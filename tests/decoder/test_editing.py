"""Editing, reducing, building and saving textures."""

import json
import warnings

import numpy as np
import pytest
import reference_decoder
from clips import VALID, frames_of, furthest, psnr, waves
from scipy.linalg import solve_discrete_lyapunov

import dytex
from dytex.decoder.texture import model_of

TURN = 0.9 * np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
GAIN = np.array([[1.0, 0.0], [0.5, 2.0]])


def frames(texture, count=20, **keywords):
    return np.array(list(texture.frames(count=count, **keywords)), np.float32)


def spread(texture):
    return np.sqrt(frames(texture, 1500, mode="noise").var(axis=0).mean())


def built(shape=(5, 6, 3), **changes):
    generator = np.random.default_rng(0)
    arrays = {"mean": generator.uniform(100, 150, shape), "transition": TURN, "noise_gain": GAIN}
    arrays |= {"basis": generator.uniform(-4, 4, (*shape, 2)), "fps": 30} | changes
    return dytex.from_arrays(**arrays), arrays


def opened(name):
    return dytex.open(VALID / f"{name}.dytex")


@pytest.mark.parametrize("shape", [(5, 6, 3), (5, 6), (3, 3)])
def test_a_built_model_has_the_mean_and_the_variance_that_theory_gives(shape):
    texture, given = built(shape)
    seen = frames(texture, 8000, pixels="rgb" if len(shape) == 3 else "gray")
    covariance = solve_discrete_lyapunov(TURN, GAIN @ GAIN.T)
    expected = ((given["basis"] @ covariance) * given["basis"]).sum(axis=-1) + 1 / 12
    assert np.allclose(seen.var(axis=0), expected, rtol=0.1)
    assert furthest(seen.mean(axis=0), given["mean"]) < 1
    assert (
        furthest(frames(texture, 1, intensity=0)[0, ..., 0], np.atleast_3d(given["mean"])[..., 0])
        <= 0.5
    )
    assert (texture.fps, texture.default_mode) == (30, "noise")


def test_its_file_plays_in_the_other_decoders(tmp_path):
    texture, _ = built()
    texture.save(path := tmp_path / "a.dytex")
    assert furthest(reference_decoder.decode(path, count=20), frames(texture)) <= 1
    assert furthest(frames_of(path, count=20, backend="numpy"), frames(texture)) <= 1
    assert path.stat().st_size == texture.file_size


@pytest.mark.parametrize(
    "name", ["lapped-adaptive", "shift-groups", "lapped-ycbcr420", "affine", "hosvd-rgb"]
)
def test_halving_g_halves_the_spread(name):
    """These files seldom reach black or white, where the picture is no longer linear."""
    texture = opened(name)
    before = frames(texture)
    halved = texture.replace(noise_gain=texture.arrays()["noise_gain"] / 2)
    assert spread(halved) / spread(texture) == pytest.approx(0.5, rel=0.1)
    assert halved.default_mode == "noise" and np.array_equal(frames(texture), before)
    assert furthest(frames(halved, 1, intensity=0), frames(texture, 1, intensity=0)) <= 1


def test_synthesised_detail_is_scaled_with_g():
    texture = opened("compact")
    gain = texture.arrays()["noise_gain"]
    with pytest.warns(dytex.DytexWarning, match="detail.*scaled by 0.5"):
        strengths = [
            model_of(t).detail.strengths() for t in (texture, texture.replace(noise_gain=gain / 2))
        ]
    assert np.allclose(strengths[1], strengths[0] * [[[0.5]], [[1]]], rtol=0.02, atol=0.02)
    assert frames(texture.replace(noise_gain=0 * gain), start=100).std(axis=0).max() == 0


def test_it_says_what_no_longer_applies():
    with pytest.warns(dytex.DytexWarning, match="guided would hide.*regions and morphs"):
        edited = opened("morph-regions-alpha").reduce(4)
    assert (edited.info()["regions"], edited.info()["morphs"]) == (1, 0)
    texture = opened("compact")
    with pytest.warns(dytex.DytexWarning, match="detail.*removed"):
        edited = texture.replace(transition=texture.arrays()["transition"] / 2)
    assert not edited.info()["has_detail"] and edited.info()["dynamics"] == "edited"
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(frames(texture.replace()), frames(texture))
        built()[0].replace(transition=TURN / 2)


@pytest.mark.parametrize("name", ["lapped-adaptive", "affine", "alpha", "wavelet-gray-float32"])
def test_a_new_mean_is_the_picture_at_rest(name):
    texture = opened(name)
    pixels = "rgba-premultiplied" if texture.has_alpha else "rgb"
    mean = frames(texture, 1, intensity=0, pixels=pixels)[0] // 2
    edited = texture.replace(mean=mean)
    assert furthest(frames(edited, 1, intensity=0, pixels=pixels)[0], mean) <= 1


def test_the_mean_may_be_given_as_arrays_gives_it():
    texture = opened("lapped-adaptive")
    edited = texture.replace(mean=texture.arrays()["mean"] / 2)
    assert furthest(frames(edited, 1, intensity=0), frames(texture, 1, intensity=0) / 2) <= 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"transition": np.eye(3)}, r"transition must have the shape \(2, 2\), not \(3, 3\)"),
        ({"transition": [[0, 0], [np.nan, 0]]}, r"transition has NaN at \(1, 0\)"),
        ({"transition": TURN + 0j}, "transition is complex"),
        ({"transition": [[1], [1, 2]]}, "transition must be an array"),
        ({"noise_gain": np.ones(2)}, r"noise_gain must have the shape \(2, columns\)"),
        ({"noise_gain": GAIN + np.inf}, "noise_gain has inf"),
        ({"noise_gain": "G"}, "noise_gain must be an array of numbers"),
        ({"mean": np.zeros((5, 6, 2))}, "mean must have the shape"),
        ({"mean": np.full((5, 6, 3), np.nan)}, "mean has NaN"),
    ],
)
def test_a_bad_array_is_named(change, cause):
    with pytest.raises(dytex.UsageError, match=cause):
        built()[0].replace(**change)
    with pytest.raises(dytex.UsageError, match=cause):
        built(**change)


def test_a_bad_basis_rate_or_order_is_named():
    for change in ({"basis": np.zeros((2, 5, 6, 3))}, {"fps": 0}):
        with pytest.raises(dytex.UsageError, match=f"{next(iter(change))} must"):
            built(**change)
    for order in (0, 3, 1.5):
        with pytest.raises(dytex.UsageError, match="order must be a whole number from 1 to 2"):
            built()[0].reduce(order)


def test_an_unstable_h_is_a_warning_and_is_flagged(cli):
    for make in (lambda h: built()[0].replace(transition=h), lambda h: built(transition=h)[0]):
        with pytest.warns(dytex.DytexWarning, match=r"unstable.*1\.08"):
            texture = make(1.2 * TURN)
    texture.save("a.dytex")
    for command in ("info", "verify"):
        status, out, _ = cli(command, "a.dytex")
        facts = json.loads(cli(command, "a.dytex", "--json")[1])
        assert status == 0 and "1.08: H is unstable" in out
        assert facts["stable"] is False and facts["spectral_radius"] == pytest.approx(1.08)
    assert texture.reduce(1).info()["states"] == 1
    assert opened("lapped-adaptive").info()["spectral_radius"] == 0


def test_a_wide_g_keeps_its_covariance():
    wide = np.random.default_rng(0).normal(size=(2, 5))
    kept = built(noise_gain=wide)[0].arrays()["noise_gain"]
    assert np.allclose(kept @ kept.T, wide @ wide.T, atol=1e-5)


def test_reducing_keeps_the_principal_components(encoded):
    clip = waves()
    texture, centred = (
        dytex.open(encoded(clip, psnr=50)),
        (clip - clip.mean(axis=0)).reshape(40, -1),
    )
    left, values, right = np.linalg.svd(centred, full_matrices=False)
    best = (left[:, :8] * values[:8] @ right[:8]).reshape(clip.shape) + clip.mean(axis=0)
    small = texture.reduce(8)
    assert psnr(frames(small, 40, mode="replay"), clip) > psnr(best, clip) - 0.2
    assert (
        small.arrays()["transition"].shape == (8, 8) and 0.5 < small.info()["spectral_radius"] < 1
    )
    assert spread(small) == pytest.approx(np.sqrt(best.var(axis=0).mean()), rel=0.15)


def test_reducing_a_system_keeps_its_own_dynamics():
    texture = built()[0].replace(transition=TURN / 2)
    same = texture.reduce(2)
    values = [np.sort(np.linalg.eigvals(t.arrays()["transition"])) for t in (texture, same)]
    assert np.allclose(*values, atol=1e-5)
    assert spread(same) == pytest.approx(spread(texture), rel=0.1)


def test_states_that_carry_the_mean_must_be_reduced_first(encoded):
    texture = dytex.open(encoded(waves(12), model="svd", rank=12, no_mean=True))
    with pytest.raises(dytex.UsageError, match=r"reduce\(12\)"):
        texture.replace(noise_gain=np.eye(12))
    assert spread(texture.reduce(12)) == pytest.approx(spread(texture), rel=0.2)


@pytest.mark.thinned(6)
@pytest.mark.parametrize("path", sorted(VALID.glob("*.dytex")), ids=lambda path: path.stem)
def test_every_kind_of_file_is_saved_whole_and_can_be_reduced(path, tmp_path):
    texture = dytex.open(path, "numpy")
    texture.save(tmp_path / "a.dytex")
    assert np.array_equal(
        frames_of(tmp_path / "a.dytex", count=3, backend="numpy"), frames(texture, 3)
    )
    whole = texture.reduce(texture.info()["states"])
    count = min(texture.info()["texture_frames"], 3) * ("replay" not in path.stem)
    assert (
        not count
        or psnr(frames(whole, count, mode="replay"), frames(texture, count, mode="replay")) > 45
    )


def test_saving_replaces_nothing_unasked(tmp_path):
    (path := tmp_path / "a.dytex").write_text("mine")
    with pytest.raises(dytex.DytexError, match="already exists"):
        built()[0].save(path)
    assert path.read_text() == "mine"
    built()[0].save(path, force=True)
    assert dytex.open(path).width == 6 and list(tmp_path.iterdir()) == [path]
