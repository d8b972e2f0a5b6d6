"""The measures of areas and of events: another take passes them, and each fault fails its own."""

import importlib.util

import numpy as np
import pytest
from clips import SHARED, needs_shared
from scenes import as_frames, fog, rain_rings, sparks, turbulence
from scipy import ndimage

from dytex.measure.areas import SAMPLED, AreaMeasures
from dytex.measure.looks import BOUNDS, binding, outside


def water(seed, quickness=1.0, frames=64):
    field = turbulence((frames, 96, 128, 1), (2 / quickness, 2, 2, 0), seed)
    return as_frames(128 + 25 * field * (1, 1, 0.8))


WATER = water(1)


def looks_of(source, synthesis):
    areas = AreaMeasures(source.__getitem__, len(source))
    sampler = areas.sampler(len(synthesis))
    for number, frame in enumerate(synthesis):
        sampler.add(number, frame)
    return areas.looks(sampler.sample())


def in_noise(clip):
    """The same spectrum at every pixel, with random phases."""
    spectrum = np.fft.rfft(clip - clip.mean(axis=0), axis=0)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(len(spectrum)))
    return as_frames(
        clip.mean(axis=0) + np.fft.irfft(spectrum * turns[:, None, None, None], axis=0)
    )


def half_frozen(clip):
    changed = clip.copy()
    changed[:, :, :64] = clip[0, :, :64]
    return changed


def blotched(clip):
    changed = clip.copy()
    changed[:, 30:40, 20:32, 1] //= 2
    return changed


def test_a_clip_matches_itself_and_another_take_of_it():
    assert looks_of(WATER, WATER) == dict.fromkeys(SAMPLED, 0)
    found = looks_of(WATER, water(2, frames=100))
    assert all(found[name] < BOUNDS[name][2] / 3 for name in SAMPLED)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("edges", lambda clip: ndimage.gaussian_filter(clip, (0, 2, 2, 0))),
        ("edges", lambda clip: as_frames(clip + 9 * turbulence((*clip.shape[:3], 1), 0, 0))),
        ("pace", half_frozen),
        ("pace", lambda _: water(2, quickness=2)),
        ("palette", blotched),
    ],
    ids=["blur", "grain", "a frozen half", "haste", "a blotch"],
)
def test_each_fault_is_caught_by_its_measure(name, spoil):
    assert looks_of(WATER, spoil(WATER))[name] > BOUNDS[name][2]


def test_a_ramp_has_the_slope_and_the_pace_that_it_was_given():
    t, _, x = np.ogrid[:40, :64, :64]
    clip = np.broadcast_to((2 * x + 3 * t)[..., None], (40, 64, 64, 3)).astype(np.uint8)
    source = AreaMeasures(clip.__getitem__, len(clip)).source
    assert np.allclose(np.exp(source.edges) - 2, np.array([2, 4, 8])[:, None], atol=1e-3)
    assert np.allclose(np.exp(source.paces) - 0.5, [3, 12, 48], atol=1e-3)


@pytest.mark.parametrize("scene", [rain_rings, sparks])
def test_noise_is_seen_to_lose_rings_and_sparks(scene):
    clip = scene(64)
    assert looks_of(clip, in_noise(clip))["events"] > BOUNDS["events"][2]
    assert looks_of(clip, np.roll(clip, 20, axis=0))["events"] < BOUNDS["events"][2]


def test_an_even_texture_has_no_events_to_lose():
    assert looks_of(WATER, in_noise(WATER))["events"] < BOUNDS["events"][2] / 3


@pytest.mark.parametrize("clip", [WATER[:31], WATER[:, :31]], ids=["short", "small"])
def test_too_little_of_a_source_leaves_them_undefined(clip):
    assert AreaMeasures(clip.__getitem__, len(clip)).undefined == SAMPLED
    assert looks_of(clip, 255 - clip) == dict.fromkeys(SAMPLED, 0)


@pytest.mark.parametrize("shape", [(32, 32), (33, 47), (32, 4001), (701, 35)])
@pytest.mark.parametrize("moving", [0, 1, 1000])
def test_any_shape_and_any_amount_of_motion_can_be_measured(shape, moving):
    clip = np.full((32, *shape, 3), 90, np.uint8)
    clip[::2, -moving:, -moving:] = 200 if moving else 90
    assert looks_of(clip, clip) == dict.fromkeys(SAMPLED, 0)


def test_only_new_frames_may_match_by_area_in_place_of_by_place():
    elsewhere = {"ghosts": 0.1, "edges": 0.1, "jump": 1.0}
    assert outside(elsewhere) == ["ghosts"] and outside(elsewhere, is_new=True) == []
    assert outside(elsewhere | {"jump": 2}, is_new=True) == ["jump"]
    assert outside({"ghosts": 0.01, "edges": 0.9}, is_new=True) == []
    assert binding({"events": 2, "pace": 0, "motion": 0}, False) == {"events": 2, "motion": 0}


@needs_shared
@pytest.mark.slow
def test_they_agree_with_their_definition():
    spec = importlib.util.spec_from_file_location("areas", SHARED / "tools" / "areas.py")
    spec.loader.exec_module(tool := importlib.util.module_from_spec(spec))
    for source, other in (WATER, blotched(water(2, 1.5))), (fog(), fog(80, seed=9)):
        found = looks_of(source, other)
        for name, value in tool.Areas(source).compare(other).items():
            assert found[name] == pytest.approx(value, abs=BOUNDS[name][2] / 10)
