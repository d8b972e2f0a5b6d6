"""Each fast kernel against its plain twin, and the transforms against other libraries."""

import os
import subprocess
import sys
import threading
from dataclasses import replace

import llvmlite.binding
import numpy as np
import pytest
import pywt
import scipy.fft
from clips import ROOT, VALID, frames_of, furthest
from rendering import random_model, rendered, sparse_core

import dytex
from dytex.common.fields import Field
from dytex.decoder.container import codings, context_kernels
from dytex.decoder.model.held import Held
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.numerics.arrays import Quantised, arrange_group, dense
from dytex.decoder.numerics.cosine import Lapped, segment_basis, time_basis
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.compiled import renderer as fused
from dytex.decoder.render.compiled.operations import NumbaOperations
from dytex.decoder.render.compiled.panel import render_panel
from dytex.decoder.render.compiled.preparing import scratch_for
from dytex.decoder.render.compiled.renderer import FusedRenderer
from dytex.decoder.render.plain.painting import Operations, painter
from dytex.decoder.transforms.lapped import BLOCKS
from dytex.fit.wavelet import named_wavelet


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("seed", range(12))
def test_the_fused_kernel_matches_its_twin(block, seed):
    generator = np.random.default_rng([block, seed])
    height, width = (
        [(1, 1), (block, block), (130, 1100), (20, 3000)][seed]
        if seed < 4
        else generator.integers(1, 150, 2)
    )
    model = random_model(generator, block, int(height), int(width))
    states = generator.normal(size=(generator.integers(1, 20), model.order)).astype(np.float32)
    states[:, 16:32] *= seed % 2
    fast = make_renderer(model, "numba", 1 + seed % 3)
    assert isinstance(fast, FusedRenderer)
    for depth in ((3,), (4,), ()):
        shape = (model.height, model.width, *depth)
        plain = rendered(make_renderer(model, "numpy", 1), states, shape)
        assert furthest(rendered(fast, states, shape), plain) <= 1


@pytest.mark.parametrize("value", [1e30, -1e30, np.inf, np.nan])
def test_extreme_states_stay_inside_the_frame(value):
    model = random_model(np.random.default_rng(0), 16, 20, 37, size=2**22)
    states = np.full((3, model.order), value, np.float32)
    for backend in ("numba", "numpy"):
        assert (
            rendered(make_renderer(model, backend, 1), states, (20, 37, 4))[..., 3] == 255
        ).all()


@pytest.mark.parametrize("value", [1e9, -1e9, np.inf, np.nan])
def test_extreme_states_saturate_and_leave_nothing_behind(value):
    model = replace(random_model(np.random.default_rng(1), 16, 40, 70), held=None)
    fast, shape = make_renderer(model, "numba", 1), (40, 70, 3)
    states = np.random.default_rng(2).normal(size=(3, model.order)).astype(np.float32)
    before, *_ = (rendered(fast, states, shape) for _ in range(6))
    extreme = rendered(fast, states * np.float32(value), shape)
    assert np.array_equal(rendered(fast, states, shape), before)
    if np.isfinite(value):
        plain = rendered(make_renderer(model, "numpy", 1), states * np.float32(value), shape)
        assert (np.abs(extreme.astype(int) - plain) > 1).mean() < 0.01


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("seed", range(3))
def test_a_core_gives_the_same_frames_once_it_is_sorted_into_slices(block, seed):
    generator = np.random.default_rng([seed, block])
    model = random_model(generator, block, 70, 140)
    states = generator.normal(size=(16, model.order)).astype(np.float32)
    fast = make_renderer(model, "numba", 1)
    by_groups = rendered(fast, states, (70, 140, 3))
    assert not len(fast._core.slices.runs)
    for _ in range(5):
        assert np.array_equal(rendered(fast, states, (70, 140, 3)), by_groups)
    assert len(fast._core.slices.runs)


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_keeps_within_its_working_memory(block, seed, monkeypatch):
    def ample(model, core, picture, columns, room):
        scratch = scratch_for(model, core, picture, columns, [n + 99 for n in room])
        scratch.carry[:] = scratch.band[:] = 7
        made.append((scratch, room))
        return scratch

    generator, made = np.random.default_rng([block, seed, 1]), []
    monkeypatch.setattr(fused, "scratch_for", ample)
    model = random_model(generator, block, 150, 600)
    states = generator.normal(size=(2, model.order)).astype(np.float32)
    rendered(make_renderer(model, "numba", 1 + seed % 2), states, (150, 600, 3))
    assert any((scratch.carry != 7).any() for scratch, _ in made)
    for scratch, (kept, row) in made:
        assert (scratch.carry[kept * block * 8 :] == 7).all() and (scratch.band[:, row:] == 7).all()


@pytest.mark.parametrize("features", ["", "avx2,fma", "avx512f,avx512bw"])
@pytest.mark.slow
def test_the_vector_code_for_each_kind_of_processor(features, tmp_path):
    wanted, have = features.split(",") if features else [], llvmlite.binding.get_host_cpu_features()
    if not all(map(have.get, wanted)):
        pytest.skip(f"this processor lacks {features}")
    settings = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in wanted),
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    script = ROOT / "tests" / "support" / "vector_check.py"
    done = subprocess.run([sys.executable, script], env=os.environ | settings, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("block", BLOCKS)
def test_sorting_into_runs_matches_its_twin(block):
    generator = np.random.default_rng(block)
    levels = generator.integers(-9, 9, (19, 2, 128, 64)) * (
        generator.random((19, 2, 128, 64)) < 0.05
    )
    plain, fast = (
        sparse_core(levels, block, 1, f) for f in (arrange_group, context_kernels.arrange_group)
    )
    for name in ("starts", "extents", "index", "levels"):
        assert np.array_equal(getattr(plain, name), getattr(fast, name))
    assert np.array_equal(dense(fast), levels)


@pytest.mark.parametrize("dtype", [np.int8, np.int16, np.int32])
@pytest.mark.parametrize(("order", "size"), [(1, 1), (7, 513), (12, 200_001)])
def test_dense_contraction_is_a_matrix_product(dtype, order, size):
    generator = np.random.default_rng(order)
    levels = generator.integers(
        np.iinfo(dtype).min, np.iinfo(dtype).max, (order, 1, 1, size), dtype
    )
    states = generator.normal(size=(5, order)).astype(np.float32)
    expected = states.astype(float) @ levels.reshape(order, -1) * 0.25
    for operations in (Operations(), NumbaOperations(2)):
        result = operations.contraction(Quantised(levels, 0.25))(states)
        assert furthest(result, expected) <= 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("name", ["haar", "db2", "sym5", "coif3", "bior4.4", "rbio3.1"])
@pytest.mark.parametrize(("shape", "levels"), [((1, 1), 1), ((7, 33), 3), ((32, 48), 2)])
@pytest.mark.filterwarnings("ignore:Level value")
def test_the_inverse_wavelet_transform_matches_pywavelets(name, shape, levels):
    generator, wavelet = np.random.default_rng(levels), named_wavelet(name, levels)
    bands = [generator.normal(size=s).astype(np.float32) for s in wavelet.core_shapes((2, *shape))]
    nested = [bands[0], *(tuple(bands[n : n + 3]) for n in range(1, len(bands), 3))]
    expected = pywt.waverec2(nested, name, "periodization")[:, : shape[0], : shape[1]]
    layer = Layer(wavelet, tuple(Part(band[None]) for band in bands))
    for operations in (Operations(), NumbaOperations(1)):
        result = painter(layer, (2, *shape), operations)(np.ones((1, 1), np.float32))
        assert furthest(result[0], expected) < 1e-4


@pytest.mark.parametrize("length", [1, 5, 16])
def test_segments_are_scipys_cosine_transforms(length):
    for last, kind in ((True, 2), (False, 4)):
        expected = scipy.fft.idct(np.eye(length), kind, axis=0, norm="ortho")
        assert furthest(segment_basis(length, last), expected) < 1e-6


@pytest.mark.parametrize(("frames", "length"), [(2, 8), (17, 16), (50, 7), (64, 16)])
def test_the_time_basis_is_orthonormal(frames, length):
    basis = time_basis(frames, length)
    assert furthest(basis.T @ basis, np.eye(frames)) < 1e-5


def test_the_picture_transform_is_the_time_basis_on_both_axes():
    pictures = np.random.default_rng(0).normal(size=(2, 48, 80)).astype(np.float32)
    coefficients = Lapped(16).forward(pictures)
    assert furthest(coefficients, time_basis(48, 16).T @ pictures @ time_basis(80, 16)) < 1e-4
    assert furthest(Lapped(16).inverse(coefficients), pictures) < 1e-4


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("blocks", [(1, 1), (1, 2), (3, 4)])
def test_with_even_borders_a_constant_is_one_coefficient_a_block(block, blocks):
    lapped, shape = Lapped(block, even=True), (1, block * blocks[0], block * blocks[1])
    expected = np.zeros(shape)
    expected[:, ::block, ::block] = block
    assert furthest(lapped.forward(np.ones(shape, np.float32)), expected) < 1e-4
    pictures = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    assert furthest(lapped.inverse(lapped.forward(pictures)), pictures) < 1e-4


@pytest.mark.thinned(2)
@pytest.mark.parametrize("mode", ["replay", "noise", "guided", "free"])
def test_back_ends_and_thread_counts_agree(each_file, mode):
    plain = frames_of(each_file, mode, 3, 70, backend="numpy")
    for threads in (1, 3):
        assert (
            furthest(frames_of(each_file, mode, 3, 70, backend="numba", threads=threads), plain)
            <= 1
        )


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_rgba_and_grey_follow_from_rgb(each_file, backend):
    rgb, rgba, grey = (
        frames_of(each_file, count=20, backend=backend, pixels=p) for p in ("rgb", "rgba", "gray")
    )
    assert np.array_equal(rgba[..., :3], rgb) and (rgba[..., 3] == 255).all()
    assert np.array_equal(grey, (rgb.astype(int) @ [77, 150, 29] + 128) >> 8)


@pytest.fixture(scope="module")
def wide_texture(encoded):
    from clips import waves

    with dytex.open(encoded(waves(8, 200, 400), psnr=30), "numba", 2) as texture:
        yield texture


def test_streams_run_in_several_threads_at_once(wide_texture):
    expected = [list(wide_texture.frames("noise", seed, 64)) for seed in range(4)]
    results = [None] * 4

    def play(seed):
        results[seed] = list(wide_texture.frames("noise", seed, 64))

    threads = [threading.Thread(target=play, args=(seed,)) for seed in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert np.array_equal(results, expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_stream_goes_on_after_a_fork(wide_texture):
    expected = list(wide_texture.frames(count=40))
    stream = wide_texture.frames(count=40)
    next(stream)
    if (child := os.fork()) == 0:
        os._exit(0 if np.array_equal(list(stream), expected[1:]) else 1)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("compiled", [False, True])
def test_each_block_may_have_its_own_step(block, compiled):
    generator, shape = np.random.default_rng(block), (18, 3, 2 * block, 3 * block)
    levels = generator.integers(-300, 300, shape) * (generator.random(shape) < 0.01)
    grades = generator.integers(0, 40, (2, 3), np.uint8)
    entry, data = codings.encode(sparse_core(levels, block, 0.5).graded(grades))
    core = codings.decode(codings.Entry.parse(Field(entry | {"crc": 0})), data, block, compiled)
    expected = levels * np.kron(0.5 * 2 ** (grades / 4), np.ones((block, block)))
    assert np.allclose(dense(core), expected, rtol=1e-6)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_held_pixels_show_the_mean_and_the_others_are_untouched(backend):
    generator = np.random.default_rng(5)
    free = replace(random_model(generator, 16, 37, 50), held=None)
    mask = generator.integers(0, 2, (10, 13))
    states = generator.normal(size=(3, free.order)).astype(np.float32)
    states[0] = 0
    expected, result = (
        rendered(make_renderer(model, backend, 1), states, (37, 50, 3))
        for model in (free, replace(free, held=Held(mask, 4)))
    )
    held = np.kron(mask, np.ones((4, 4)))[:37, :50, None] == 1
    assert furthest(expected[1], expected[0]) > 10
    assert np.array_equal(result, np.where(held, expected[0], expected))


@pytest.mark.parametrize("name", ["regions-held", "compact"])
def test_the_kernel_that_is_loaded_first_is_the_one_that_runs(name):
    path = VALID / f"{name}.dytex"
    for mode in ("guided", "noise"):
        frames_of(path, mode, count=40, backend="numba", pixels="rgba")
    # One has a Shading, and the other has none.
    assert 1 <= len(render_panel.signatures) <= 2
