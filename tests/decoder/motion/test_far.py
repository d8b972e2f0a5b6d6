"""Far seeks in a walk, saved walks, and the loop of a replay that is one already."""

import copy
import json

import numpy as np
import pytest
from clips import VALID, frames_of, furthest, psnr, steps
from scenes import as_frames
from scipy import ndimage

import dytex
from dytex.decoder.model.guide import Guide
from dytex.decoder.motion import compiled_walk
from dytex.decoder.motion.route import Route
from dytex.decoder.motion.walk import Walk

FILE = VALID / "regions-held.dytex"


def random_routes(seed, may_compile):
    generator, routes = np.random.default_rng(seed), []
    frames = int(generator.integers(8, 200))
    moods = generator.integers(0, 256, frames)
    for region in range(1 + seed % 4):
        gap, count = int(generator.integers(1, frames // 2)), int(generator.integers(1, 20))
        jumps = generator.integers(0, (frames + 1, frames - gap + 1, 256, 1, 1), (count, 5))
        jumps[0, 0] = frames
        guide = Guide(jumps.astype(np.float32), 0, 0, gap)
        routes.append(Route(guide, Walk(guide, frames, seed, region, moods), tuple(routes)))
        routes[-1].may_compile = may_compile
    return routes


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_takes_the_plain_walks_way(monkeypatch, seed):
    monkeypatch.setattr("dytex.decoder.motion.route._FAR", 0)
    monkeypatch.setattr("dytex.decoder.motion.route._STRIDE", 40)
    monkeypatch.setattr("dytex.decoder.motion.route._LEGS_KEPT", 2)
    plain = [route.frames(0, 9000) for route in random_routes(seed, False)]
    monkeypatch.delattr(Walk, "next_leg")
    routes = random_routes(seed, True)
    for first in (8000, 8500, 5000, 0, 7000):
        for route, expected in zip(routes[::-1], plain[::-1], strict=True):
            assert np.array_equal(route.frames(first, first + 500), expected[first : first + 500])


@pytest.mark.parametrize("ahead", [0, 40])
def test_a_saved_or_copied_stream_goes_on_without_retracing(monkeypatch, ahead):
    with dytex.open(FILE, "numba") as texture:
        stream = texture.frames("guided", 5, start=3_000_000, speed=1.5, ahead=ahead)
        next(stream)
        stream.adjust(seed=6, glide=1)
        next(stream)
        saved, twin = json.loads(json.dumps(stream.save())), copy.copy(stream)
        again = texture.frames(resume=saved).save()
        expected = np.array([next(stream) for _ in range(60)])
        old = texture.frames(count=60, resume={k: v for k, v in saved.items() if k != "walks"})
        assert furthest(list(old), expected) <= 1
        monkeypatch.delattr(compiled_walk, "legs_until")
        for other in (texture.frames(resume=saved), texture.frames(resume=again), twin):
            assert furthest([next(other) for _ in range(60)], expected) <= 1
    assert len(json.dumps(saved)) < 20_000


def test_a_damaged_walk_is_refused():
    with dytex.open(FILE) as texture:
        stream = texture.frames("guided", start=40_000)
        next(stream)
        saved = stream.save()
        own, others = saved["walks"]["0"][0], saved["walks"]["0"][1:]
        legs = np.array(own["legs"])
        changes = [{"legs": (legs + 10**6 * np.eye(5, dtype=int)[n]).tolist()} for n in range(5)]
        changes += [{"legs": []}, {"heats": [0]}, {"heats": [2**70]}, {"taken": 0}, {"taken": "1"}]
        damaged = [{"0": [own | change, *others]} for change in changes]
        for walks in (*damaged, {"0": others}, {"x": []}, 3):
            with pytest.raises(dytex.UsageError, match="not a position"):
                texture.frames(resume=saved | {"walks": walks})


NOISE = np.random.default_rng(0).normal(size=(24, 24, 32))
WAVES = ndimage.gaussian_filter(NOISE, (2, 3, 3), mode="wrap")
LOOP = as_frames((40, 110, 160) + WAVES[..., None] / WAVES.std() * (20, 30, 30))


@pytest.mark.parametrize(("count", "laps"), [(24, 1), (25, 1), (60, 2)])
def test_the_replay_of_a_loop_loops_whole_at_any_speed(encoded, count, laps):
    path = encoded(LOOP[np.arange(count) % 24], model="svd", psnr=36)
    slow = frames_of(path, "replay", speed=0.25, loop=True)
    assert len(slow) == 96 * laps and psnr(slow[:96:4], LOOP) > 35
    sizes = steps([*slow, slow[0]])
    assert 0.5 * np.median(sizes) < sizes.min() and sizes.max() < 1.6 * np.median(sizes)
    later = frames_of(path, "replay", count=len(slow), start=8, speed=0.25, loop=True)
    assert furthest(later, np.roll(slow, -8, 0)) <= 1


def test_any_other_replay_is_still_joined(encoded):
    assert len(frames_of(encoded(LOOP[:17], model="svd"), "replay", loop=True)) < 17
