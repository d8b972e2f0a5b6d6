"""`decode --tile` and `--sheet-size`."""

import json
from pathlib import Path

import numpy as np
import pytest
from clips import VALID, furthest, seams, tiling_water
from PIL import Image

from dytex.decoder.model.tiling import Tiling
from dytex.export.tiles import Tiler

SMALL, WISPS = VALID / "compact.dytex", VALID / "alpha.dytex"


@pytest.mark.parametrize("flicker", [0, 25])
def test_tiles_have_no_seam_and_no_band_of_other_contrast(flicker):
    water = tiling_water(200, 128, 160, smooth=0.7)[:, :91, :120, 1:2].repeat(3, axis=3)
    light = (
        np.linspace(-30, 30, 120)[:, None] + flicker * np.sin(np.arange(200))[:, None, None, None]
    )
    clip = (water + light).clip(0, 255).astype(np.uint8)
    tiler = Tiler(list(clip[::12]), None, False)
    tiled = np.array([tiler(frame, False) for frame in clip])
    assert seams(clip).min() > 1.5 and seams(tiled).max() <= 1
    assert np.array_equal(tiled[:, 16:-16, 20:-20], clip[:, 16:-16, 20:-20])
    for axis in (0, 1):
        contrast = np.sqrt(tiled.var(axis=0).mean(axis=(axis, 2)) / clip.var(axis=0).mean())
        assert 0.88 < contrast.min() < contrast.max() < 1.12


def test_edges_that_tile_already_are_left_alone():
    clip = tiling_water(8)
    assert np.array_equal(Tiler(list(clip), Tiling(True, True), False)(clip[0], False), clip[0])


def test_a_tiled_loop_closes_in_time_too(cli):
    assert cli("decode", SMALL, "-o", "a.npy", "--tile", "--loop", "--frames", 40)[0] == 0
    assert cli("decode", SMALL, "-o", "b.npy", "--loop", "--frames", 40)[0] == 0
    tiled, plain = np.load("a.npy"), np.load("b.npy")
    assert seams(tiled).max() <= 1
    assert np.array_equal(tiled[:, 8:-8, 11:-11], plain[:, 8:-8, 11:-11])


def test_straight_alpha_is_tiled_as_premultiplied(cli):
    for name, more in (("a.npy", ["--tile"]), ("b.npy", [])):
        assert cli("decode", WISPS, "-o", name, "--frames", 5, *more)[0] == 0
    assert furthest(np.load("a.npy")[:, 4:-4, 5:-5], np.load("b.npy")[:, 4:-4, 5:-5]) <= 1


@pytest.mark.parametrize("tile", [[], ["--tile"]])
def test_a_sheet_has_the_exact_size_with_its_padding_inside_the_cells(cli, tile):
    words = "--sheet", "4x2", "--sheet-size", "256x128", "--padding", 2
    status, _, said = cli("decode", SMALL, "-o", "a.png", *words, *tile)
    layout, sheet = json.loads(Path("a.json").read_text()), np.array(Image.open("a.png"))
    assert status == 0 and sheet.shape == (128, 256, 3) and "64×48 to 60×60" in said
    assert (layout["frame_width"], layout["cell_height"]) == (60, 64)
    assert layout["pixel_aspect"] == pytest.approx(4 / 3)
    cell = sheet[64:, 64:128]
    around = np.pad(cell[2:-2, 2:-2], [(2, 2), (2, 2), (0, 0)], "wrap" if tile else "edge")
    assert np.array_equal(cell, around)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--sheet-size 64x64", "Add --sheet"),
        ("--sheet 3x3 --sheet-size 64x64", "--sheet-size 63x63"),
        ("--sheet 8x8 --sheet-size 64x64 --padding 4", "leaves nothing"),
        ("--sheet 2x2 --sheet-size 64x64 --resize 8x8", "Give one"),
        ("--sheet 2x2 --sheet-size 64", "WxH"),
        ("--sheet 64x64 --sheet-size 32768x32768", "16384 a side"),
        ("--tile --resize 12x9", "at least 16×16"),
    ],
)
def test_what_cannot_be_made_is_refused(cli, words, cause):
    status, _, said = cli("decode", SMALL, "-o", "a.png", *words.split())
    assert status == 2 and cause in said and not list(Path().iterdir())
