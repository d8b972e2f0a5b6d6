"""The measures of flaws, against plain twins and against flaws that are made on purpose."""

import importlib.util
import json
from itertools import product

import numpy as np
import pytest
from clips import SHARED, blob, needs_shared, waves
from scenes import as_frames, brook, spray, turbulence

import dytex
from dytex.measure.flaws import FLAWS, Flaws, Inspection, halved
from dytex.measure.looks import outside

WATER = as_frames(128 + 25 * turbulence((60, 64, 80, 1), (1.5, 2, 2, 0), 1) * (1, 1, 0.8))
DISC = blob(96, 64, 80)


def flaws_of(source, synthesis):
    inspection = Inspection(Flaws(lambda: source, len(source)))
    inspection.add(synthesis)
    return inspection.finish()


def stuttering(clip):
    """Twelve frames on, and then eleven back."""
    return clip[np.add.outer(np.arange(20), np.arange(12)).ravel()]


def specked(clip):
    changed = clip.copy()
    changed[:, 30:34, 20:32] = 255, 0, 255
    return changed


def doubled(clip):
    return as_frames((clip + np.roll(clip, 31, axis=0).astype(float)) / 2)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (7, 10), (33, 17)])
def test_halving_rounds_the_mean_of_whole_squares(shape):
    frame = np.random.default_rng(shape).integers(0, 256, (*shape, 3), np.uint8)
    down, across = (n // 2 for n in shape)
    squares = frame[: 2 * down, : 2 * across].reshape(down, 2, across, 2, 3)
    assert np.array_equal(halved(frame), np.floor(squares.mean(axis=(1, 3)) + 0.5))


@pytest.mark.parametrize("clip", [WATER, DISC], ids=["water", "disc"])
def test_a_clip_has_no_flaws_of_its_own(clip):
    assert flaws_of(clip, clip) == dict.fromkeys(FLAWS, 0)


@pytest.mark.parametrize(
    ("name", "clip", "spoil"),
    [("stray", WATER, specked), ("ghosts", DISC, doubled), ("echo", WATER, stuttering)],
    ids=FLAWS,
)
def test_each_flaw_is_caught_by_its_measure(name, clip, spoil):
    assert name in outside(flaws_of(clip, spoil(clip)))


def test_another_take_has_no_flaws():
    other = as_frames(128 + 25 * turbulence((200, 64, 80, 1), (1.5, 2, 2, 0), 2) * (1, 1, 0.8))
    long = as_frames(128 + 25 * turbulence((200, 64, 80, 1), (1.5, 2, 2, 0), 3) * (1, 1, 0.8))
    assert not outside(flaws_of(long, other))


def test_a_speck_counts_by_its_area():
    assert flaws_of(WATER, specked(WATER))["stray"] == pytest.approx(4 * 12 / (64 * 80))


def test_one_stuttering_third_of_the_picture_is_a_third_of_an_echo():
    long = as_frames(128 + 25 * turbulence((240, 60, 60, 1), (1, 2, 2, 0), 4) * (1, 1, 1))
    mixed = long.copy()
    mixed[:, :20] = stuttering(long)[:, :20]
    assert flaws_of(long[:60], mixed)["echo"] == pytest.approx(1 / 3, abs=0.06)


def test_ghosts_match_a_plain_search():
    source, synthesis = DISC[:40], doubled(DISC)[:12]
    ghosts = Flaws(lambda: source, len(source)).ghosts
    a, b = (np.array([halved(frame) for frame in clip], float) for clip in (source, synthesis))

    def distances(frames, y, x):
        own = frames[:, None, y : y + 8, x : x + 8]
        shifts = product(range(y - 3, y + 4), range(x - 3, x + 4))
        squares = [np.square(own - a[:, i : i + 8, j : j + 8]).mean((2, 3, 4)) for i, j in shifts]
        return np.sqrt(np.min(squares, axis=0))

    expected = []
    for y, x in zip(*np.divmod(ghosts.pixels[:, 0], a.shape[2]), strict=True):
        near = np.abs(np.subtract.outer(range(40), range(40))) < 5
        usual = np.quantile((distances(a, y, x) + 1000 * near).min(axis=1), 0.9)
        expected.append(distances(b, y, x).min(axis=1) > usual + 3)
    found = ghosts.marks(np.array([ghosts.patches(halved(frame)) for frame in synthesis]))
    assert np.array_equal(found.T, expected) and 0 < found.mean() < 1


@needs_shared
@pytest.mark.parametrize("spoil", [specked, doubled, stuttering])
@pytest.mark.thinned(3)
def test_they_agree_with_their_definition(spoil):
    spec = importlib.util.spec_from_file_location("flaws", SHARED / "tools" / "flaws.py")
    spec.loader.exec_module(definition := importlib.util.module_from_spec(spec))
    clip = np.concatenate([np.tile(DISC[:60], (1, 1, 2, 1)), spray(60, 160, 160)], axis=1)
    ours, theirs = flaws_of(clip, spoil(clip)), definition.flaws(clip, spoil(clip))
    for name, error in zip(FLAWS, (0.0001, 0.001, 0.02), strict=True):
        assert ours[name] == pytest.approx(theirs[name], abs=error)


@pytest.mark.parametrize(
    ("clip", "undefined"),
    [
        (WATER, []),
        (WATER[:20], ["echo"]),
        (WATER[:, :20], ["ghosts"]),
        (WATER[:1].repeat(60, axis=0), list(FLAWS)),
        (WATER[:2, :1, :1], list(FLAWS)),
    ],
    ids=["whole", "short", "narrow", "still", "a pixel"],
)
def test_a_flaw_that_the_source_cannot_define_is_named_and_is_zero(clip, undefined):
    assert Flaws(lambda: clip, len(clip)).undefined == undefined
    found = flaws_of(clip, 255 - clip[np.arange(100) % len(clip)])
    assert [found[name] for name in undefined] == [0] * len(undefined)


@pytest.mark.slow
def test_the_commands_say_which_measures_are_undefined(cli):
    np.save("brook.npy", brook())
    assert "flow undefined" in cli("encode", "brook.npy", "-o", "a.dytex", "--verbose")[1]
    assert "undefined for this clip" in cli("evaluate", "a.dytex", "brook.npy")[1]
    looks = json.loads(cli("evaluate", "a.dytex", "brook.npy", "--json")[1])["looks"]
    assert "flow" in looks["undefined"] and "motion" not in looks["undefined"]
    assert dytex.encode(waves(3), "b.dytex").undefined[0] == "drift"


@pytest.mark.slow
def test_a_file_with_ghosts_is_never_praised(cli):
    np.save("disc.npy", DISC)
    cli("encode", "disc.npy", "-o", "a.dytex")
    looks = dytex.evaluate("a.dytex", DISC, mode="noise")["looks"]
    assert looks["ghosts"] > 0.1 and not looks["within_bounds"]
    out = cli("evaluate", "a.dytex", "disc.npy", "--mode", "noise")[1]
    assert [line.split()[-1] for line in out.splitlines() if "ghosts" in line] == ["outside"]
