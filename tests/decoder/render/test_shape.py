"""The feature `shape`: frames are warped by bends whose amounts are linear in the state."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from features import with_shape
from scipy import ndimage

import dytex
from dytex.decoder.container.reader import load
from dytex.decoder.container.writer import Writer
from dytex.decoder.model.shape import Shape
from dytex.decoder.model.warps import node_changes
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import Playhead
from dytex.decoder.render.plain.warping import displacements

VALID = Path(__file__).parents[3] / "format_spec/conformance/valid"


def model_of(name):
    return load(VALID / f"{name}.dytex", dytex.Limits(), False).model


def frames_of(model, *arguments, backend="numba", **keywords):
    return np.array(
        list(dytex.open(Writer().bytes_of(model), backend).frames(*arguments, **keywords))
    )


def sliding(model, pixels):
    """Return `model` with one bend, which slides each recorded frame by so many `pixels`."""
    weights = np.linalg.lstsq(model.recorded, np.float32(pixels)[:, None], rcond=None)[0]
    levels = np.zeros((1, 2, 4, 4), int)
    levels[0, 0] = 1
    return replace(model, shape=Shape(weights, node_changes(levels, 1.0)))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_frame_shows_its_appearance_at_the_displaced_place(backend):
    model = model_of("lapped-ycbcr420")
    pixels = np.arange(model.frames) % 5 - 2
    plain, bent = (frames_of(m, "replay", backend=backend) for m in (model, sliding(model, pixels)))
    for before, after, shift in zip(plain, bent, pixels, strict=True):
        assert (
            abs(ndimage.shift(before, (0, -shift, 0), order=0, mode="nearest") - 1.0 * after).max()
            <= 1
        )


def amounts(model, mode, count, **settings):
    head = Playhead(mode, 0, settings.get("speed", 1), settings.get("intensity", 1), 25.0)
    return model.shape.amounts(Motion(model).states(head, np.arange(count)))[:, 0]


def test_noise_bends_little_further_than_the_recording_and_intensity_scales_that():
    model = model_of("lapped-ycbcr420")
    model = sliding(model, np.where(np.arange(model.frames) % 4 < 2, 3, -3))
    usual, mean = amounts(model, "noise", 2000), model.shape.amounts(model.centre[None])[0, 0]
    assert 3.2 < abs(usual).max() <= 3 + 6 / 8
    doubled = amounts(model, "noise", 2000, intensity=2)
    np.testing.assert_allclose(doubled - mean, 2 * (usual - mean), atol=1e-3)


def test_slow_motion_passes_through_the_places_between():
    model = model_of("lapped-ycbcr420")
    model = sliding(model, 2.0 * np.arange(model.frames))
    slow = amounts(model, "replay", 12, speed=0.25)
    np.testing.assert_allclose(slow[4:], np.arange(4, 12) / 2, atol=1e-2)


@pytest.mark.parametrize("seed", range(5))
def test_no_row_or_column_folds_at_any_intensity(seed):
    generator, model = np.random.default_rng(seed), model_of("hosvd-rgb")
    shape = with_shape(model, generator, nodes=(6, 9), furthest=30).shape
    for nodes in shape.nodes(4 * model.recorded, 50, 70):
        x, y = displacements(nodes, 50, 70) + np.indices((50, 70))[::-1]
        for places, axis in ((x, 1), (y, 0)):
            # A line whose own two ends have crossed is all at one place, but for the slack.
            assert np.diff(places, axis=axis).min() > 0.1


def test_seeking_resuming_and_looping_give_the_frames_of_playing():
    texture = dytex.open(VALID / "shape-tone-detail.dytex", "numba")
    played, stream = np.array(list(texture.frames("noise", 3, 70))), texture.frames("noise", 3)
    stream.seek(41)
    assert (next(stream) == played[41]).all()
    assert (next(texture.frames(resume=stream.save())) == played[42]).all()
    loop = np.array(list(texture.frames("noise", 3, 60, loop=True)), float)
    steps = [
        abs(np.diff(own, axis=0)).mean(axis=(1, 2, 3)) for own in (loop[[-1, 0]], 1.0 * played)
    ]
    assert steps[0] <= steps[1].max()


def test_bends_that_move_apart_keep_their_size_and_lose_their_tie():
    model = model_of("lapped-ycbcr420")
    turns = 2 * np.pi * np.arange(model.frames) / 4
    wanted = np.float32([np.sin(turns), np.cos(turns)]).T
    shape = Shape(np.linalg.lstsq(model.recorded, wanted)[0], np.zeros((2, 2, 4, 4), np.float32))
    found = []
    for apart in (0, 1):
        own = replace(model, shape=replace(shape, apart=apart))
        both = shape.amounts(Motion(own).states(Playhead("noise", 0, 1, 1, 25.0), np.arange(3000)))
        found.append((both.std(axis=0), np.corrcoef(both[1:, 0], both[:-1, 1])[0, 1]))
    np.testing.assert_allclose(found[1][0], found[0][0], rtol=0.1)
    assert found[0][1] > 0.7 and abs(found[1][1]) < 0.15


def test_a_top_speed_takes_away_the_largest_steps_and_little_else():
    model = model_of("lapped-ycbcr420")
    model = sliding(model, 3 * np.sin(np.arange(model.frames) / 2))
    free = amounts(model, "noise", 3000)
    top = np.quantile(abs(np.diff(free)), 0.9)
    held = amounts(
        replace(model, shape=replace(model.shape, top_speed=top / 2**0.5)), "noise", 3000
    )
    assert abs(np.diff(held)).max() < 1.1 * top < 0.8 * abs(np.diff(free)).max()
    assert held.std() > 0.9 * free.std()


@pytest.mark.parametrize("box", [np.s_[2:5, 3:6], np.s_[:1, -1:], np.s_[:, :], np.s_[:0, :]])
def test_nodes_are_the_sum_of_the_bends_whichever_of_them_move(box):
    generator, levels = np.random.default_rng(0), np.zeros((3, 2, 6, 8), int)
    levels[(..., *box)] = generator.integers(-4, 5, levels[(..., *box)].shape)
    weights, states = (generator.random(size, np.float32) for size in ((5, 3), (4, 5)))
    nodes = Shape(weights, node_changes(levels, 0.25)).nodes(states, 500, 700)
    assert nodes == pytest.approx(np.tensordot(states @ weights, levels / 4, 1), abs=1e-5)
