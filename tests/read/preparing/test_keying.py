"""`--key black` and `--feather`."""

from contextlib import closing

import numpy as np
import pytest
from clips import blob, frames_of, furthest, smoke, waves

import dytex
from dytex.read.selection import Selection
from dytex.read.source import load_clip
from dytex.read.workspace import Workspace


def flame(black=3, peak=1.0):
    """A wandering glow, white in its core and red at its rim, over a noisy black."""
    t, y, x = np.ogrid[:24, :48, :64]
    heat = np.clip(1.6 - np.hypot(y - 26, x - 32 - 5 * np.sin(t / 2)) / 10, 0, None)[..., None]
    noise = np.random.default_rng(0).integers(black - 3, black + 4, (24, 48, 64, 3))
    return np.maximum(peak * np.clip(heat * (255, 200, 170), 0, 255), noise).astype(np.uint8)


def read(clip, warn=pytest.fail, **options):
    with closing(Workspace()) as workspace:
        return np.array(list(load_clip(clip, Selection.of(**options), workspace, warn, alpha=True)))


@pytest.mark.parametrize(("black", "peak"), [(3, 1.0), (16, 1.0), (3, 0.6)])
def test_the_background_is_clear_the_core_opaque_and_the_rest_as_it_was(black, peak):
    clip = flame(black, peak)
    seen = read(clip, key="black")
    assert not seen[:, :8].any() and (seen[:, 24:28, 31:33, 3] == 255).all()
    assert furthest(seen[..., :3], clip) <= black + 8
    lit = clip.max(axis=3) > 2 * (black + 8)
    assert np.array_equal(seen[lit, :3], clip[lit]) and (seen[..., :3] <= seen[..., 3:]).all()


def test_over_white_it_has_no_dark_fringe():
    seen = read(flame(), key="black").astype(int)
    assert (seen[..., :3].max(axis=3) + 255 - seen[..., 3]).min() >= 238


def test_a_level_says_what_is_clear():
    clip = flame()
    for level in (0, 60):
        clear = read(clip, key=f"black:{level}")[..., 3] == 0
        assert np.array_equal(clear, clip.max(axis=3) <= level)


def test_a_clip_without_black_or_without_light_gets_a_warning():
    said = []
    for clip in (waves(), flame() // 40):
        read(clip, said.append, key="black")
    assert "no black" in said[0] and "black:" in said[0] and "next to nothing" in said[1]


@pytest.mark.parametrize("clip", [blob(4), smoke(4, 32, 40) | np.uint8(128)])
def test_feathering_fades_to_nothing_at_the_edges(clip):
    seen, plain = read(clip, feather=6), read(clip)
    assert not seen[:, [0, -1]].any() and not seen[:, :, [0, -1]].any()
    assert np.array_equal(seen[:, 6:-6, 6:-6, : plain.shape[3]], plain[:, 6:-6, 6:-6])
    assert furthest(seen[:, 3, 6:-6, :3], plain[:, 3, 6:-6, :3] / 2) <= 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"key": "green"}, "key must be black"),
        ({"key": "black:200"}, "from 0 to 127"),
        ({"key": True}, "key must be black"),
        ({"feather": -1}, "feather must be"),
        ({"feather": 25}, "half of the frame, which is 64×48"),
        ({"key": "black", "no_alpha": True}, "--no-alpha"),
    ],
)
def test_bad_options_are_named(tmp_path, options, cause):
    with pytest.raises(dytex.UsageError, match=cause):
        dytex.encode(flame(), tmp_path / "a.dytex", **options)


def test_the_file_is_clear_around_the_flame_and_is_evaluated_against_its_source(cli):
    np.save("a.npy", flame())
    assert cli("encode", "a.npy", "-o", "a.dytex", "--key", "black", "--feather", 4)[0] == 0
    seen = frames_of("a.dytex", count=40, pixels="rgba")
    assert not seen[:, :8, :, 3].any() and seen[:, 26, 32, 3].min() == 255
    alpha = frames_of("a.dytex", "replay", pixels="rgba")[..., 3]
    assert (alpha[flame().max(axis=3) <= 6] == 0).mean() > 0.95
    assert dytex.evaluate("a.dytex", "a.npy")["alpha"]["psnr_over_white"] >= 35
