"""Folders whose names do not sort into the order of their frames, and arrays with other axes."""

import hashlib
import os
from datetime import datetime, timedelta
from itertools import permutations

import numpy as np
import pytest
from clips import waves
from footage import numbered, numbers, said_of, write_images
from PIL import ExifTags, Image
from scenes import as_frames, passing_clouds, turbulence
from scipy import ndimage

import dytex


def moments(spelling, first="2025-12-31 23:57:50", seconds=37):
    start = datetime.fromisoformat(first)
    return lambda n: (start + timedelta(seconds=n * seconds)).strftime(spelling)


DAY = 86_400
NAMES = {
    "day first": moments("cam_%d-%m-%Y_%H-%M-%S"),
    "month first": moments("%m.%d.%Y %H%M%S"),
    "a short year": moments("%d_%m_%y %H.%M.%S"),
    "no separators": moments("%d%m%Y_%H%M%S"),
    "the time first": moments("%H-%M-%S %d-%m-%Y"),
    "daily": moments("%d-%m-%Y", "2025-01-26", DAY),
    "daily, month first": moments("%m-%d-%Y", "2024-12-26", DAY),
    "named months": moments("%d %B %Y", "2025-03-26", DAY),
    "short months": moments("%d%b%Y", "2025-03-26", DAY),
    "noon": moments("Screen Shot %Y-%m-%d at %I.%M.%S %p", "2025-03-02 11:57:00"),
    "one o'clock": moments("%Y-%m-%d %I-%M%p", "2025-03-02 12:55:00", 60),
    "midnight": moments("%H%M%S"),
    "midnight, with dashes": moments("at %H-%M-%S"),
    "a camera's counter": lambda n: f"DSC_{(9994 + n) % 9999 + 1:04}",
    "a counter of 16 bits": lambda n: f"frame{(65530 + n) % 65536}",
    "hexadecimal": lambda n: f"f_{n + 0x98:04x}",
    "letters": lambda n: [*"uvwxyz", "aa", "ab", "ac", "ad", "ae", "af"][n],
    "hours alone": moments("%H-%M-%S", "2025-03-02 10:05:55", 1),
    "a gap": lambda n: f"{n + 900 * (n > 5):04}",
}


@pytest.mark.parametrize("kind", NAMES)
def test_frames_are_in_the_order_in_which_their_names_say_they_were_taken(tmp_path, kind):
    write_images(tmp_path, numbered(12), [f"{NAMES[kind](n)}.png" for n in range(12)])
    frames, said = said_of(tmp_path)
    assert numbers(frames) == list(range(12))
    assert ("begin again" in said) == ("counter" in kind or "midnight" in kind)


def photographed(folder, names, times):
    for frame, name, time in zip(numbered(len(names)), names, times, strict=True):
        exif, moment = Image.Exif(), datetime(2025, 10, 26, 2, 59, 50) + timedelta(seconds=time)
        tags = exif.get_ifd(ExifTags.IFD.Exif)
        tags[ExifTags.Base.DateTimeOriginal] = moment.strftime("%Y:%m:%d %H:%M:%S")
        tags[ExifTags.Base.SubsecTimeOriginal] = moment.strftime("%f")[:2]
        Image.fromarray(frame).save(folder / f"{name}.jpg", exif=exif)
    return folder


def test_the_cameras_clock_overrules_the_names(tmp_path):
    frames, said = said_of(photographed(tmp_path, [3, 1, 5, 0, 2, 4], np.arange(6) * 0.3))
    assert numbers(frames) == list(range(6)) and "EXIF" in said


def test_a_clock_that_was_set_back_does_not(tmp_path):
    frames, said = said_of(photographed(tmp_path, range(6), [0, 4, 8, -3588, -3584, -3580]))
    assert numbers(frames) == list(range(6)) and not said


def test_random_names_go_by_the_times_of_the_files(tmp_path):
    names = [hashlib.md5(bytes([n])).hexdigest() + ".png" for n in range(12)]
    write_images(tmp_path, numbered(12), names)
    for n, name in enumerate(names):
        os.utime(tmp_path / name, (n, n))
    frames, said = said_of(tmp_path)
    assert numbers(frames) == list(range(12)) and "tell no order" in said


def test_frames_that_are_out_of_order_for_no_known_reason_get_a_warning(tmp_path):
    noise = np.random.default_rng(0).normal(size=(20, 24, 24))
    clip = (128 + 400 * ndimage.gaussian_filter(noise, 2)).clip(0, 255).astype(np.uint8)
    for name, order in (
        ("a", np.arange(20)),
        ("b", np.arange(20) * 7 % 20),
        ("c", [*range(10)] * 2),
    ):
        said = said_of(write_images(tmp_path / name, clip[order]))[1]
        assert ("out of order" in said) == (name == "b")


SCENE = waves(20, 28, 36) // 2 + np.random.default_rng(0).integers(0, 99, (28, 36, 1), np.uint8)


@pytest.mark.parametrize(
    "order", [order for order in permutations(range(4)) if order.index(1) < order.index(2)], ids=str
)
def test_an_array_may_have_its_axes_in_any_order(order):
    frames, said = said_of(SCENE.transpose(order))
    assert np.array_equal(frames, SCENE)
    assert ("axes" in said) == (order != (0, 1, 2, 3))


def test_so_may_a_grey_one_in_a_file_or_a_batch_of_one(tmp_path):
    np.save(tmp_path / "a.npy", np.moveaxis(SCENE[..., 1], 0, 2))
    frames, said = said_of(tmp_path / "a.npy")
    assert np.array_equal(frames[..., 0], SCENE[..., 1]) and "(height, width, frames)" in said
    assert np.array_equal(dytex.read_clip(SCENE.transpose(3, 0, 1, 2)[None]), SCENE)
    assert np.array_equal(dytex.read_clip(list(SCENE.transpose(0, 3, 1, 2))), SCENE)


def test_with_nothing_still_to_go_by_a_square_array_gets_a_warning():
    noise = np.random.default_rng(0).integers(0, 256, (30, 16, 16), np.uint8)
    assert not said_of(noise)[1]
    assert "axis order" in said_of(np.moveaxis(noise, 0, 2))[1]


def test_waves_that_are_the_same_along_their_crests_are_taken_as_they_are():
    t, y, _ = np.ogrid[:40, :24, :32]
    clip = np.broadcast_to(128 + 90 * np.sin(0.4 * t + y / 3), (40, 24, 32)).astype(np.uint8)
    assert np.array_equal(dytex.read_clip(clip)[..., 0], clip)


@pytest.mark.parametrize("speed", [0.15, 0.5, 1, 2])
def test_a_pattern_that_slides_is_taken_as_it_is(speed):
    clip = passing_clouds(speed=speed)
    frames, said = said_of(clip)
    assert np.array_equal(frames, clip) and "axes" not in said


def test_smooth_motion_is_not_taken_for_a_background_that_is_still_by_chance():
    for seed in range(40):
        random = np.random.default_rng(seed)
        sizes = (random.uniform(1, 8), *[random.uniform(2, 14)] * 2)
        clip = as_frames(128 + 30 * turbulence((*random.integers(16, 64, 3), 1), (*sizes, 0), seed))
        assert np.array_equal(said_of(clip)[0][..., :1], clip[..., :1])
