"""Warping: the plain stage against known answers, and the kernels against it."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import stand_in
from clips import furthest
from rendering import random_model
from scipy.interpolate import BSpline

from dytex.decoder.model.solid import Solid
from dytex.decoder.motion.sides import Side
from dytex.decoder.numerics.splines import node_weights
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.render.plain.warping import displacements, warped
from dytex.decoder.render.renderer import Batch
from dytex.decoder.render.stages import Staged


@pytest.mark.parametrize(("nodes", "length"), [(4, 1), (4, 50), (5, 3), (9, 100), (256, 77)])
def test_nodes_are_joined_by_scipys_spline(nodes, length):
    values = np.random.default_rng(nodes).normal(size=nodes)
    extended = np.pad(values, 1, "reflect", reflect_type="odd")
    spline = BSpline(np.arange(-3, nodes + 3), extended, 3)
    expected = spline(np.linspace(0, nodes - 1, length))
    assert np.allclose(node_weights(nodes, length) @ values, expected, atol=1e-5)
    assert expected[0] == pytest.approx(values[0])


def test_a_smooth_picture_is_seen_where_the_nodes_point():
    def shade(x, y):
        return 128 + 100 * np.sin(x / 6) * np.cos(y / 5)

    y, x = np.mgrid[:40, :60]
    shifts = displacements(np.random.default_rng(0).uniform(-3, 3, (2, 4, 6)), 40, 60)
    seen = warped(np.rint(shade(x, y)).astype(np.uint8)[..., None], shifts)[..., 0]
    assert furthest(seen[5:-5, 5:-5], shade(x + shifts[0], y + shifts[1])[5:-5, 5:-5]) < 0.8


def test_a_place_outside_the_picture_shows_its_edge():
    picture = np.random.default_rng(0).integers(0, 256, (9, 12, 3), np.uint8)
    shifts = np.multiply.outer([-500, 2], np.ones((9, 12)))
    assert (warped(picture, shifts)[:7] == picture[2:, :1]).all()


def frames_of(model, backend, states, sides, depth, straight=False):
    """Render with guard bytes round each frame, and check that those are untouched."""
    shape = model.height, model.width, *depth
    memory = np.full((len(states), np.prod(shape) + 64), 77, np.uint8)
    frames = [row[32:-32].reshape(shape) for row in memory]
    make_renderer(model, backend, 2).render(Batch(states, frames, straight, (), sides))
    assert (memory[:, :32] == 77).all() and (memory[:, -32:] == 77).all()
    return np.array(frames)


def random_sides(generator, model, count, furthest):
    shape = 2, *generator.integers(4, 12, 2)
    return tuple(
        Side(
            weight,
            generator.normal(0, 0.5, model.order).astype(np.float32),
            generator.normal(0, furthest, shape) * (generator.random(shape[1:]) < 0.3),
        )
        for weight in generator.dirichlet(np.ones(count)).tolist()
    )


@pytest.mark.parametrize("backend", ["numba", "cupy"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.thinned(2)
def test_the_kernels_agree_with_the_plain_stage(monkeypatch, backend, seed):
    monkeypatch.setitem(sys.modules, "cupy", stand_in.CUPY)
    monkeypatch.setitem(sys.modules, "cupyx", stand_in.CUPYX)
    generator = np.random.default_rng(seed)
    size = [(1, 1), (2, 3), (3, 130)][seed] if seed < 3 else generator.integers(4, 40, 2).tolist()
    model = random_model(generator, 16, *size, alpha=bool(seed % 2))
    if seed % 4 == 3:
        model = replace(model, solid=Solid(generator.integers(0, 2, size)))
    counts = 1, 0, 2, 3, 2, 5, 0, 4
    states = generator.normal(0, 0.3, (len(counts), model.order)).astype(np.float32)
    sides = [random_sides(generator, model, n, 3 ** (seed % 4)) for n in counts]
    for depth in ((3,), (), (4,)):
        fast, plain = (frames_of(model, b, states, sides, depth) for b in (backend, "numpy"))
        assert furthest(fast, plain) <= 2 and (np.abs(fast - 1.0 * plain) > 1).mean() < 1e-3
    straight = frames_of(model, backend, states, sides, (4,), True)
    for frame, premultiplied in zip(straight, fast, strict=True):
        finish(premultiplied, expected := frame.copy(), Blend(model.is_additive, True), np)
        assert furthest(frame, expected) == 0


@pytest.mark.parametrize("value", [1e30, -1e30, np.inf, np.nan])
def test_no_displacement_reads_outside_the_frame(value):
    model = replace(random_model(np.random.default_rng(0), 16, 21, 37), held=None)
    states = np.zeros((1, model.order), np.float32)
    plain = frames_of(model, "numba", states, [()], (3,))[0]
    side = Side(1.0, states[0], np.full((2, 4, 4), value, np.float32))
    frame = frames_of(model, "numba", states, [(side,)], (3,))[0]
    corners = plain[[0, 0, -1, -1], [0, -1, 0, -1]]
    assert (frame[:, :, None] == corners).all(axis=3).any(axis=2).all()


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_held_pixels_are_not_displaced(backend):
    generator = np.random.default_rng(1)
    model = next(m for m in (random_model(generator, 16, 30, 40) for _ in range(20)) if m.held)
    states = np.zeros((2, model.order), np.float32)
    side = Side(1.0, states[0], np.full((2, 4, 4), 2.5))
    plain, moved = frames_of(model, backend, states, [(), (side,)], (3,))
    is_same = (plain == moved).all(axis=2)
    assert is_same[model.moving() == 0].all() and is_same[model.moving() == 1].mean() < 0.2


def test_rows_come_from_afar_in_a_tall_picture():
    generator = np.random.default_rng(2)
    model = replace(random_model(generator, 16, 150, 40), held=None)
    states = np.zeros((1, model.order), np.float32)
    for shift in (-7.0, -0.01, 0.01, 6.99, 30.5):
        nodes = np.full((2, 12, 4), shift) * (np.arange(12) // 4 != 1)[:, None]
        sides = [(Side(1.0, states[0], nodes),)]
        fast, plain = (frames_of(model, b, states, sides, (3,)) for b in ("numba", "numpy"))
        assert furthest(fast, plain) <= 2 and (np.abs(fast - 1.0 * plain) > 1).mean() < 1e-3


@pytest.mark.parametrize("column", [0, 1, 7, 14, 15])
def test_columns_come_from_afar_in_a_wide_picture(column):
    model = replace(random_model(np.random.default_rng(2), 16, 20, 200), held=None)
    states = np.zeros((1, model.order), np.float32)
    for shift in (-60.0, -0.3, 0.3, 60.0):
        sides = [(Side(1.0, states[0], np.full((2, 4, 16), shift) * (np.arange(16) == column)),)]
        fast, plain = (frames_of(model, b, states, sides, (3,)) for b in ("numba", "numpy"))
        assert furthest(fast, plain) <= 1


def test_sides_are_made_in_the_frames_that_a_batch_leaves_over():
    generator = np.random.default_rng(3)
    model = random_model(generator, 16, 20, 30)
    states = np.zeros((4, model.order), np.float32)
    sides = [random_sides(generator, model, 2, 2) for _ in states]
    frames = np.full((4, 20, 30, 3), 77, np.uint8)
    make_renderer(model, "numba", 1).render(Batch(states, list(frames), False, (), sides).within(4))
    assert np.array_equal(frames[:2], frames_of(model, "numba", states[:2], sides[:2], (3,)))
    assert (frames[2:] != 77).any(axis=(1, 2, 3)).all()


def test_large_frames_with_shape_come_in_smaller_batches():
    first = SimpleNamespace(batch=16)
    for (height, width), expected in {(720, 1280): 16, (1080, 1920): 10, (2160, 3840): 8}.items():
        sizes = {"height": height, "width": width, "colour": SimpleNamespace(depth=3)}
        for shape in (True, None):
            model = SimpleNamespace(shape=shape, features=set(), **sizes)
            assert Staged(first, model, "numba", np, 1).batch == (expected if shape else 16)
