"""Fog and glows get new frames that are another take of them; rings and sparks stay recorded."""

import numpy as np
import pytest
from choosing import among, encode_as, winner
from clips import frames_of, psnr
from scenes import STARS, as_frames, fog, glow, rain_rings, with_a_bird

import dytex
from dytex.cli.flames import flames
from dytex.measure.areas import AreaMeasures
from dytex.measure.novelty import novelty, thumbnail

slow = pytest.mark.slow
FOG = fog()


@pytest.fixture(scope="module")
def foggy(tmp_path_factory):
    return dytex.encode(FOG, tmp_path_factory.mktemp("soft") / "fog.dytex", compact=True)


def far_apart(path, seed=0, count=60):
    with dytex.open(path) as texture:
        return np.array([next(texture.frames(seed=seed, start=97 * n)) for n in range(count)])


def test_fog_is_new_and_right_by_its_areas(foggy):
    assert winner(foggy) == ("soft", "noise") and foggy.motion.startswith("new frames")
    assert not foggy.missed and not foggy.warnings and foggy.novelty > 0.45


@slow
def test_evaluate_finds_the_same(foggy):
    looks = dytex.evaluate(foggy.output, FOG)["looks"]
    assert looks["new"] and looks["within_bounds"] and looks["missed"] == []
    assert foggy.looks == pytest.approx({name: looks[name] for name in foggy.looks})
    assert looks["repeat"] == foggy.repeat


def test_the_scales_add_up_to_the_clip_and_part_in_noise(foggy):
    replay = frames_of(foggy.output, "replay")
    assert psnr(replay, FOG) > 38
    # With one noise, every frame would be a mix of the recorded ones.
    known, new = (
        own[:, ::4, ::4, 1].reshape(len(own), -1) * 1.0 for own in (replay, far_apart(foggy.output))
    )
    known, new = known - known.mean(axis=0), new - known.mean(axis=0)
    leading = np.linalg.svd(known, full_matrices=False)[2][:12]
    assert np.linalg.norm(new - new @ leading.T @ leading) > 0.3 * np.linalg.norm(new)


def test_the_fence_behind_the_fog_stays_sharp(foggy):
    def step(frames):
        return np.mean(frames[:, 70:, 14::12, 1] - frames[:, 70:, 13::12, 1].astype(float))

    assert step(far_apart(foggy.output)) == pytest.approx(step(FOG), rel=0.1)


@slow
def test_each_area_gets_its_own_pace(tmp_path):
    strengths = np.interp(np.arange(160), (50, 110), (0.4, 1.6))[:, None]
    clip = as_frames(FOG.mean(axis=0) + strengths * (FOG - FOG.mean(axis=0)))
    made = encode_as(clip, tmp_path / "a.dytex", candidates=among("soft"), compact=True)
    areas = AreaMeasures(clip.__getitem__, len(clip))
    sampler = areas.wide_sampler()
    with dytex.open(made.output) as texture:
        for number in sampler.wanted:
            sampler.add(number, next(texture.frames(seed=3, start=number)))
    assert np.abs(sampler.finish().paces - areas.source.paces)[:, 1:].mean(axis=1).max() < 0.2


@slow
def test_a_bird_leaves_no_smear(tmp_path):
    made = dytex.encode(with_a_bird(FOG, 4), tmp_path / "a.dytex", compact=True)
    frames = far_apart(made.output)[..., 1].astype(float)
    assert winner(made) == ("soft", "noise") and not made.missed
    assert np.abs(frames[:, 32] - (frames[:, 27] + frames[:, 37]) / 2).mean() < 3


@slow
def test_a_glow_keeps_its_stars_and_gets_no_dark_fringes(tmp_path):
    made = dytex.encode(clip := glow(), tmp_path / "a.dytex", compact=True)
    frames = far_apart(made.output)
    assert winner(made) == ("soft", "noise") and not made.missed
    assert np.quantile(frames[..., 1], 0.001) > np.quantile(clip[..., 1], 0.001) - 10
    for y, x in STARS:
        assert (frames[:, y, x, 0] - frames[:, [y - 4, y + 4], x, 0].mean(axis=1)).min() > 50


@slow
@pytest.mark.parametrize("options", [{}, {"size": 9000}], ids=["default", "size"])
def test_the_default_and_a_size_take_new_frames_too(tmp_path, options):
    made = dytex.encode(FOG, tmp_path / "a.dytex", **options)
    replay = np.array([thumbnail(frame) for frame in frames_of(made.output, "replay")])
    assert winner(made) == ("soft", "noise") and not made.missed
    assert novelty(replay, np.array([thumbnail(f) for f in far_apart(made.output)])) > 0.35
    assert 8100 <= made.bytes <= 9000 if options else made.psnr >= 35


@slow
def test_fog_with_alpha_a_mask_and_a_black_frame(tmp_path):
    clip = np.concatenate([np.full_like(FOG, 220), 2 * FOG[..., :1] - 140], axis=3)
    clip = np.concatenate([np.zeros_like(clip[:1]), clip])
    mask = np.broadcast_to(np.arange(160) >= 32, (96, 160))
    with pytest.warns(dytex.DytexWarning, match="frame 0|first frame"):
        made = dytex.encode(clip, tmp_path / "a.dytex", compact=True, mask=mask)
    frames = frames_of(made.output, count=200, pixels="rgba")
    assert winner(made) == ("soft", "noise") and made.has_alpha and made.left_out == (0,)
    assert np.ptp(frames[:, :, :24], axis=0).max() == 0 and frames[..., 80, 3].std(0).min() > 5


@slow
def test_rain_rings_are_kept(tmp_path):
    made = dytex.encode(rain_rings(), tmp_path / "a.dytex", compact=True)
    assert winner(made)[0] == "recorded" and made.mode == "guided" and "events" not in made.missed
    assert any("small, brief events" in each["reason"] for each in made.tries)


@slow
def test_the_loss_of_rings_is_reported(tmp_path):
    made = dytex.encode(clip := rain_rings(), tmp_path / "a.dytex", model="lapped")
    assert "events" in dytex.evaluate(made.output, clip, mode="noise")["looks"]["missed"]


@slow
def test_a_lone_spark_beside_a_fire_is_kept(tmp_path):
    clip = np.pad(flames(72, 90, 160), [(0, 0), (0, 0), (0, 96), (0, 0)])
    for t in range(20, 40):
        clip[t, 100 - 2 * t : 102 - 2 * t, 220:222] = 110
    replay = frames_of(dytex.encode(clip, tmp_path / "a.dytex", compact=True).output, "replay")
    assert np.median([replay[t, 100 - 2 * t, 220, 1] for t in range(20, 40)]) > 45
