"""Clips that sway get shape, and new frames."""

import numpy as np
import pytest
from choosing import among, encode_as
from scenes import passing_clouds, spray, swinging, turbulence

import dytex
from dytex.cli.branch import branch
from dytex.decoder.container.reader import load
from dytex.decoder.render.plain.warping import displacements
from dytex.fit.job import Job
from dytex.fit.shape.tracks import track
from dytex.measure.looks import outside
from dytex.measure.novelty import novelty, thumbnail
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace

CLIP = branch(64, 108, 192)


def job_of(clip, progress=lambda *_: None):
    workspace = Workspace()
    return Job(Clip.of(clip, workspace), workspace, np, 2, print, progress)


def test_tracks_follow_a_known_swing_and_leave_a_still_thing_alone():
    places, stages = 5 * np.sin(np.arange(40) / 3), []
    tracks = track(job_of(swinging(places), lambda *stage: stages.append(stage)))
    x = np.array([displacements(nodes, 96, 128)[0] for nodes in tracks.nodes])
    np.testing.assert_allclose(x[:, 48, 77], places.mean() - places, atol=0.2)
    assert abs(x[:, :, 11:20]).max() < 0.05
    assert stages[-1] == ("Tracking", 1) and len(stages) > 10


def test_what_cannot_be_tracked_is_given_up_before_any_chain():
    boiling = np.uint8(128 + 30 * turbulence((40, 96, 128), (1, 2, 2), 0).clip(-4, 4))
    for clip in (spray(), np.repeat(boiling[..., None], 3, axis=3)):
        stages = []
        assert track(job_of(clip, lambda *stage, own=stages: own.append(stage))) is None
        assert stages == [("Tracking", 0)]


@pytest.fixture(scope="module")
def swaying(tmp_path_factory):
    return dytex.encode(CLIP, tmp_path_factory.mktemp("sway") / "a.dytex")


def test_a_branch_gets_new_frames_that_look_like_it(swaying):
    assert swaying.has_shape and swaying.mode == "noise" and swaying.psnr >= 35
    assert not outside(swaying.looks)
    texture = dytex.open(swaying.output)
    recorded, new = (
        np.array([thumbnail(frame) for frame in frames])
        for frames in (texture.frames("replay"), texture.frames(count=300))
    )
    assert novelty(recorded, new) > 0.5


def test_the_picture_does_not_fold_over_in_twice_the_wind(swaying):
    model = load(swaying.output, dytex.Limits(), True).model
    states = model.centre + 2 * (model.recorded - model.centre)
    for nodes in model.shape.nodes(states, model.height, model.width):
        (xy, xx), (yy, yx) = (np.gradient(d) for d in displacements(nodes, *CLIP.shape[1:3]))
        assert ((1 + xx) * (1 + yy) - xy * yx).min() > 0


@pytest.mark.slow
def test_the_commands_say_that_it_has_shape(swaying, cli):
    np.save("clip.npy", CLIP)
    assert "with shape" in cli("info", swaying.output)[1]
    assert "with shape" in cli("evaluate", swaying.output, "clip.npy")[1]
    assert dytex.evaluate(swaying.output, CLIP)["psnr"] == pytest.approx(swaying.psnr, abs=0.01)


@pytest.mark.slow
def test_shape_makes_a_compact_file_smaller(tmp_path):
    made = dytex.encode(CLIP, tmp_path / "a.dytex", compact=True)
    plain = encode_as(CLIP, tmp_path / "b.dytex", None, among("sketch", "recorded"), compact=True)
    assert made.has_shape and not made.missed
    assert made.bytes < 0.75 * plain.bytes


@pytest.mark.slow
def test_a_size_is_filled_with_shape_within_a_memory_limit(swaying, tmp_path):
    size = 3 * swaying.bytes // 2
    made = dytex.encode(CLIP, tmp_path / "a.dytex", size=size, max_memory="400M")
    assert made.has_shape and 0.9 * size <= made.bytes <= size


@pytest.mark.slow
def test_shape_keeps_alpha_and_a_mask(tmp_path):
    alpha = np.clip((190 - CLIP[..., 2:].astype(int)) * 3 // 2, 0, 255).astype(np.uint8)
    mask = np.full(CLIP.shape[1:3], 255, np.uint8)
    mask[:, :40] = 0
    clip = np.concatenate([CLIP, alpha], axis=3)
    made = dytex.encode(clip, tmp_path / "a.dytex", mask=mask, compact=True)
    frames = np.array(list(dytex.open(made.output).frames(count=100, pixels="rgba")))
    assert made.has_shape and not made.missed
    assert not np.ptp(frames[:, :, :32], axis=0).any() and not frames[:, :6, :, 3].any()


@pytest.mark.slow
def test_a_flash_shows_only_in_the_replay(tmp_path):
    clip = CLIP.copy()
    clip[0] = 255
    made = dytex.encode(clip, tmp_path / "a.dytex")
    texture = dytex.open(made.output)
    assert made.has_shape and made.left_out == (0,) and next(texture.frames("replay")).mean() > 250
    assert max(frame.mean() for frame in texture.frames(count=200)) < CLIP.mean() + 3


@pytest.mark.slow
def test_what_drifts_is_not_made_to_swing(tmp_path):
    assert not dytex.encode(passing_clouds(), tmp_path / "a.dytex").has_shape
