"""The modes of motion, and steering a stream."""

import json

import numpy as np
import pytest
from clips import frames_of, furthest, steps
from scipy import ndimage, stats

import dytex
from dytex.decoder.container.reader import load
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.motion.random import Draws
from dytex.decoder.motion.systems import system_track
from dytex.decoder.motion.walk import Walk
from dytex.measure.looks import BOUNDS, JUDGED, Statistics, outside
from dytex.measure.survey import survey


def model_of(path):
    return load(path, dytex.Limits(), True).model


def realism(path, mode, seed):
    with dytex.open(path) as texture:
        streams = (
            texture.frames(mode, seed, len(JUDGED), start=JUDGED.start),
            texture.frames("replay"),
        )
        synthesis, replay = (Statistics.of(survey(own, own.remaining)) for own in streams)
        return synthesis.against(replay)


def test_the_generator_is_splitmix64():
    # The first output of SplitMix64 seeded with 0, as published with it.
    assert int(Draws(0, 0).key) == 0xE220A8397B1DCDAF
    assert np.array_equal(Draws(9, 1).bits(5, 3), Draws(9, 1).bits(0, 8)[5:])


def test_normal_draws_are_independent_and_normal():
    draws, others = (Draws(seed, 0).normal(0, 100_000) for seed in (0, 1))
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.01
    assert abs(np.corrcoef(draws, others)[0, 1]) < 0.01


@pytest.mark.parametrize("mode", ["noise", "guided"])
@pytest.mark.thinned(2)
def test_a_seed_repeats_exactly_and_seeds_differ(each_file, mode):
    first, again, other = (frames_of(each_file, mode, seed, 100) for seed in (1, 1, 2**64 - 1))
    assert np.array_equal(first, again)
    assert furthest(first, other) > 10


def test_noise_has_the_recordings_variance_from_the_first_frame(each_file):
    replay = frames_of(each_file, "replay").astype(float)
    with dytex.open(each_file) as texture:
        starts = np.array([list(texture.frames("noise", seed, 3)) for seed in range(60)])
    spread = np.sqrt(np.square(starts - replay.mean(axis=0)).mean(axis=(0, 2, 3, 4)))
    assert spread == pytest.approx(np.sqrt(replay.var(axis=0).mean()), rel=0.15)


def test_noise_keeps_contrast_and_motion_after_quantisation(each_file):
    ratios = realism(each_file, "noise", 0)
    assert 0.8 <= ratios["contrast"] <= 1.2
    assert 0.8 <= ratios["motion"] <= 1.2


@pytest.mark.thinned(2)
@pytest.mark.parametrize("mode", ["noise", "guided"])
@pytest.mark.parametrize("kind", ["auto", "svd"])
def test_states_are_bounded_and_moving_after_a_million_steps(files, kind, mode):
    replay, late = (
        frames_of(files[kind], "replay"),
        frames_of(files[kind], mode, 0, 400, start=10**6),
    )
    assert late.std(axis=0).mean() == pytest.approx(replay.std(axis=0).mean(), rel=0.25)
    assert steps(late).mean() == pytest.approx(steps(replay).mean(), rel=0.25)


def test_a_far_seek_lands_where_stepping_does(files):
    model, far = model_of(files["svd"]), np.arange(40_000, 40_040)
    stepped = system_track(model, 4)
    for step in range(0, 40_000, 1000):
        stepped.at(np.array([step]))
    assert furthest(system_track(model, 4).at(far), stepped.at(far)) < 1e-6


def test_an_unstable_system_saturates_instead_of_overflowing(encoded):
    growing = 128 + 1.1 ** np.arange(40)[:, None, None] * np.sin(np.arange(48)).reshape(6, 8) * 3
    with pytest.warns(dytex.DytexWarning, match="unstable"):
        path = encoded(growing.astype(np.uint8), model="svd", rank=1, dynamics="least-squares")
    assert {0, 255} <= set(frames_of(path, "free", count=2, start=20_000).ravel())


@pytest.mark.slow
def test_auto_prefers_noise_and_falls_back_on_guided(encoded, blob_file):
    ripples = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 200, (120, 80, 80)), 1.2)
    assert dytex.open(encoded((128 + ripples).astype(np.uint8))).default_mode == "noise"
    assert dytex.open(blob_file).default_mode == "guided"
    assert realism(blob_file, "noise", 0)["colour_shift"] > BOUNDS["colour_shift"][2]
    assert not any(outside(realism(blob_file, "auto", seed)) for seed in range(3))


def test_the_walk_covers_the_recording_and_has_no_period(blob_file):
    model = model_of(blob_file)
    walk = Walk(model.guide, model.frames, 0)
    legs = [walk.next_leg() for _ in range(3000)]
    visits = np.zeros(model.frames)
    for leg in legs[1000:]:
        visits[leg.frame : leg.frame + leg.end - leg.begin] += 1
    assert np.count_nonzero(visits) >= 0.9 * model.frames
    assert min(part.mean() for part in np.split(visits, 6)) > 0.3 * visits.mean()
    taken = np.array([leg.exit for leg in legs[1000:]])
    assert max((taken[lag:] == taken[:-lag]).mean() for lag in range(1, 500)) < 0.6


def test_guided_states_do_not_depend_on_the_order_of_asking(blob_file):
    model, numbers = model_of(blob_file), np.arange(600)
    track = GuidedTrack(model, 2)
    track.at(np.array([200_000]))
    assert np.array_equal(track.at(numbers[::-1])[::-1], GuidedTrack(model, 2).at(numbers))


@pytest.mark.parametrize("mode", ["replay", "noise", "guided", "free"])
def test_starting_later_gives_the_same_frames(each_file, mode):
    whole = frames_of(each_file, mode, 1, 90, speed=0.4)
    assert furthest(frames_of(each_file, mode, 1, 53, speed=0.4, start=37), whole[37:]) <= 1


def test_replay_ends_and_the_other_modes_do_not(files):
    with dytex.open(files["auto"]) as texture:
        assert len(list(texture.frames("replay", count=999))) == texture.recorded_frames == 40
        assert len(list(texture.frames("replay", speed=0.5))) == 79
        assert list(texture.frames("replay", start=40)) == list(texture.frames(count=0)) == []
        assert texture.frames("free").remaining is None


def test_slow_motion_follows_an_analytic_wave(encoded):
    def wave(times):
        return 128 + 100 * np.sin(0.4 * times[:, None, None] + np.arange(96).reshape(8, 12) / 9)

    path = encoded(
        np.rint(wave(np.arange(40))).astype(np.uint8), model="svd", rank=2, storage="float32"
    )
    slow = frames_of(path, "replay", speed=0.25)[8:-8, ..., 0]
    assert furthest(slow, wave(np.arange(157) / 4)[8:-8]) < 1.5


def test_speed_is_independent_of_the_output_rate(blob_file):
    normal = frames_of(blob_file, count=60)
    assert furthest(frames_of(blob_file, count=120, fps=50)[::2], normal) <= 1
    assert furthest(frames_of(blob_file, count=30, speed=2), normal[::2]) <= 1


def test_intensity_scales_the_motion_about_the_mean(each_file):
    mean = frames_of(each_file, "replay").mean(axis=0)
    full, half, still = (frames_of(each_file, count=20, intensity=i) for i in (1, 0.5, 0))
    assert furthest(still, np.broadcast_to(mean, still.shape)) < 1
    assert furthest(half, (full + mean) / 2) < 1.5


def test_edits_apply_from_the_next_frame(blob_file):
    expected = frames_of(blob_file, count=40)
    with dytex.open(blob_file) as texture:
        stream = texture.frames()
        for _ in range(5):
            next(stream)
        stream.speed = 2
        assert furthest([next(stream) for _ in range(5)], expected[5:15:2]) <= 1
        stream.speed = 0
        assert furthest([next(stream), next(stream)], expected[[15, 15]]) <= 1
        stream.intensity = 0
        assert furthest(next(stream), next(texture.frames(intensity=0))) <= 1
        assert (stream.speed, stream.intensity, stream.position) == (0, 0, 13)


@pytest.mark.parametrize("change", [{"seed": 5}, {"mode": "noise"}, {"intensity": 0}])
def test_a_glide_makes_no_jump(blob_file, change):
    with dytex.open(blob_file) as texture:
        stream = texture.frames(speed=0.1)
        frames = [next(stream) for _ in range(50)]
        stream.adjust(glide=2, **change)
        frames += [next(stream) for _ in range(70)]
        settled = next(texture.frames(speed=0.1, start=70, **{"mode": "guided"} | change))
        assert steps(frames)[48:].max() < 1.5 * steps(frames)[:48].max()
        assert furthest(next(stream), settled) <= 1


@pytest.mark.parametrize("mode", ["noise", "guided"])
def test_a_saved_position_resumes_even_in_a_fade(each_file, mode):
    with dytex.open(each_file) as texture:
        stream = texture.frames(mode, 7, speed=0.7)
        for _ in range(45):
            next(stream)
        stream.adjust(seed=8, speed=1.3, glide=1)
        next(stream)
        saved = json.loads(json.dumps(stream.save()))
        expected = [next(stream) for _ in range(50)]
    assert furthest(frames_of(each_file, count=50, resume=saved), expected) <= 1


def test_a_position_from_elsewhere_is_refused(files):
    saved = dytex.open(files["svd"]).frames().save()
    for wrong in (saved, {}, {"file": 1, "position": 0, "playhead": 3}, "text"):
        with pytest.raises(dytex.UsageError, match="resume"):
            dytex.open(files["auto"]).frames(resume=wrong)


@pytest.mark.thinned(6)
@pytest.mark.parametrize("mode", ["noise", "guided"])
@pytest.mark.parametrize("length", [1, 2, 7, 30, 77, 400])
@pytest.mark.parametrize("speed", [1, 0.3])
def test_a_loop_has_no_seam(blob_file, mode, length, speed):
    loop = frames_of(blob_file, mode, 1, length, loop=True, speed=speed)
    usual = steps(frames_of(blob_file, mode, 1, 5000, speed=speed))
    assert len(loop) == length
    assert steps([*loop, loop[0]]).max() <= 1.15 * usual.max()
    if length >= 30:
        assert steps([loop[-1], loop[0]])[0] <= usual.max()
        assert steps(loop).mean() > 0.6 * usual.mean()


def test_a_replay_loops_if_its_ends_have_room_to_overlap(blob_file):
    loop = frames_of(blob_file, "replay", loop=True)
    assert len(loop) >= 72
    assert steps([loop[-1], loop[0]])[0] <= steps(loop).max()
    with pytest.raises(dytex.UsageError, match="does not fit"):
        frames_of(blob_file, "replay", count=96, loop=True)


def test_frames_and_their_views_are_the_callers_to_keep(blob_file):
    with dytex.open(blob_file) as texture:
        kept = [(frame[3:, ::2], frame[3:, ::2].copy()) for frame in texture.frames(count=200)]
    assert all(np.array_equal(*pair) for pair in kept)


def test_out_is_refilled(blob_file):
    expected, out = frames_of(blob_file, count=20, pixels="rgba"), np.empty((40, 32, 4), np.uint8)
    out = out.swapaxes(0, 1)
    for frame, wanted in zip(
        dytex.open(blob_file).frames(count=20, out=out), expected, strict=True
    ):
        assert frame is out
        assert np.array_equal(out, wanted)


@pytest.mark.parametrize(
    "arguments",
    [{"mode": "loop"}, {"seed": -1}, {"seed": 1.5}, {"count": -1}, {"speed": np.nan},
     {"speed": -1}, {"intensity": np.inf}, {"fps": 0}, {"start": -1}, {"pixels": "bgr"},
     {"out": np.empty((3, 3), np.uint8)}, {"out": np.empty((32, 40, 3))}, {"loop": True},
     {"control": np.ones(4)}, {"device": True}],
    ids=lambda arguments: next(iter(arguments)),
)  # fmt: skip
def test_bad_arguments_are_refused_at_the_call(blob_file, arguments):
    with pytest.raises(dytex.UsageError):
        dytex.open(blob_file, "numba").frames(**arguments)


def test_a_closed_texture_says_so(blob_file):
    with dytex.open(blob_file) as texture:
        stream = texture.frames()
    with pytest.raises(dytex.UsageError, match="closed"):
        next(stream)
