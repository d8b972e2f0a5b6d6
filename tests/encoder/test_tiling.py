"""Clips whose opposite edges meet."""

import numpy as np
import pytest
from clips import blob, frames_of, seams, smoke, tiling_water, waves

import dytex
from dytex.decoder.model.tiling import Tiling
from dytex.fit.tiling import tiling_of
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace

WATER = tiling_water()


@pytest.mark.parametrize(
    ("clip", "expected"),
    [
        (WATER, Tiling(True, True)),
        (WATER[:, :70], Tiling(True, False)),
        (WATER[:, :, :90], Tiling(False, True)),
        (WATER[:, :70, :90], None),
        (WATER + np.linspace(0, 60, 128).astype(np.uint8)[:, None] // 2, Tiling(False, True)),
        (waves(), None),
        (blob(), None),
        (smoke(), None),
        (np.random.default_rng(0).integers(0, 256, (20, 48, 48, 3), np.uint8), None),
    ],
)
def test_only_edges_that_go_on_are_found(clip, expected):
    assert tiling_of(Clip.of(clip, Workspace())) == expected


@pytest.mark.parametrize(
    ("smooth", "options"),
    [(3, {}), pytest.param(0.4, {"compact": True}, marks=pytest.mark.slow)],
)
def test_a_clip_that_tiles_gains_no_seam(encoded, smooth, options):
    path = encoded(tiling_water(smooth=smooth), **options)
    for backend in ("numba", "numpy"):
        assert seams(frames_of(path, count=60, backend=backend)).max() <= 1


@pytest.mark.slow
def test_a_small_rough_one_still_reaches_the_default_quality(tmp_path):
    report = dytex.encode(tiling_water(40, 48, 48, 0.4), tmp_path / "a.dytex")
    assert report.psnr >= 35 and not report.warnings
