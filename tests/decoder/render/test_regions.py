"""Regions on their own walks: finding them, walking, and blending."""

import json
from dataclasses import replace

import numpy as np
import pytest
from clips import VALID, frames_of, furthest
from features import in_regions
from rendering import random_model, rendered
from scenes import as_frames, sheet, turbulence

import dytex
from dytex.cli.flames import flames
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.compiled.renderer import FusedRenderer
from dytex.decoder.transforms.lapped import BLOCKS
from dytex.fit.walk.regions import fit_regions
from dytex.measure.coupling import coupling
from dytex.measure.flaws import Flaws
from dytex.measure.novelty import novelty, thumbnail
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace

FIRE = as_frames(flames(72, 90, 160) + 10.0 + 4 * turbulence((1, 90, 160, 1), (0, 1, 1, 0), 0))
SHEET = sheet(72, 72, 96)


def regions_of(frames):
    return fit_regions(Clip.of(frames, Workspace()), Flaws(lambda: frames, len(frames)))


@pytest.fixture(scope="module")
def fire(encoded):
    return encoded(FIRE)


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_matches_its_twin(seed):
    generator = np.random.default_rng(seed)
    size = [(1, 1), (32, 32), (70, 900)][seed] if seed < 3 else generator.integers(1, 160, 2)
    model = random_model(generator, BLOCKS[seed % 3], *map(int, size), alpha=seed % 4 == 3)
    model = in_regions(model, generator, count := 2 + seed % 3)
    states = generator.normal(size=(generator.integers(1, 19), count, model.order))
    states[:, 0] *= seed % 2
    states = states.reshape(len(states), -1).astype(np.float32)
    fast, shape = make_renderer(model, "numba", 1 + seed % 3), (*size, *[(3,), (4,), ()][seed % 3])
    assert isinstance(fast.first, FusedRenderer)
    plain = rendered(make_renderer(model, "numpy", 1), states, shape)
    for _ in range(2):  # the second time, its working memory has been used
        assert furthest(rendered(fast, states, shape), plain) <= 1


def test_regions_that_agree_show_the_plain_frame():
    generator = np.random.default_rng(1)
    model = in_regions(random_model(generator, 16, 40, 50), generator, 3)
    states = generator.normal(size=(4, model.order)).astype(np.float32)
    renderer = make_renderer(model, "numpy", 1)
    wide, narrow = (rendered(renderer, rows, (40, 50, 3)) for rows in (np.tile(states, 3), states))
    assert furthest(wide, narrow) <= 1


def test_coupling_tells_a_travelling_wave_from_chance():
    wave, other = (turbulence((200, 8), (1, 2), seed) for seed in (1, 2))
    assert coupling(wave, np.roll(wave, 1, axis=0)) > 0.9
    assert coupling(wave, other) < 0.05


@pytest.mark.parametrize("turned", [False, True])
def test_a_fire_is_cut_along_its_flow(turned):
    shares = regions_of(FIRE.swapaxes(1, 2) if turned else FIRE).shares(
        *(160, 90) if turned else (90, 160)
    )
    first = shares[0].T if turned else shares[0]
    assert len(shares) == 3 and first[:, :40].min() == 1 and first[:, 120:].max() == 0


@pytest.mark.parametrize(
    "frames", [SHEET, SHEET.swapaxes(1, 2), np.concatenate([SHEET, SHEET // 2], 1)]
)
def test_a_sheet_stays_whole_also_with_its_reflection(frames):
    assert regions_of(frames) is None


def test_two_things_move_on_their_own_and_the_sheet_is_not_cut():
    clip = np.concatenate(
        [SHEET, np.full((72, 72, 24, 3), 30, np.uint8), FIRE[:, 9:81, 16:144]], axis=2
    )
    shares = regions_of(clip).shares(72, 248)[:-1]
    own = shares[shares[:, 36, 60].argmax()]
    assert own[:, :90].min() == 1 and own[:, 140:].max() == 0


def test_regions_share_a_flare_and_not_their_frames():
    flare = 0.65 + 0.35 * np.sin(np.arange(144) * 2 * np.pi / 72)
    regions = regions_of((flames(144, 36, 64) * flare[:, None, None, None]).astype(np.uint8))
    model = random_model(np.random.default_rng(0), 16, 36, 64)
    # A state is then the weight of each recorded frame.
    track = GuidedTrack(replace(model, states=np.eye(144, dtype=np.float32), regions=regions), 0)
    flares = track.at(np.arange(2000)).reshape(-1, 2, 144) @ flare
    assert np.corrcoef(flares.T)[0, 1] > 0.9
    one, other = (route.frames(0, 2000) for route in track.routes)
    assert (np.abs(one - other) < 4).mean() < 0.15


@pytest.mark.slow
def test_new_fire_is_new_sharp_and_has_no_seam(fire):
    with dytex.open(fire) as texture:
        assert texture.info()["regions"] == 2
        frames = np.array(list(texture.frames(count=600)))
        replay = np.array([thumbnail(frame) for frame in texture.frames("replay")])
    assert novelty(replay, np.array([thumbnail(frame) for frame in frames])) > 0.6
    for statistic, most in (
        (lambda x: x.mean(axis=0), 0.1),
        (lambda x: x.std(axis=0), 0.15),
        (lambda x: np.abs(np.diff(x, axis=2)).mean(axis=0), 0.35),
    ):
        ours, theirs = (
            statistic(x[..., 1].astype(float)).mean(axis=0)[50:110] for x in (frames, FIRE)
        )
        assert np.abs(ours / theirs - 1).max() < most


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_seeking_resuming_and_going_back_give_the_same_frames(backend):
    with dytex.open(VALID / "regions-alpha.dytex", backend) as texture:
        played = np.array(list(texture.frames("guided", 3, 300, speed=0.8)))
        stream = texture.frames("guided", 3, speed=0.8)
        for position in (290, 5000, 17):
            stream.seek(position)
            resumed = texture.frames(resume=json.loads(json.dumps(stream.save())))
            frame = next(stream)
            if position < 300:
                assert max(furthest(f, played[position]) for f in (frame, next(resumed))) <= 1


def test_loops_and_glides_have_no_cut(fire):
    def largest_step(frames):
        return np.sqrt(np.square(np.diff(frames.astype(float), axis=0)).mean(axis=(1, 2, 3))).max()

    loop = frames_of(fire, count=50, loop=True)
    with dytex.open(fire) as texture:
        stream, frames = texture.frames("replay"), []
        for mode in ("guided", "noise", "guided"):
            frames += [next(stream) for _ in range(15)]
            stream.adjust(mode=mode, glide=0.4)
    for shown in (np.concatenate([loop, loop[:1]]), np.array(frames)):
        assert largest_step(shown) < 1.2 * largest_step(FIRE)
