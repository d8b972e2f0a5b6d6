"""The fused kernel against its plain twin."""

import os
import subprocess
import sys
from dataclasses import replace

import llvmlite.binding
import numpy as np
import pytest
from clips import ROOT, VALID, frames_of, furthest
from rendering import random_model, rendered

from dytex.decoder.numerics.arrays import Quantised
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.compiled import renderer as fused
from dytex.decoder.render.compiled.calls import render_panel
from dytex.decoder.render.compiled.operations import NumbaOperations
from dytex.decoder.render.compiled.preparing import scratch_for
from dytex.decoder.render.compiled.renderer import FusedRenderer
from dytex.decoder.render.plain.painting import Operations
from dytex.decoder.transforms.lapped import BLOCKS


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
    assert isinstance(fast.first, FusedRenderer)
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
    assert not len(fast.first._core.slices.runs)
    for _ in range(5):
        assert np.array_equal(rendered(fast, states, (70, 140, 3)), by_groups)
    assert len(fast.first._core.slices.runs)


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


@pytest.mark.parametrize("name", ["regions-held", "compact"])
def test_the_kernel_that_is_loaded_first_is_the_one_that_runs(name):
    path = VALID / f"{name}.dytex"
    for mode in ("guided", "noise"):
        frames_of(path, mode, count=40, backend="numba", pixels="rgba")
    # One has a Shading, and the other has none.
    assert 1 <= len(render_panel.signatures) <= 2
