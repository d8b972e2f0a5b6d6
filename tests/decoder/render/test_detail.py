"""Tone curves and synthesised detail in the decoder."""

import json
from dataclasses import replace

import numpy as np
import pytest
from clips import VALID, frames_of, furthest
from features import even_detail, with_tone_and_detail
from rendering import random_model

import dytex
from dytex.decoder.container.writer import Writer
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.layers import Layer
from dytex.decoder.motion.drive import Drive
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.compiled.renderer import FusedRenderer
from dytex.decoder.render.renderer import Batch
from dytex.decoder.transforms.lapped import BLOCKS


def rendered(renderer, states, drives, shape):
    frames = np.zeros((len(states), *shape), np.uint8)
    for at in range(0, len(states), renderer.batch):
        some = slice(at, at + renderer.batch)
        renderer.render(Batch(states, list(frames), False, drives).part(some))
    return frames


@pytest.mark.parametrize("seed", range(18))
def test_the_kernel_matches_its_twin(seed):
    generator = np.random.default_rng(seed)
    size = [(1, 1), (17, 41), (70, 900)][seed] if seed < 3 else generator.integers(1, 200, 2)
    model = random_model(generator, BLOCKS[seed % 3], *map(int, size), size=4, alpha=seed % 4 == 3)
    model = with_tone_and_detail(model, generator, tone=seed % 5 != 4, detail=seed % 7 != 6)
    count = int(generator.integers(1, 19))
    states = generator.normal(size=(count, model.order)).astype(np.float32) * (seed % 6 != 5)
    drives = [
        Drive(n, generator.uniform(0, 10.0 ** (2 + 9 * n), count), generator.random(count))
        for n in range([1, 2, 1, 1, 0][seed % 5])
    ]
    shape = (model.height, model.width, *[(3,), (4,), ()][seed % 3])
    fast = make_renderer(model, "numba", 1 + seed % 3)
    assert isinstance(fast.first, FusedRenderer)
    plain = rendered(make_renderer(model, "numpy", 1), states, drives, shape)
    for _ in range(2):  # the second time, its working memory has been used
        assert furthest(rendered(fast, states, drives, shape), plain) <= 1


def with_detail(size=(72, 96), **options):
    """Return a file that is a flat grey but for even detail."""
    model = random_model(np.random.default_rng(1), 32, *size, size=0)
    grey = Colour.named("gray")
    mean = (Layer.still(np.full((1, *size), 128, np.float32)),)
    layers = (Layer.still(np.zeros((1, *size), np.float32)),)
    detail = even_detail(size, **options)
    return Writer().bytes_of(
        replace(model, colour=grey, mean=mean, layers=layers, held=None, detail=detail)
    )


def motion_of(data, *arguments, **keywords):
    return frames_of(data, *arguments, pixels="gray", backend="numpy", **keywords) - 128.0


def likeness(a, b):
    return (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())


def test_the_variance_is_that_of_the_spectrum_and_shows_no_grid():
    frames = motion_of(with_detail(octave=0, strength=3), count=300)
    # 32 waves of amplitude 1/4, times a strength of 9.
    assert frames.std() == pytest.approx(9 * np.sqrt(32) / 4, rel=0.02)
    for axes in ((0, 1), (0, 2)):
        assert np.ptp(frames.std(axis=axes)) < 0.12 * frames.std()


@pytest.mark.parametrize("velocity", [(8, 0), (-4, 12)])
@pytest.mark.parametrize("speed", [1, 0.25])
def test_detail_travels_at_its_velocity_also_in_slow_motion(velocity, speed):
    frames = motion_of(with_detail(velocity=np.multiply(velocity, 1 / speed)), count=8, speed=speed)
    shifts = [(y, x) for y in range(-4, 5) for x in range(-4, 5)]
    matches = [likeness(np.roll(frames[:-1], shift, (1, 2)), frames[1:]) for shift in shifts]
    assert shifts[np.argmax(matches)] == (velocity[0] // 4, velocity[1] // 4) and max(matches) > 0.9


@pytest.mark.parametrize("octave", [0, 1, 3])
def test_an_octave_renews_itself_in_its_own_time(octave):
    frames = motion_of(with_detail(octave=octave), count=64)
    assert likeness(frames[1:], frames[:-1]) == pytest.approx(
        np.cos(np.pi / 2 / 2**octave), abs=0.03
    )
    lag = 2 ** (octave + 1)
    assert abs(likeness(frames[lag:], frames[:-lag])) < 0.1


def test_nothing_repeats_and_far_frames_are_as_lively():
    data = with_detail(octave=2, velocity=(5, 3))
    first = motion_of(data, count=8)
    for options in ({"start": 256}, {"start": 541}, {"start": 2**40 - 8}, {"seed": 1}):
        other = motion_of(data, count=8, **options)
        assert abs(likeness(first, other)) < 0.15
        assert other.std() == pytest.approx(first.std(), rel=0.1)


def test_only_seeded_modes_have_detail_and_intensity_scales_it():
    data = with_detail()
    assert not motion_of(data, "replay").any() and not motion_of(data, "free", count=2).any()
    assert not motion_of(data, count=2, intensity=0).any()
    whole, half = (motion_of(data, "guided", count=2, intensity=x) for x in (1, 0.5))
    assert whole.std() > 10 and np.abs(whole / 2 - half).max() <= 1


@pytest.mark.parametrize("count", [5, 40])
def test_a_loop_has_no_cut_and_no_dip(count):
    frames = motion_of(with_detail(octave=2, velocity=(3, 0)), count=count, loop=True)
    changes = np.sqrt(np.square(frames - np.roll(frames, 1, axis=0)).mean(axis=(1, 2)))
    assert changes.max() < 1.3 * np.median(changes)
    assert frames.std(axis=(1, 2)).min() > 0.8 * frames.std()


@pytest.mark.parametrize("change", [{"seed": 9}, {"intensity": 0.5}, {"mode": "guided"}])
def test_a_glide_neither_cuts_nor_swells(change):
    with dytex.open(with_detail(octave=3), "numpy") as texture:
        stream = texture.frames("noise", count=40, pixels="gray")
        frames = [next(stream) for _ in range(10)]
        stream.adjust(glide=0.8, **change)
        frames = np.array([*frames, *stream]) - 128.0
    changes = np.sqrt(np.square(np.diff(frames, axis=0)).mean(axis=(1, 2)))
    assert changes.max() < 1.25 * changes[:9].mean()
    assert frames.std(axis=(1, 2)).max() < 1.2 * frames[:10].std()


def test_seeking_and_resuming_give_the_frames_of_playing_on():
    path = VALID / "tone-detail-held.dytex"
    with dytex.open(path) as texture:
        played = np.array(list(texture.frames("noise", 4, 50, speed=0.7)))
        stream = texture.frames("noise", 4, speed=0.7)
        stream.seek(37)
        resumed = texture.frames(resume=json.loads(json.dumps(stream.save())))
        assert furthest(next(stream), played[37]) <= 1 and furthest(next(resumed), played[37]) <= 1
