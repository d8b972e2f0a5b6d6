"""The fitted models, against independent implementations and known systems."""

import numpy as np
import pytest
import pywt
import scipy.linalg
import tensorly
from clips import SHARED, frames_of, furthest, needs_shared, psnr, waves
from pydmd import DMD, DMDc
from tensorly.decomposition import tucker

import dytex
from dytex.fit.order import OrderRule

EXACT = {"storage": "float32", "dynamics": "least-squares"}


def arrays_of(path):
    with dytex.open(path) as texture:
        return {name: array.astype(float) for name, array in texture.arrays().items()}


def assert_same_eigenvalues(matrix, expected, tolerance):
    gaps = np.abs(np.linalg.eigvals(matrix)[:, None] - np.asarray(expected))
    assert len(matrix) == len(expected)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < tolerance


def peer_clip(name):
    path = SHARED / "peer-values" / name
    height, width, frames = map(int, path.read_text().split()[:3])
    return np.loadtxt(path, skiprows=1).T.reshape(frames, height, width).astype(np.uint8)


def rotation(radius, angle):
    return radius * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def simulated(transition, drive, first, pixels=(20, 24)):
    """Return the grey clip of a known system, seen through random pictures."""
    states = [np.asarray(first, float)]
    for push in drive:
        states.append(transition @ states[-1] + push)
    pictures = np.random.default_rng(1).normal(size=(len(transition), *pixels))
    clip = np.tensordot(np.array(states), pictures, 1)
    return np.rint(128 + clip * 120 / np.abs(clip).max()).astype(np.uint8)


@pytest.mark.parametrize("storage", ["float32", "packed"])
def test_svd_is_the_truncated_singular_value_decomposition(encoded, storage):
    clip = waves()
    centred = clip.reshape(len(clip), -1) - clip.reshape(len(clip), -1).mean(axis=0)
    left, values, right = np.linalg.svd(centred, full_matrices=False)
    expected = clip.mean(axis=0) + ((left[:, :6] * values[:6]) @ right[:6]).reshape(clip.shape)
    replay = frames_of(encoded(clip, model="svd", rank=6, storage=storage), "replay")
    assert psnr(replay, expected) > (58 if storage == "float32" else 50)
    assert psnr(replay, clip) == pytest.approx(psnr(np.rint(expected), clip), abs=0.02)


@needs_shared
@pytest.mark.parametrize("storage", ["float32", "packed"])
def test_svd_gives_the_peers_eigenvalues_and_martin_distance(encoded, storage):
    first, second = (
        encoded(peer_clip(name), model="svd", rank=5, storage=storage, dynamics="least-squares")
        for name in ("data1.txt", "data2.txt")
    )
    pairs = [0.970485 + 0.210997j, 0.984293 + 0.136494j]
    tolerance = 2e-6 if storage == "float32" else 1e-4
    assert_same_eigenvalues(
        arrays_of(first)["transition"], [0.977791, *pairs, *np.conj(pairs)], tolerance
    )
    assert dytex.compare(first, second, metric="martin") == pytest.approx(20.90154, abs=1e-3)


@pytest.mark.parametrize("refine", [False, True])
def test_hosvd_is_no_worse_than_tensorly(encoded, refine):
    clip, ranks = waves(), [9, 11, 7, 2]
    centred = (clip - clip.mean(axis=0)).transpose(1, 2, 0, 3)
    theirs = tucker(centred, ranks, n_iter_max=100 if refine else 0, tol=1e-5)
    if not refine:  # without iterations TensorLy leaves the core to the caller
        theirs = tensorly.tenalg.multi_mode_dot(centred, theirs[1], transpose=True), theirs[1]
    path = encoded(clip, model="hosvd", rank=ranks, refine=refine, storage="float32")
    with dytex.open(path) as texture:
        ours = texture.tucker()
    assert list(ours.rank) == ranks
    errors = [np.linalg.norm(tensorly.tucker_to_tensor(t) - centred) for t in (ours, theirs)]
    assert errors[0] <= errors[1] * 1.0001


def test_hosvd_packs_ycbcr420_into_one_plane(encoded):
    clip = waves(12, 20, 26).repeat(2, axis=1).repeat(2, axis=2)
    path = encoded(clip, model="hosvd", color="ycbcr420", rank="60,52,11", storage="float32")
    arrays = arrays_of(path)
    assert arrays["factor_rows"].shape == (60, 60)
    assert arrays["core"].shape == (11, 1, 60, 52)
    assert furthest(frames_of(path, "replay"), clip) <= 1


def test_fourier_keeps_the_strongest_frequencies_once(encoded):
    clip = waves(16, 20, 24)
    path = encoded(clip, model="fourier", keep="30,20,10", rank=15, storage="float32")
    arrays = arrays_of(path)
    spectra = np.fft.fft2((clip - clip.mean(axis=0)).transpose(0, 3, 1, 2))
    power, mask = np.square(np.abs(spectra)).sum(axis=0), arrays["mask"] > 0
    assert mask.mean(axis=(1, 2)) == pytest.approx([0.3, 0.2, 0.1], abs=0.003)
    assert all(p[m].min() >= p[~m].max() * 0.9999 for p, m in zip(power, mask, strict=True))
    assert arrays["core"].shape == (15, 1, 1, mask.sum())
    expected = np.fft.ifft2(spectra * mask).real.transpose(0, 2, 3, 1) + clip.mean(axis=0)
    assert furthest(frames_of(path, "replay"), expected) < 0.51


@pytest.mark.parametrize(("name", "levels"), [("haar", 1), ("db4", 2), ("bior4.4", 2)])
@pytest.mark.filterwarnings("ignore:Level value")
def test_wavelet_applies_the_spiht_threshold(encoded, name, levels):
    clip = waves(10, 27, 34)[..., 0]
    bands = [pywt.wavedec2(f.astype(float), name, "periodization", levels) for f in clip]
    flat = [pywt.ravel_coeffs(own) for own in bands]
    threshold = 2.0 ** (np.floor(np.log2(min(np.abs(f[0]).max() for f in flat))) - 6)
    expected = [
        pywt.waverec2(
            pywt.unravel_coeffs(np.where(np.abs(v) >= threshold - 1e-4, v, 0), *rest, "wavedec2"),
            name, "periodization",
        )[:27]
        for v, *rest in flat
    ]  # fmt: skip
    options = {"wavelet": name, "levels": levels, "passes": 6, "rank": 9, "storage": "float32"}
    path = encoded(clip, model="wavelet", **options)
    assert dytex.open(path).info()["notes"]["threshold"] == threshold
    assert psnr(frames_of(path, "replay")[..., 0], np.array(expected)) > 52


def test_wavelet_bands_have_their_own_ranks_and_move_together(encoded):
    path = encoded(
        waves(60), model="wavelet", color="yiq", rank="6,4,3,2", passes=20, storage="float32"
    )
    with dytex.open(path) as texture:
        assert texture.info()["ranks"] == [6, 4, 3, 2] * 2
        assert texture.info()["color"] == "yiq420"
    arrays = arrays_of(path)
    assert arrays["core_1_band0"].shape == (6, 2, 9, 11)
    assert np.abs(arrays["transition"][:6, 6:]).max() > 0.1


def test_dmd_agrees_with_pydmd(encoded):
    clip = waves()
    peer = DMD(svd_rank=9).fit(clip.reshape(len(clip), -1).T.astype(float))
    path = encoded(clip, model="dmd", rank=9, no_mean=True, **EXACT)
    assert_same_eigenvalues(arrays_of(path)["transition"], peer.eigs, 1e-4)
    expected = peer.reconstructed_data.real.T.reshape(clip.shape)
    assert psnr(frames_of(path, "free", count=len(clip)), expected) > 50


def test_dmdc_agrees_with_pydmd(encoded):
    clip, control = waves(), np.random.default_rng(2).normal(0, 300, (39, 2))
    snapshots = clip.reshape(len(clip), -1).T.astype(float)
    peer = DMDc(svd_rank=7, svd_rank_omega=9).fit(snapshots, control.T)
    arrays = arrays_of(encoded(clip, model="dmdc", rank=7, control=control, no_mean=True, **EXACT))
    assert_same_eigenvalues(arrays["transition"], peer.eigs, 1e-4)
    pushed = arrays["core"].transpose(2, 3, 1, 0).reshape(-1, 7) @ arrays["input_gain"]
    assert np.linalg.norm(pushed - peer.B) < 1e-3 * np.linalg.norm(peer.B)


def test_dmdc_takes_the_classic_innovations_as_its_input(encoded):
    clip = waves()
    classic = arrays_of(encoded(clip, model="svd", rank=6, **EXACT))
    states = classic["states"] * np.linalg.norm(classic["core"].reshape(6, -1), axis=1)
    residuals = states[1:] - states[:-1] @ np.linalg.pinv(states[:-1]) @ states[1:]
    inputs = arrays_of(encoded(clip, model="dmdc", rank=6, **EXACT))["inputs"]
    assert inputs @ inputs.T == pytest.approx(residuals @ residuals.T, abs=1e-4 * np.sum(inputs**2))


@pytest.mark.parametrize("model", ["svd", "dmd", "hosvd"])
def test_a_known_oscillator_is_recovered_and_runs_free(encoded, model):
    transition = np.zeros((4, 4))
    transition[:2, :2], transition[2:, 2:] = rotation(0.99, 0.3), rotation(0.98, 0.8)
    clip = simulated(transition, np.zeros((119, 4)), [1, 0, 1, 0])
    path = encoded(clip[:80], model=model, rank=5, no_mean=True, **EXACT)
    assert_same_eigenvalues(
        arrays_of(path)["transition"], [1, *np.linalg.eigvals(transition)], 1e-3
    )
    assert furthest(frames_of(path, "free", count=120)[..., 0], clip) <= 2


def test_a_known_noisy_system_is_recovered(encoded):
    transition = rotation(0.9, 0.5)
    clip = simulated(transition, np.random.default_rng(3).normal(size=(1499, 2)), [0, 0], (6, 8))
    for dynamics in ("least-squares", "stationary"):
        path = encoded(clip, model="svd", order="gap", dynamics=dynamics)
        assert_same_eigenvalues(arrays_of(path)["transition"], np.linalg.eigvals(transition), 0.03)


def test_a_controlled_system_follows_a_new_control_signal(encoded, tmp_path):
    transition, gain = rotation(0.85, 0.4), np.array([[1.0], [0.5]])
    control = np.random.default_rng(4).normal(size=(159, 1)) * 1000
    other = control.copy()
    other[80:] = np.sin(np.arange(79) / 3)[:, None] * 500
    clip = simulated(transition, other @ gain.T, [0, 0])
    np.save(tmp_path / "u.npy", other[:80])
    path = encoded(
        clip[:81], model="dmdc", rank=3, control=tmp_path / "u.npy", no_mean=True, **EXACT
    )
    assert furthest(frames_of(path, "free", count=160, control=other)[..., 0], clip) <= 3
    assert furthest(frames_of(path, "free", count=160, control=control)[..., 0], clip) > 20


def test_a_faint_control_signal_is_warned_of_or_handled(encoded):
    transition, control = rotation(0.85, 0.4), np.random.default_rng(4).normal(0, 0.01, (299, 1))
    clip = simulated(transition, control * [1, 0.5], [0, 0])
    with pytest.warns(dytex.DytexWarning, match="Scale it up"):
        encoded(clip, model="dmdc", rank=2, control=control, **EXACT)
    path = encoded(clip, model="dmdc", rank=2, control=control)
    assert psnr(frames_of(path, "free", count=300, control=control)[..., 0], clip) > 38


@pytest.mark.parametrize("model", ["svd", "hosvd", "fourier", "wavelet", "dmd", "dmdc"])
@pytest.mark.thinned(2)
def test_a_model_identified_on_a_stretch_replays_the_whole_clip(encoded, model):
    clip = waves(200, count=3, noise=0)[..., 0]
    extra = {"fourier": {"keep": 100}, "wavelet": {"passes": 20}}.get(model, {})
    path = encoded(clip, model=model, rank=7, fit_frames=40, storage="float32", **extra)
    assert psnr(frames_of(path, "replay")[..., 0], clip) > 45


def test_noise_rank_keeps_the_leading_part_of_the_residual_covariance(encoded):
    full, reduced = (
        arrays_of(encoded(waves(), model="svd", rank=8, noise_rank=rank, **EXACT))
        for rank in (None, 3)
    )
    scales = np.linalg.norm(full["core"].reshape(8, -1), axis=1)[:, None]
    residuals = full["states"][1:].T - full["transition"] @ full["states"][:-1].T
    expected = np.linalg.svd(scales * residuals / np.sqrt(39), compute_uv=False)
    for arrays, rank in ((full, 8), (reduced, 3)):
        values = np.linalg.svd(scales * arrays["noise_gain"], compute_uv=False)
        assert values == pytest.approx(expected[:rank], rel=1e-3)


def test_stationary_dynamics_are_those_of_the_whitened_states(encoded):
    arrays = arrays_of(encoded(waves(), model="svd", rank=8, storage="float32"))
    states, transition, gain = arrays["states"], arrays["transition"], arrays["noise_gain"]
    assert transition == pytest.approx(states[1:].T @ states[:-1], abs=1e-4)
    assert 40 * gain @ gain.T == pytest.approx(np.eye(8) - transition @ transition.T, abs=1e-4)


@pytest.mark.parametrize(
    ("rule", "order"),
    [("threshold:0.3", 3), ("gap", 4), ("gap:0.25", 3), ("energy:0.5", 1), ("energy:0.95", 3)],
)
def test_order_rules(rule, order):
    assert OrderRule.parse(rule).order(np.array([10, 8, 4, 1, 0.01, 0.009]) ** 2) == order


@pytest.mark.thinned(3)
@pytest.mark.parametrize("color", ["rgb", "ycbcr", "ycbcr420", "yiq", "gray"])
@pytest.mark.parametrize("model", ["svd", "hosvd", "fourier", "wavelet", "dmd", "dmdc", "lapped"])
def test_every_model_takes_every_colour_space(encoded, model, color):
    clip = waves(12, 17, 21)
    replay = frames_of(encoded(clip, model=model, color=color, psnr=33), "replay")
    if color == "gray":
        clip = np.rint(clip @ [[0.299], [0.587], [0.114]]).repeat(3, axis=3)
    assert psnr(replay, clip) >= 32.99


@pytest.mark.parametrize("model", ["svd", "hosvd", "fourier", "wavelet", "dmd", "dmdc"])
@pytest.mark.parametrize("dynamics", ["stationary", "least-squares"])
@pytest.mark.thinned(3)
def test_frames_after_the_fitted_ones_leave_no_trace_in_the_model(encoded, model, dynamics):
    clip = np.concatenate([waves(20), 255 - waves(10, seed=1) // 2])
    options = {"model": model, "rank": 4, "dynamics": dynamics, "storage": "float32"}
    held_out, alone = (
        arrays_of(encoded(clip, fit_frames=20, **options)),
        arrays_of(encoded(clip[:20], **options)),
    )
    held_out["states"] = held_out["states"][:20]
    for name in alone.keys() - {"jumps"}:
        assert furthest(held_out[name], alone[name]) <= 1e-3 * np.abs(alone[name]).max(), name


def test_a_control_signal_goes_with_held_out_frames(encoded):
    control = np.random.default_rng(2).normal(0, 300, (39, 2))
    path = encoded(waves(), model="dmdc", rank=5, control=control, fit_frames=25, **EXACT)
    assert furthest(arrays_of(path)["inputs"], control[:24]) < 1e-3


@pytest.mark.parametrize("model", ["svd", "hosvd", "dmd", "dmdc"])
@pytest.mark.parametrize("storage", ["packed", "float32"])
@pytest.mark.thinned(2)
def test_noise_keeps_the_brightness_of_states_that_carry_the_mean(encoded, model, storage):
    clip = waves()
    path = encoded(clip, model=model, rank=12, no_mean=True, storage=storage)
    assert not arrays_of(path)["mean"].any()
    for start in (0, 10**6):
        brightness = frames_of(path, "noise", count=600, start=start).mean(axis=(1, 2, 3))
        assert brightness.mean() == pytest.approx(clip.mean(), abs=1)
        assert brightness.std() == pytest.approx(clip.mean(axis=(1, 2, 3)).std(), rel=0.25)


@pytest.mark.parametrize("storage", ["packed", "float32"])
def test_per_band_gives_each_band_the_system_that_it_would_have_alone(encoded, storage):
    options = {"rank": "6,4,3,2", "passes": 20, "dynamics": "least-squares", "storage": storage}
    arrays = arrays_of(encoded(waves(60), model="wavelet", per_band=True, **options))
    runs = np.split(arrays["states"].astype(float), [6, 10, 13], axis=1)
    alone = [np.linalg.lstsq(states[:-1], states[1:])[0].T for states in runs]
    assert furthest(arrays["transition"], scipy.linalg.block_diag(*alone)) < 1e-4
    assert not arrays["noise_gain"][scipy.linalg.block_diag(*alone) == 0].any()


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.filterwarnings("ignore:Level value")
def test_per_band_thresholds_before_it_subsamples(encoded, levels):
    clip = waves(10, 32, 48)
    options = {"levels": levels, "passes": 6, "rank": 9, "storage": "float32", "per_band": True}
    path = encoded(clip, model="wavelet", **options)
    threshold = dytex.open(path).info()["notes"]["threshold"]
    forward = np.array(
        [(0.299, 0.587, 0.114), (-0.168736, -0.331264, 0.5), (0.5, -0.418688, -0.081312)]
    )

    def filtered(band):
        band = band * (np.abs(band) >= threshold)
        frames, _, rows, columns = band.shape
        halved = band[:, 1:].reshape(frames, 2, rows // 2, 2, columns // 2, 2).mean(axis=(3, 5))
        return np.concatenate([band[:, :1], halved.repeat(2, axis=2).repeat(2, axis=3)], axis=1)

    planes = (clip @ forward.T).transpose(0, 3, 1, 2)
    low, *details = pywt.wavedec2(planes, "bior4.4", "periodization", levels)
    bands = [filtered(low), *(tuple(map(filtered, level)) for level in details)]
    expected = pywt.waverec2(bands, "bior4.4", "periodization").transpose(0, 2, 3, 1)
    assert psnr(frames_of(path, "replay"), expected @ np.linalg.inv(forward).T) > 55


def test_the_stored_inputs_replay_previtalis_synthesis(encoded, cli):
    clip = waves()
    path = encoded(clip, model="dmdc", rank=8, **EXACT)
    assert (
        cli("decode", path, "-o", "a.npy", "--mode", "free", "--control", "stored", "--frames", 40)[
            0
        ]
        == 0
    )
    error = np.linalg.norm(np.load("a.npy") - clip.astype(float)) / np.linalg.norm(
        clip - clip.mean(0)
    )
    assert error == pytest.approx(dytex.evaluate(path, clip)["synthesis_error"], rel=1e-2)


@pytest.mark.parametrize(
    "options",
    [{"model": "wavelet", "rank": "4,3,2,1,1,1,1,1", "color": "ycbcr"},
     {"model": "wavelet", "rank": "4,3,2,1,1,1,1,1", "per_band": True},
     {"model": "fourier", "keep": "50,20,20", "color": "gray"}],
    ids=str,
)  # fmt: skip
def test_surplus_values_are_warned_of(encoded, options):
    with pytest.warns(dytex.DytexWarning, match="only the first"):
        encoded(waves(10), **options)
