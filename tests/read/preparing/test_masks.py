"""The ways in which a mask may be painted."""

import numpy as np
import pytest
from clips import waves
from PIL import Image

import dytex
from dytex.read.selection import Selection
from dytex.read.source import load_clip
from dytex.read.workspace import Workspace

CLIP = waves(6, 32, 40)
BELOW = np.mgrid[:32, :40][0] >= 16


def read(mask):
    """Return the share of its motion that each half keeps, and what was said."""
    said = []
    frames = np.array(list(load_clip(CLIP, Selection(mask=mask), Workspace(), said.append)))
    kept = [frames[:, h].std(0).mean() / CLIP[:, h].std(0).mean() for h in (~BELOW, BELOW)]
    return pytest.approx(kept, abs=0.06), " ".join(said)


def painted(below, above=(0, 0, 0, 0)):
    return np.where(BELOW[..., None], below, above).astype(np.uint8)


@pytest.mark.parametrize("kind", [bool, "u1", "u2", "i4", "i8", "f4"])
def test_zeros_and_ones_are_black_and_white(tmp_path, kind):
    assert read(BELOW.astype(kind)) == ([0, 1], "")
    if kind in (bool, "u1", "u2"):
        Image.fromarray(BELOW.astype(kind)).save(tmp_path / "mask.png")
        assert read(tmp_path / "mask.png") == ([0, 1], "")


@pytest.mark.parametrize(
    "paint", [(0, 0, 0, 255), (255, 0, 0, 100), np.dstack([CLIP[0] // 3, np.full((32, 40), 255)])]
)
def test_what_is_painted_or_left_on_clear_moves_and_it_says_so(paint):
    kept, said = read(Image.fromarray(painted(paint)))
    assert kept == [0, 1] and "what is opaque moves" in said


def test_white_on_clear_is_read_by_its_brightness_without_a_word():
    mask = painted((255, 255, 255, 255))
    mask[:8] = 0, 0, 0, 255
    assert read(mask) == ([0, 1], "")


def test_a_mask_without_white_says_how_it_was_read():
    kept, said = read(painted((128, 0, 0), (0, 0, 0)))
    assert kept == [0, 1] and "coloured part moves" in said
    kept, said = read(painted((102, 102, 102), (0, 0, 0)))
    assert kept == [0, 0.4] and "over 40%" in said


@pytest.mark.parametrize(("alpha", "cause"), [(0, "all clear"), (255, "all black")])
def test_a_mask_that_marks_nothing_is_refused(alpha, cause):
    with pytest.raises(dytex.DytexError, match=cause):
        read(painted(*[(0, 0, 0, alpha)] * 2))
