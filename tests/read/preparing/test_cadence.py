"""Repeated frames and fields, and the borders that containers hide."""

import struct

import numpy as np
import pytest
from clips import waves
from footage import write_video
from numpy.lib.stride_tricks import sliding_window_view
from scenes import as_frames

import dytex
from dytex.read.clip import Clip
from dytex.read.preparing.repeats import _largest_change, repeats_in
from dytex.read.selection import Selection
from dytex.read.source import load_clip
from dytex.read.sources.aperture import aperture
from dytex.read.workspace import Workspace

FILM = waves(24, 48, 64)


def repeats_of(frames):
    return repeats_in(Clip.of(frames, Workspace()))


@pytest.mark.parametrize("noise", [0, 0.6])
@pytest.mark.parametrize("times", [2, 7, 30, [7, 8] * 4])
def test_repeats_are_found_however_long(times, noise):
    numbers = np.arange(8).repeat(times)
    frames = as_frames(
        FILM[numbers] + np.random.default_rng(0).normal(0, noise, (len(numbers), 48, 64, 3))
    )
    assert np.array_equal(repeats_of(frames), np.diff(numbers, prepend=-1) == 0)


@pytest.mark.parametrize("side", [1, 6])
def test_repeats_are_found_however_faint_the_motion(side):
    frames = np.full((8, 600, 900, 3), 90, np.uint8)
    frames[:, 301 : 301 + side, 451 : 451 + side] += np.arange(8, dtype="u1")[:, None, None, None]
    assert not repeats_of(frames).any()
    assert np.array_equal(repeats_of(frames.repeat(3, 0)), np.arange(24) % 3 > 0)


def test_slow_motion_between_cuts_or_flashes_is_no_repeat():
    slow = 128 + (waves(60, 48, 64) - 128.0) / 8
    flashes, cuts = (np.isin(np.arange(60), at) for at in ([10, 25, 40], range(20, 45)))
    for light in (flashes, cuts):
        assert not repeats_of(as_frames(slow + 80 * light[:, None, None, None])).any()


@pytest.mark.parametrize("selection", [{}, {"resize": "32x24"}, {"start": 0.1}])
def test_telecined_film_gets_a_warning(tmp_path, selection):
    fields = np.arange(24).repeat([2, 3] * 12)
    video = FILM[fields[::2]]
    video[:, 1::2] = FILM[fields[1::2], 1::2]
    for frames, expected in ((video, True), (FILM, False), (FILM[fields[::2]], False)):
        write_video(tmp_path / "a.mp4", frames, layout="yuv420p", options={"crf": "20"})
        said = []
        load_clip(tmp_path / "a.mp4", Selection.of(**selection), Workspace(), said.append)
        assert any("telecined" in message for message in said) == expected


def with_clean_aperture(path, *ratios):
    data = bytearray(path.read_bytes())
    at = data.rindex(b"moov")
    for name in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(name, at)
        (size,) = struct.unpack_from(">I", data, at - 4)
        struct.pack_into(">I", data, at - 4, size + 40)
    data[at - 4 + size : at - 4 + size] = struct.pack(">I4s8i", 40, b"clap", *ratios)
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("ratios", "box"),
    [
        ((48, 1, 64, 2, 0, 1, 0, 1), np.s_[8:40, 8:56]),
        ((51, 1, 40, 1, -7, 2, 3, 1), np.s_[7:47, 3:54]),
        ((80, 1, 32, 1, 0, 1, 0, 1), np.s_[:, :]),
        ((48, 0, 0, 1, 0, 1, 0, 1), np.s_[:, :]),
    ],
)
def test_a_clean_aperture_is_applied_unless_it_is_nonsense(tmp_path, ratios, box):
    write_video(path := tmp_path / "a.mov", FILM[:3])
    whole = dytex.read_clip(path)
    with_clean_aperture(path, *ratios)
    assert np.array_equal(dytex.read_clip(path), whole[:, *box])


def test_a_matroska_crop_is_found_and_no_damage_upsets_that(tmp_path):
    def element(name, data):
        return bytes.fromhex(name) + (0x4000 | len(data)).to_bytes(2) + data

    values = {"b0": 64, "ba": 48, "54cc": 1, "54bb": 2, "54dd": 3, "54aa": 4}
    data = b"".join(element(name, bytes([value])) for name, value in values.items())
    for name in ("e0", "ae", "1654ae6b"):
        data = element("ec", bytes(5)) + element(name, data)
    data = element("1a45dfa3", b"") + bytes.fromhex("18538067 01ffffffffffffff") + data
    (path := tmp_path / "a.mkv").write_bytes(data)
    assert aperture(path, 64, 48) == np.s_[2:44, 1:61] and aperture(path, 32, 48) is None
    for at in range(4, len(data)):
        for damaged in (data[:at], *(data[:at] + bytes([n]) + data[at + 1 :] for n in (0, 1, 255))):
            path.write_bytes(damaged)
            box = aperture(path, 64, 48)
            assert box is None or np.empty((48, 64))[box].size


@pytest.mark.parametrize(
    ("shape", "stride", "tile"), [((37, 50, 3), 1, 16), ((46, 95, 4), 3, 16), ((5, 9, 3), 2, 3)]
)
def test_the_largest_change_is_that_of_whole_tiles_of_the_thinned_frames(shape, stride, tile):
    frame, before = np.random.default_rng(0).integers(0, 256, (2, *shape), np.uint8)
    squares = np.square(frame.astype(int) - before)[::stride, ::stride].sum(axis=2)
    tiles = sliding_window_view(squares, (tile, tile))[::tile, ::tile].sum(axis=(2, 3))
    rows, room = (
        (each.reshape(len(each), -1) for each in (frame, before)),
        np.empty(frame[0].size, np.int32),
    )
    assert _largest_change(*rows, stride, tile, shape[2], room) == tiles.max()
