"""Tone curves and synthesised detail in the decoder."""

import numpy as np
import pytest
from clips import furthest
from shaded import shaded
from test_render import random_model

from dytex.decoder.motion.voice import Voice
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.fused import FusedRenderer
from dytex.decoder.transforms.lapped import BLOCKS


def rendered(renderer, states, voices, shape):
    frames = np.zeros((len(states), *shape), np.uint8)
    for at in range(0, len(states), renderer.batch):
        some = slice(at, at + renderer.batch)
        renderer.render(states[some], list(frames[some]), False, [v.of(some) for v in voices])
    return frames


@pytest.mark.parametrize("seed", range(18))
def test_the_kernel_matches_its_twin(seed):
    generator = np.random.default_rng(seed)
    size = [(1, 1), (17, 41), (70, 900)][seed] if seed < 3 else generator.integers(1, 200, 2)
    model = random_model(generator, BLOCKS[seed % 3], *map(int, size), size=4, alpha=seed % 4 == 3)
    model = shaded(model, generator, tone=seed % 5 != 4, detail=seed % 7 != 6)
    count = int(generator.integers(1, 19))
    states = generator.normal(size=(count, model.order)).astype(np.float32) * (seed % 6 != 5)
    voices = [
        Voice(n, generator.uniform(0, 10.0 ** (2 + 9 * n), count), generator.random(count))
        for n in range([1, 2, 1, 1, 0][seed % 5])
    ]
    shape = (model.height, model.width, *[(3,), (4,), ()][seed % 3])
    fast = make_renderer(model, "numba", 1 + seed % 3)
    assert isinstance(fast, FusedRenderer)
    plain = rendered(make_renderer(model, "numpy", 1), states, voices, shape)
    for _ in range(2):  # the second time, its working memory has been used
        assert furthest(rendered(fast, states, voices, shape), plain) <= 1
