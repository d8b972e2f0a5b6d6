"""The measures of looks, against plain twins and against faults that are made on purpose."""

import importlib.util

import numpy as np
import pytest
from clips import SHARED, needs_shared, steps, waves
from scenes import as_frames, sky, smoke, turbulence
from scipy import ndimage

from dytex.measure.haze import Haze, blocking
from dytex.measure.looks import looks, outside
from dytex.measure.novelty import Thumbnails, novelty, thumbnail
from dytex.measure.survey import survey


def looks_of(source, synthesis):
    return looks(survey(source, len(source)), survey(synthesis, len(synthesis)))


def tiles(values, height, width):
    """Means over whole tiles of (frames, rows, columns, channels), for each frame."""
    frames, down, across = len(values), values.shape[1] // height, values.shape[2] // width
    whole = values[:, : down * height, : across * width]
    return whole.reshape(frames, down, height, across, width, -1).mean(axis=(2, 4, 5))


@pytest.mark.parametrize(
    "shape", [(6, 2, 2), (9, 5, 40), (21, 16, 16), (40, 33, 17), (7, 49, 95), (8, 270, 300)]
)
def test_the_survey_matches_its_definitions(shape):
    clip = np.random.default_rng(shape).choice(np.uint8([0, 9, 130, 255]), (*shape, 3))
    wide, tile = clip.astype(float), np.minimum(shape[1:], 16)
    found, change = survey(clip, len(clip), threads=2), np.diff(wide, axis=0)
    assert (found.motion, found.jump) == pytest.approx((steps(clip).mean(), steps(clip).max()))
    assert found.drift == pytest.approx(
        np.sqrt(np.square(wide[4:] - wide[:-4]).mean((1, 2, 3))).mean()
    )
    assert found.detail == pytest.approx(sum(np.abs(np.diff(wide, axis=a)).mean() for a in (1, 2)))
    assert found.mean == pytest.approx(wide.mean(axis=0))
    assert found.variance == pytest.approx(tiles(wide.var(axis=0)[None], *tile)[0])
    assert found.change == pytest.approx(np.sqrt(tiles(change**2, *tile).mean(axis=0)))
    counts = np.histogramdd(clip[:, ::2, ::2].reshape(-1, 3), 32, [(0, 256)] * 3)[0]
    assert np.allclose(found.colours, counts / counts.sum())
    slopes = np.gradient((wide[1:] + wide[:-1])[..., 1:2], axis=(1, 2))
    flows = np.stack([tiles(change[..., 1:2] * slope, *tile) for slope in slopes], axis=1)
    assert np.allclose(found.flow, flows.mean(axis=0))
    assert np.allclose(found.flows, [half.mean(axis=0) for half in np.array_split(flows, 2)])


def frozen_corner(clip):
    changed = clip.copy()
    changed[:, :32, :32] = clip[0, :32, :32]
    return changed


FAULTS = {
    "detail": lambda clip: ndimage.gaussian_filter(clip, (0, 1.5, 1.5, 0)),
    "contrast": lambda clip: as_frames((clip + clip.mean(axis=0)) / 2),
    "motion": lambda clip: clip.repeat(2, axis=0),
    "drift": lambda clip: np.concatenate([clip[:2]] * 20),
    "jump": lambda clip: np.concatenate([clip[:20], clip[:9:-1, ::-1]]),
    "colour_shift": lambda clip: clip[..., ::-1],
    "local_motion": frozen_corner,
    "flow": lambda clip: clip[::-1],
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_caught_by_its_measure(name):
    field = turbulence((64, 64), 2, 0)
    clip = as_frames([(90, 120, 160) + 30 * np.roll(field, t, 0)[..., None] for t in range(40)])
    assert not outside(looks_of(clip, clip[3:]))
    assert name in outside(looks_of(clip, FAULTS[name](clip)))


def test_a_line_in_a_still_sky_is_a_blemish():
    clip = smoke(12)
    lined = clip.copy()
    lined[:, :, 8] -= 16  # a sixteenth of a tile, so 4 levels in RMS
    assert looks_of(clip, clip)["blemish"] == 0
    assert looks_of(clip, lined)["blemish"] == pytest.approx(4 / (2 + 1.45 / 4), rel=0.02)


@needs_shared
@pytest.mark.parametrize("name", FAULTS)
def test_the_measures_are_those_of_the_shared_definition(name):
    spec = importlib.util.spec_from_file_location("definition", SHARED / "tools" / "looks.py")
    definition = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(definition)
    clip = np.concatenate([waves(40, 70, 50), smoke(40, 70, 99)], axis=2)
    other = FAULTS[name](clip)
    expected = definition.looks(definition.gather(clip), definition.gather(other))
    assert looks_of(clip, other) == pytest.approx(expected, abs=0.0051)
    recorded, synthetic = (np.array([thumbnail(f) for f in own]) for own in (clip, other))
    assert novelty(recorded, synthetic) == pytest.approx(
        definition.novelty(clip, other), abs=0.0051
    )


def test_novelty_is_nothing_for_recorded_frames_and_about_one_for_another_take():
    takes = [as_frames(128 + 40 * turbulence((80, 32, 32, 3), (1, 2, 2, 0), s)) for s in (0, 1)]
    first, second = (np.array([thumbnail(frame) for frame in take]) for take in takes)
    assert novelty(first, first[::-1]) < 1e-3
    assert novelty(first, second) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("shape", "sides"), [((70, 99), (2, 2)), ((9, 600), (1, 2)), ((1, 1), (1, 1))]
)
def test_a_thumbnail_is_the_means_of_whole_squares(shape, sides):
    frame = np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)
    down, across = np.floor_divide(shape, sides)
    squares = frame[: down * sides[0], : across * sides[1]].reshape(down, sides[0], across, -1, 3)
    np.testing.assert_allclose(thumbnail(frame), squares.mean(axis=(1, 3)).ravel(), rtol=1e-6)


def repeat_of(frames):
    thumbnails = Thumbnails()
    for frame in frames:
        thumbnails.add(frame)
    return thumbnails.finish([thumbnail(frame) for frame in frames[:8]])[1]


TAKE = as_frames(128 + 40 * turbulence((600, 50, 60, 3), (2, 3, 3, 0), 0))
#: Frames that never repeat, a loop, and frames whose last quarter is their first.
ORDERS = np.arange(600), np.arange(600) % 110, np.arange(600) % 450


def test_repeat_is_the_share_of_the_later_half_that_was_seen_before():
    assert [repeat_of(TAKE[order]) for order in ORDERS] == pytest.approx([0, 1, 0.45], abs=0.02)
    assert repeat_of(TAKE[:40]) == repeat_of(TAKE[[0] * 100]) == 0


@needs_shared
def test_repeat_is_that_of_the_shared_definition():
    spec = importlib.util.spec_from_file_location("definition", SHARED / "tools" / "areas.py")
    spec.loader.exec_module(definition := importlib.util.module_from_spec(spec))
    for order in ORDERS:
        assert repeat_of(TAKE[order]) == pytest.approx(definition.repeat(TAKE[order]), abs=0.0051)


def test_haze_is_the_error_where_the_source_is_flat_and_at_rest():
    source = np.full((43, 70, 3), 100, np.uint8)
    source[:, 48:] = np.random.default_rng(0).integers(50, 200, (43, 22, 3))
    before, replayed = source.copy(), source + np.uint8(3)
    before[24:] += 20
    replayed[:8, 8:16] = 100
    haze = Haze(43, 70)
    haze.add(replayed, source, before)
    expected = np.zeros((6, 9))
    expected[:3, :6] = 3
    expected[0, 1] = 0
    assert haze.finish()[0] == pytest.approx(expected)


def test_frames_too_small_for_haze_have_none():
    frame, haze = as_frames(sky(9, 16)), Haze(9, 16)
    haze.add(frame + np.uint8(9), frame, frame)
    assert haze.finish()[0].tolist() == [[0, 0], [0, 0]]


def test_a_codecs_blocks_are_found_only_where_they_are():
    generator = np.random.default_rng(0)
    frames = np.rint(generator.normal(100, 0.7, (3, 256, 256, 3)))
    frames[..., :128, :] += np.kron(generator.normal(0, 1.5, (3, 32, 16, 1)), np.ones((1, 8, 8, 1)))
    found = blocking(np.rint(frames).astype(np.uint8))
    # Two blocks differ by twice the variance, and half of that counts.
    assert found.shape == (32, 32) and found[:, :12].mean() == pytest.approx(1.5**2, rel=0.25)
    assert found[:, 20:].mean() < 0.05
    assert blocking(np.rint(frames[:, 1:, 1:]).astype(np.uint8)).mean() < 0.05
    assert blocking(np.zeros((1, 3, 5, 4), np.uint8)).tolist() == [[0]]
