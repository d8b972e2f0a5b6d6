"""Frames that are not the texture, and clips that already loop."""

import json

import numpy as np
import pytest
from clips import blob, frames_of, psnr, smoke
from scenes import as_frames, turbulence
from scipy import ndimage

import dytex
from dytex.read.preparing.interruptions import find_interruptions
from dytex.read.preparing.levels import levels_of
from dytex.read.preparing.periods import find_period

pytestmark = pytest.mark.filterwarnings("ignore::dytex.DytexWarning")


def pond(frames=60, seed=1):
    background = 120 + 30 * turbulence((40, 48, 1), (3, 3, 0), 0)
    ripples = turbulence((frames + 10, 40, 48, 1), (1.5, 2, 2, 0), seed)[:frames]
    return as_frames(background + 12 * ripples * (1, 1, 2))


def fire(frames, seed=0):
    """Flames whose last frame leads into the first."""
    noise = np.random.default_rng(seed).normal(size=(frames, 40, 48))
    field = ndimage.gaussian_filter(noise, (1.5, 4, 3), mode="wrap")
    heat = np.clip(field / field.std() + np.linspace(-1.5, 1.5, 40)[:, None], 0, 1)
    return as_frames(heat[..., None] * (255, 170, 40))


def lit(clip, gains=(), offsets=()):
    """Return `clip` with the frames in some slices scaled, or raised."""
    changed = clip.astype(float)
    for frames, gain in gains:
        changed[frames] *= np.reshape(gain, (-1, 1, 1, 1))
    for frames, offset in offsets:
        changed[frames] += np.reshape(offset, (-1, 1, 1, 1))
    return as_frames(changed)


def levels(clip):
    return clip.mean(axis=3, dtype=np.float32).reshape(len(clip), -1)


RISING = np.linspace(0, 1, 10, endpoint=False)
SPOILT = {
    "black first": (lit(pond(), [(np.s_[:1], 0)]), [(0, 1, "black")]),
    "black last": (lit(pond(), [(np.s_[57:], 0)]), [(57, 60, "black")]),
    "black inside": (lit(pond(), [(np.s_[30:32], 0)]), [(30, 32, "black")]),
    "white first": (lit(pond(), offsets=[(np.s_[:2], 255)]), [(0, 2, "blank")]),
    "flash": (lit(pond(), offsets=[(np.s_[20:22], (90, 50))]), [(20, 22, "a flash")]),
    "fades": (
        lit(pond(), [(np.s_[:10], RISING), (np.s_[50:], RISING[::-1])]),
        [(0, 10, "a fade in"), (50, 60, "a fade out")],
    ),
}


@pytest.mark.parametrize("name", SPOILT)
def test_interruptions_are_found_and_named(name):
    clip, expected = SPOILT[name]
    found = find_interruptions(levels(clip), 25)
    assert [each.kind for each in found] == [kind for *_, kind in expected]
    for each, (first, stop, kind) in zip(found, expected, strict=True):
        assert (each.first, each.stop) == pytest.approx((first, stop), abs="fade" in kind)


def flaring():
    height = np.linspace(-1.5, 1.5, 40)[:, None] + 1.5 * np.exp(
        -np.square((np.arange(60) - 30) / 5)
    ).reshape(-1, 1, 1)
    heat = np.clip(turbulence((60, 40, 48), (1.5, 4, 3), 2) + height - 0.7, 0, 1)
    return as_frames(heat[..., None] * (255, 170, 40))


@pytest.mark.parametrize(
    "clip",
    [
        pond(),
        flaring(),
        blob(),
        lit(pond(), offsets=[(np.s_[5::10], 90)]),
        np.zeros((20, 8, 8, 3), np.uint8),
    ],
    ids=["water", "a flare", "a disc", "a lamp that blinks", "all black"],
)
def test_a_textures_own_changes_are_no_interruption(clip):
    assert find_interruptions(levels(clip), 25) == []


@pytest.mark.parametrize("name", ["black first", "black inside", "flash", "fades"])
@pytest.mark.thinned(2)
def test_what_is_left_out_is_in_the_replay_and_in_no_other_mode(name, tmp_path):
    (clip, expected), path = SPOILT[name], tmp_path / "a.dytex"
    report = dytex.encode(clip, path)
    assert all(kind in " ".join(report.warnings) for *_, kind in expected)
    assert all(first + 1 in report.left_out or stop == first + 1 for first, stop, _ in expected)
    replay = frames_of(path, "replay")
    assert len(replay) == report.frames == len(clip)
    assert 35 <= report.psnr == pytest.approx(psnr(replay, clip), abs=0.01)
    assert psnr(replay[list(report.left_out)], clip[list(report.left_out)]) >= 35
    for mode in ("noise", "guided", "free"):
        brightness = frames_of(path, mode, count=400).mean(axis=(1, 2, 3))
        assert np.abs(brightness / pond().mean() - 1).max() < 0.12, mode


@pytest.mark.parametrize(
    "options",
    [{"compact": True}, {"psnr": 40}, {"size": 14000}, {"color": "ycbcr420"}],
    ids=str,
)
@pytest.mark.thinned(4)
def test_every_kind_of_target_leaves_a_black_frame_out(options, tmp_path):
    clip, path = SPOILT["black first"][0], tmp_path / "a.dytex"
    report = dytex.encode(clip, path, **options)
    assert report.left_out == (0,)
    assert report.bytes <= options.get("size", np.inf)
    assert report.psnr >= options.get("psnr", 0)
    assert frames_of(path, "replay")[0].mean() < 10
    assert frames_of(path, count=300).mean(axis=(1, 2, 3)).min() > 0.9 * pond().mean()


def test_a_clear_frame_is_left_out_of_a_clip_with_alpha(tmp_path):
    clip, path = smoke(40), tmp_path / "a.dytex"
    clip[0] = 0
    assert dytex.encode(clip, path).left_out == (0,)
    with dytex.open(path) as texture:
        assert next(texture.frames("replay", pixels="rgba"))[..., 3].mean() < 3
        covers = [frame[..., 3].mean() for frame in texture.frames(count=300, pixels="rgba")]
    assert min(covers) > 0.5 * clip[1:, ..., 3].mean(axis=(1, 2)).min()


def test_a_long_gap_leaves_the_longest_shot(tmp_path):
    report = dytex.encode(lit(pond(80), [(np.s_[15:35], 0)]), tmp_path / "a.dytex")
    assert report.left_out == tuple(range(35))


@pytest.mark.slow
def test_the_commands_tell_of_an_excerpt(cli, tmp_path):
    np.save(tmp_path / "clip.npy", SPOILT["black first"][0])
    status, _, said = cli("encode", "clip.npy", "-o", "a.dytex")
    assert status == 0
    assert "frame 0 (black)" in said
    assert "synthesis is made of 59" in cli("info", "a.dytex")[1]
    status, out, _ = cli("evaluate", "a.dytex", "clip.npy", "--json")
    assert status == 0
    assert json.loads(out)["psnr"] >= 35


@pytest.mark.parametrize("count", [60, 50, 21])
def test_a_period_is_found_through_noise(count):
    clip = levels(fire(20)[np.arange(count) % 20])
    noise = np.random.default_rng(0).normal(0, 1.5 * (count > 21), clip.shape)
    assert find_period(clip + noise.astype(np.float32)) == 20


def test_a_single_seamless_pass_is_recognised_and_a_part_of_it_is_not():
    clip = as_frames(ndimage.gaussian_filter1d(fire(60).astype(float), 2, 0, mode="wrap"))
    assert find_period(levels(clip)) == 60
    assert find_period(levels(clip[:45])) is None


@pytest.mark.parametrize("clip", [pond(), blob(), pond()[[0] * 30]], ids=["water", "disc", "still"])
def test_other_clips_have_no_period(clip):
    assert find_period(levels(clip)) is None


def test_a_loop_costs_one_pass_and_does_not_come_out_as_that_loop(tmp_path):
    one, path = fire(30), tmp_path / "a.dytex"
    clip = np.tile(one, (3, 1, 1, 1))
    report = dytex.encode(clip, path)
    assert report.period == 30
    assert not any("loops" in warning for warning in report.warnings)
    assert report.bytes < 1.15 * dytex.encode(one, tmp_path / "one.dytex").bytes
    assert psnr(frames_of(path, "replay"), clip) >= 35
    shown = frames_of(path, count=400).astype(np.float32)
    apart = np.sqrt(np.square(shown[30:] - shown[:-30]).mean(axis=(1, 2, 3)))
    assert (apart < 0.15 * one.std(axis=0).mean()).mean() < 0.2


def test_levels_are_spread_over_a_large_picture():
    class Frames(list):
        height, width = 256, 512

    frame = np.zeros((256, 512, 3), np.uint8)
    frame[128:, 256:] = 200
    found = levels_of(Frames([frame]))
    assert found.size < 8192
    assert found.mean() == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("size", [1, 1300])
@pytest.mark.parametrize("model", ["auto", "svd"])
@pytest.mark.slow
def test_a_size_that_is_too_small_names_one_that_can_be_reached(tmp_path, model, size):
    clip = SPOILT["black first"][0][:16, :16, :16]
    with pytest.raises(dytex.DytexError, match="nearest is --size") as refusal:
        dytex.encode(clip, tmp_path / "a.dytex", model=model, size=size)
    assert str(refusal.value).startswith(f"{size:,} bytes")
    least = int(refusal.value.nearest)
    assert dytex.encode(clip, tmp_path / "a.dytex", model=model, size=least).bytes <= least
