"""Flows between two stretches, on pictures whose true displacement is known."""

import numpy as np
import pytest
from scenes import swinging, turbulence
from scipy import ndimage

from dytex.decoder.render.plain.warping import displacements
from dytex.flow.joining import Joiner, Span, steady_flow
from dytex.flow.mesh import Mesh, has_room
from dytex.flow.pairs import remainders

SPAN = Span(9, 5)


def sides(mesh, places):
    greys = [mesh.grey(frame) for frame in swinging(places, *mesh.size)]
    return lambda step: greys[step + len(greys) // 2]


def at_rest(mesh, inside=None):
    return Joiner(mesh, np.zeros((2, *mesh.nodes), np.float32), inside)


@pytest.mark.parametrize("size", [(96, 128), (300, 400)])
def test_the_flow_is_the_distance_between_the_sides_and_still_things_stay(size):
    mesh = Mesh(*size)
    leaving, coming = sides(mesh, [-3] * 22), sides(mesh, [4] * 22)
    flow = at_rest(mesh).flow(leaving, coming, SPAN)
    x, y = displacements(flow[0] * mesh.scale, *size)
    disc = np.s_[size[0] // 2 - 12 : size[0] // 2 + 12, int(0.6 * size[1]) + np.arange(-12, 12)]
    assert abs(x[disc] - 7).max() < 0.5 and abs(y[disc]).max() < 0.5
    assert abs(x[:, int(0.12 * size[1]) + np.arange(-4, 5)]).max() < 0.2
    assert not x[:, [0, -1]].any() and not y[[0, -1]].any()
    joined = at_rest(mesh).joined(leaving, coming, SPAN, flow)
    assert joined.left < 0.15 * joined.apart


def test_a_flow_follows_sides_that_move_at_different_speeds():
    mesh, steps = Mesh(96, 128), np.arange(-11, 11)
    leaving, coming = sides(mesh, 0.3 * steps), sides(mesh, 2 - 0.3 * steps)
    flow = at_rest(mesh).flow(leaving, coming, SPAN)
    moments = np.array([-3, 0, 2])
    found = np.tensordot(SPAN.passage(moments).terms, flow, 1)
    centres = [displacements(nodes, 96, 128)[0, 48, 77] for nodes in found]
    np.testing.assert_allclose(centres, 2 - 0.6 * moments, atol=0.4)


def test_what_drifts_is_never_turned_back():
    mesh = Mesh(96, 128)
    sky = (128 + 35 * turbulence((96, 128), (3, 3), 0)).astype(np.float32)

    def drifted(frame):
        return ndimage.shift(sky, (0, 0.25 * frame), mode="grid-wrap")

    steady = steady_flow(mesh, drifted, 30)
    assert np.median(steady[0]) == pytest.approx(0.25, abs=0.05)
    both = (lambda step: drifted(24 + step)), drifted, SPAN
    quickest = np.diff(SPAN.passage(np.arange(-10, 10)).moved).max()
    free, held = (
        own.flow(*both)[0, 0, 2:-2, 3:-3] for own in (at_rest(mesh), Joiner(mesh, steady))
    )
    assert (0.25 + quickest * free).max() < 0 < (0.25 + quickest * held).min()


def test_a_flow_keeps_to_its_part():
    mesh = Mesh(96, 128)
    upper = np.float32(np.indices(mesh.shape)[0] < 40)
    flow = at_rest(mesh, upper).flow(sides(mesh, [0] * 22), sides(mesh, [5] * 22), SPAN)
    x = displacements(flow[0], 96, 128)[0]
    assert x[30, 77] == pytest.approx(5, abs=0.5) and not x[68:].any()


def test_a_pair_counts_by_what_remains_after_warping():
    mesh = Mesh(96, 128)
    first, moved = map(mesh.grey, swinging([0, 3]))
    other = first + np.float32(9 * turbulence((96, 128), (2, 2), 0))
    assert np.square(moved - first).mean() > np.square(other - first).mean()
    squares = remainders([first], [first, moved, other], [np.ones_like(first)], 1)[0, 0]
    assert squares[0] < 1e-3 < squares[1] < squares[2]


@pytest.mark.parametrize("size", [(32, 32), (33, 700), (900, 34), (63, 65), (70, 4000)])
def test_any_shape_with_room_has_a_finite_flow(size):
    assert has_room(*size) and not has_room(31, size[1])
    mesh, generator = Mesh(*size), np.random.default_rng(0)
    a, b = (mesh.grey(generator.integers(0, 256, (*size, 3), np.uint8)) for _ in range(2))
    assert np.isfinite(at_rest(mesh).flow(lambda _: a, lambda _: b, Span(2, 1))).all()
    assert np.isfinite(remainders([a], [b], [np.ones_like(a)], 1)).all()
