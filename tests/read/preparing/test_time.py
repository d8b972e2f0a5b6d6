"""Clips that reverse, hold a frame, repeat frames faintly, or flicker."""

import numpy as np
import pytest
from clips import blob, frames_of, psnr, steps
from footage import said_of, write_video
from scenes import as_frames, turbulence
from scipy import ndimage

import dytex
from dytex.read.clip import Clip
from dytex.read.preparing.advice import advice
from dytex.read.preparing.excerpt import find_excerpt
from dytex.read.preparing.repeats import repeats_in
from dytex.read.workspace import Workspace

SPRAY = turbulence((30, 112, 48), (4, 3, 2), 0)
FALLING = as_frames(
    (110, 140, 160) + 35 * np.stack([SPRAY[n, 60 - 2 * n :][:48] for n in range(30)])[..., None]
)
FALLING[:, :2, :8], FALLING[:, :2, -8:] = 0, 255
SKY = 150 + 25 * turbulence((64, 140), (9, 9), 0) + 4 * turbulence((64, 140), (2, 2), 1)
CLOUDS = np.stack([ndimage.shift(SKY, (0, -0.9 * n), order=1)[:, :96] for n in range(40)])
CLOUDS = as_frames(
    CLOUDS[..., None] + np.random.default_rng(0).normal(size=(40, 64, 96, 1)) * [1, 1, 1]
)


def through_x264(folder, frames, crf=23):
    options = {"crf": str(crf), "threads": "1"}
    return write_video(folder / "a.mp4", frames, layout="yuv420p", rate=60, options=options)


def clip_of(frames):
    return Clip.of(frames, Workspace())


def excerpt_of(frames, noise=np.inf):
    return find_excerpt(clip_of(frames), Workspace(), noise)


ORDERS = {
    "there and back": np.r_[:30, 28:0:-1],
    "with both ends doubled": np.r_[:30, 29:-1:-1],
    "a part of the way back": np.r_[:30, 28:14:-1],
    "twice": np.r_[:30, 28:0:-1, :30, 28:0:-1],
    "from the way back": np.r_[8:0:-1, :30],
    "held at the end": np.r_[:30, [29] * 50],
    "held at the start": np.r_[[0] * 12, :30],
    "held in the middle": np.r_[:15, [15] * 20, 15:30],
    "held at the turn": np.r_[:30, [29] * 12, 28:0:-1],
}


@pytest.mark.parametrize("kind", ORDERS)
def test_synthesis_is_made_of_one_pass_forwards(tmp_path, kind):
    excerpt = excerpt_of(dytex.read_clip(through_x264(tmp_path, FALLING[ORDERS[kind]])))
    assert np.array_equal(excerpt.rows, ORDERS[kind])
    said = " ".join(excerpt.remarks())
    assert ("held" in said) == ("held" in kind)
    assert ("backwards" in said) == (np.diff(ORDERS[kind]).min() < 0)


def test_passes_that_differ_too_much_are_kept_apart(tmp_path):
    excerpt = excerpt_of(dytex.read_clip(through_x264(tmp_path, FALLING[ORDERS["twice"]])), 0.1)
    assert excerpt.rows.tolist() == [*range(30), *[-1] * 86]


def swinging():
    y, x = np.ogrid[:32, :48]
    places = 24 + 12 * np.sin(np.arange(60) * np.pi / 20)[:, None, None]
    return as_frames(np.clip(6 - np.hypot(y - 16, x - places), 0, 1)[..., None] * (200, 180, 90))


def bird_over_a_pond():
    clip = as_frames(100 + 5 * turbulence((60, 48, 64, 1), (1, 2, 2, 0), 0) * (1, 1, 2))
    for n in range(14):
        clip[20 + n, 10:34, 4 * n : 4 * n + 16] = 255
    return clip


def dripping():
    return FALLING[
        np.r_[tuple(np.r_[8 * n : 8 * n + 6, [8 * n + 5] * 10] for n in range(4))].clip(0, 29)
    ]


@pytest.mark.parametrize("make", [swinging, blob, bird_over_a_pond, dripping])
def test_a_scenes_own_turns_and_pauses_are_kept(make):
    excerpt = excerpt_of(make())
    assert not excerpt.holds and not excerpt.forward


def test_calm_water_beside_a_bird_is_no_repeat():
    assert not repeats_in(clip_of(bird_over_a_pond())).any()


def test_a_clip_that_is_taken_whole_gets_the_flags_for_one_pass():
    said = " ".join(advice(clip_of(FALLING[ORDERS["there and back"]])))
    assert "backwards" in said and "--start 0.000 --duration 1.190" in said


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["there and back", "held at the end"])
def test_the_replay_is_whole_and_the_water_keeps_falling(encoded, kind):
    path = encoded(clip := FALLING[ORDERS[kind]])
    assert psnr(frames_of(path, "replay"), clip) >= 35
    shown = frames_of(path, count=300).astype(float)
    down, up = (np.square(shown[1:] - np.roll(shown[:-1], n, 1)).mean((1, 2, 3)) for n in (2, -2))
    assert (down < up).mean() > 0.95 and steps(shown).min() > 0.3 * steps(FALLING).mean()


@pytest.mark.parametrize(
    "shown",
    [
        np.arange(40),
        np.arange(80) // 2,
        np.arange(50) * 4 // 5,
        np.arange(100) * 2 // 5,
        np.arange(40).repeat(1 + np.isin(np.arange(40), [3, 9, 11, 20, 26, 35])),
        np.r_[:20, 20 + np.arange(40) // 2],
    ],
    ids=["none", "30 in 60", "24 in 30", "24 in 60", "now and then", "from half way"],
)
def test_repeats_of_slow_motion_are_found_under_a_codecs_noise(tmp_path, shown):
    clip = clip_of(dytex.read_clip(through_x264(tmp_path, CLOUDS[shown])))
    assert np.array_equal(repeats_in(clip), np.diff(shown, prepend=-1) == 0)
    assert any("--drop-repeats" in said for said in advice(clip)) == (len(shown) > 40)


def jitter(frames):
    return np.diff(np.log(frames.mean(axis=(1, 2, 3)))).std()


@pytest.mark.parametrize(
    "gains",
    [np.random.default_rng(0).normal(0.9, 0.035, 40), 0.9 + 0.03 * np.sin(2.1 * np.arange(40))],
    ids=["a time-lapse", "a lamp's beat"],
)
def test_flicker_is_named_and_stabilize_evens_it_out(gains):
    clip = as_frames(CLOUDS * gains[:, None, None, None])
    assert any("flickers" in said and "--stabilize" in said for said in advice(clip_of(clip)))
    even, said = said_of(clip, stabilize=True)
    assert jitter(even) < jitter(clip) / 10 and "flickered" in said


def test_light_that_falls_on_a_part_of_the_scene_is_no_flicker():
    falling_off = np.exp(-np.arange(96) / 25)[:, None]
    gains = 1 + np.random.default_rng(0).normal(0, 0.1, (40, 1, 1, 1)) * falling_off
    assert not any("flicker" in said for said in advice(clip_of(as_frames(CLOUDS * gains))))
