"""What `--stabilize` holds on to, and the advice on shake and on bars."""

import re

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scenes import as_frames, behind_a_branch, rocks, shaken, sheet, sparks

import dytex
from dytex.cli.flames import flames
from dytex.read.clip import Clip
from dytex.read.preparing.advice import advice
from dytex.read.preparing.bars import inside_bars
from dytex.read.preparing.steadying import shakes
from dytex.read.selection import Selection
from dytex.read.source import load_clip
from dytex.read.workspace import Workspace

ROCKS = rocks(20)
SHAKEN = shaken(ROCKS, 3, 0.3, 0)[0]


def clip_of(frames):
    return Clip.of(frames, Workspace())


def stabilized(frames):
    said = []
    return np.array(
        list(load_clip(frames, Selection(stabilize=True), Workspace(), said.append))
    ), said


def marked(frames, opacity):
    mark = Image.new("L", frames.shape[2:0:-1])
    ImageDraw.Draw(mark).text((100, 70), "SAMPLE", opacity, ImageFont.load_default(40), "mm")
    return as_frames(frames + (255.0 - frames) * np.asarray(mark)[..., None] / 255)


def padded(frames, rows=(0, 0), columns=(0, 0), shade=0):
    return np.pad(frames, [(0, 0), rows, columns, (0, 0)], constant_values=shade)


@pytest.mark.parametrize(
    "frames",
    [
        marked(SHAKEN // 2, 140),
        marked(SHAKEN, 255),
        padded(SHAKEN, (16, 16)),
        padded(SHAKEN, (12, 12), (12, 12), 230),
    ],
    ids=["watermark", "logo", "bars", "white frame"],
)
@pytest.mark.slow
def test_what_is_fixed_to_the_frame_is_no_anchor(frames):
    steady, said = stabilized(frames)
    assert shakes(clip_of(frames)) and shakes(clip_of(frames), briefly=True) and not said
    # The camera's noise is 1, and the shake makes it over 2.
    assert steady[:, :30, :110].std(axis=0).mean() < 1.1


@pytest.mark.slow
def test_a_swaying_foreground_is_no_anchor():
    steady, _ = stabilized(shaken(behind_a_branch(ROCKS, bending=False), 4, 0.3, 0)[0])
    assert steady[:, :, 90:120].std(axis=0).mean() < 1.1 < 10 < steady[:, :, :40].std(axis=0).mean()


@pytest.mark.parametrize(
    "frames",
    [behind_a_branch(ROCKS, share, bending=b) for share, b in ((0.35, False), (0.6, True))]
    + [sheet()],
)
@pytest.mark.slow
def test_things_that_sway_before_a_tripod_are_no_shake(frames):
    assert not shakes(clip_of(frames)) and np.array_equal(stabilized(frames)[0], frames)


@pytest.mark.slow
def test_it_says_so_if_it_may_have_held_the_wrong_part():
    frames = shaken(behind_a_branch(rocks(), 0.6, bending=False), 4, 0.3, 0)[0]
    assert "can hold only one" in stabilized(frames)[1][0]


@pytest.mark.parametrize(
    "gains", [{0: 0}, {9: 0}, {19: 0}, {10: 2}, {0: 0, 1: 0.25, 2: 0.5, 3: 0.7}]
)
@pytest.mark.slow
def test_black_frames_fades_and_flashes_change_no_exposure(gains):
    light = np.array([gains.get(n, 1) for n in range(len(SHAKEN))])
    steady = stabilized(as_frames(SHAKEN * light[:, None, None, None]))[0]
    levels = steady[:, :30, :110].mean(axis=(1, 2, 3))
    assert levels == pytest.approx(light * np.median(levels), abs=1.5)
    assert steady[light == 1, :30, :110].std(axis=0).mean() < 1.1


@pytest.mark.parametrize("selection", [{}, {"resize": "120x80"}, {"crop": "4,2,230,150"}])
@pytest.mark.parametrize(("rows", "columns"), [((10, 10), (14, 14)), ((20, 0), (0, 28))])
def test_the_crop_that_is_named_removes_the_bars(rows, columns, selection):
    frames = padded(ROCKS[:4], rows, columns) + np.random.default_rng(0).integers(
        0, 3, (160, 240, 3)
    )
    clip = load_clip(as_frames(frames), Selection.of(**selection), Workspace(), print)
    (crop,) = re.findall(r"black bars.*--crop (\d+,\d+,\d+,\d+)", next(advice(clip)))
    picture = dytex.read_clip(as_frames(frames), crop=crop)
    assert picture.min() > 10 and picture.size > 0.9 * ROCKS[:4].size


def test_the_dark_round_a_fire_is_no_bar():
    for frames in (flames(16, 72, 128), sparks(), ROCKS // 8, 0 * ROCKS, ROCKS[:, :3, :2]):
        assert inside_bars(clip_of(frames)) is None
