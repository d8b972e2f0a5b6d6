"""What all back ends must agree on."""

import os
import threading
from dataclasses import replace

import numpy as np
import pytest
from clips import frames_of, furthest
from rendering import random_model, rendered, sparse_core

import dytex
from dytex.common.fields import Field
from dytex.decoder.container import codings, context_fast
from dytex.decoder.model.held import Held
from dytex.decoder.numerics.arrays import arrange_group, dense
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.transforms.lapped import BLOCKS


@pytest.mark.parametrize("block", BLOCKS)
def test_sorting_into_runs_matches_its_twin(block):
    generator = np.random.default_rng(block)
    levels = generator.integers(-9, 9, (19, 2, 128, 64)) * (
        generator.random((19, 2, 128, 64)) < 0.05
    )
    plain, fast = (
        sparse_core(levels, block, 1, f) for f in (arrange_group, context_fast.arrange_group)
    )
    for name in ("starts", "extents", "index", "levels"):
        assert np.array_equal(getattr(plain, name), getattr(fast, name))
    assert np.array_equal(dense(fast), levels)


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
