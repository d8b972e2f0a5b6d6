"""The codings, and files from strangers."""

import io
import os

import h5py
import numpy as np
import pytest
import zstandard
from clips import frames_of
from tampering import editing

import dytex
from dytex.common.fields import Field
from dytex.decoder.container import codings, context
from dytex.decoder.numerics.arrays import Quantised


def round_trip(array, compiled):
    entry, data = codings.encode(array)
    return entry, codings.decode(
        codings.Entry.parse(Field(entry | {"crc": 0})), data, None, compiled
    )


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_context_coding_is_lossless(seed, compiled):
    generator = np.random.default_rng(seed)
    shape = (*generator.integers(1, 5, generator.integers(0, 3)), *generator.integers(1, 90, 2))
    scales = generator.random(shape) ** generator.uniform(1, 30) * 10 ** generator.uniform(0, 4)
    levels = np.rint(generator.laplace(size=shape) * scales).astype(np.int32) * (seed > 0)
    levels.flat[0] = -context.MAX_MAGNITUDE * (seed % 2)
    entry = codings.Entry("context", tuple(map(int, shape)))
    data = np.frombuffer(codings._to_context(levels), np.uint8)
    assert np.array_equal(codings.decode(entry, data, None, compiled).levels, levels)


def test_context_coding_comes_close_to_the_entropy_and_beats_zstandard():
    generator = np.random.default_rng(0)
    chance = np.exp(-np.add.outer(np.arange(128), np.arange(128)) / 30) / 2
    levels = (generator.random((40, 1, 128, 128)) < chance) * generator.choice(
        [-1, 1], (40, 1, 128, 128)
    )
    bits = -40 * np.sum(chance * np.log2(chance / 2) + (1 - chance) * np.log2(1 - chance))
    entry, data = codings.encode(Quantised(levels, 1.0))
    assert entry["coding"] == "context"
    assert len(data) < 1.08 * bits / 8


@pytest.mark.parametrize("peak", [1, 127, 128, 32767, 32768, 10**9])
def test_zstd_coding_is_lossless(peak):
    levels = np.array([[-peak, peak, 0], [1, -1, peak - 1]])
    entry, decoded = round_trip(Quantised(levels, 0.25, np.array([0, 4, 7], np.uint8)), False)
    assert entry["coding"] == "zstd"
    assert np.array_equal(decoded.levels, levels)
    assert decoded.grades.tolist() == [0, 4, 7]


def test_a_file_is_plain_hdf5(each_file):
    with h5py.File(each_file) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"dytex", 1)
        assert all(item.chunks is None and item.compression is None for item in file.values())


def test_a_texture_opens_from_a_path_bytes_or_a_file(files):
    path = files["auto"]
    expected, data = frames_of(path, count=5), path.read_bytes()
    offset = io.BytesIO(b"prefix" + data)
    offset.seek(6)
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    with path.open("rb") as file, os.fdopen(reading, "rb") as pipe:
        for source in (str(path), data, bytearray(data), memoryview(data), file, offset, pipe):
            assert np.array_equal(frames_of(source, count=5), expected)
        assert not file.closed


def test_a_file_that_is_open_for_writing_elsewhere_can_be_read(files, tmp_path):
    (tmp_path / "a.dytex").write_bytes(files["auto"].read_bytes())
    with h5py.File(tmp_path / "a.dytex", "r+"):
        assert dytex.open(tmp_path / "a.dytex").width == 45


def test_what_is_not_ours_is_refused(tmp_path):
    for libver in ("earliest", "latest"):
        with h5py.File(tmp_path / libver, "w", libver=libver) as file:
            file["data"] = [1, 2, 3]
    os.mkfifo(tmp_path / "fifo")
    causes = {
        b"": "empty", b"RIFF....AVI LIST": "not a dytex file", b"\x89HDF\r\n\x1a\n\2": "damaged",
        tmp_path / "earliest": "not a dytex file", tmp_path / "latest": "not a dytex file",
        tmp_path / "missing": "No such file", tmp_path: "regular file",
        tmp_path / "fifo": "regular file", 7: "path, bytes or a file",
    }  # fmt: skip
    for source, cause in causes.items():
        with pytest.raises(dytex.DytexError, match=cause):
            dytex.open(source)


def test_optional_additions_are_skipped(files):
    with editing(files["svd"].read_bytes()) as edit:
        edit.file.attrs["author"] = "someone"
        edit.file["thumbnail"] = np.zeros((4, 4))
        edit.file["elsewhere"] = h5py.ExternalLink("missing.h5", "/x")
        edit.header["future"] = {"x": 1}
        edit.header["layers"][0]["hint"] = 2
        edit.header["arrays"]["extra"] = {"coding": "quantum"}
    assert np.array_equal(frames_of(edit.data, count=9), frames_of(files["svd"], count=9))


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("requires", ["holograms"], "feature 'holograms'"),
        ("arrays.core.coding", "quantum", "coding 'quantum'"),
        ("layers.0.transform", "curvelet", "transform 'curvelet'"),
        ("dynamics.form", "neural", "dynamics 'neural'"),
        ("mode", "\x1b[2Jdance", r"mode '\\x1b\[2Jdance'"),
        ("width", 10**6, "width"),
        ("width", 44, "shape"),
        ("width", True, "width"),
        ("rate", [0, 1], "rate"),
        ("colour.matrix.0.0", 1e300, "matrix"),
        ("colour.layout", "420", "one layer for each canvas"),
        ("layers.0.parts.0.first", 10**6, "states that do not exist"),
        ("arrays.core.shape.0", 2**31 - 1, "states that do not exist"),
        ("arrays.core.step", 1e9, "beyond"),
        ("arrays.states.shape.0", 2**20, "declares|damaged|at most"),
        ("arrays.transition.shape", [3, 3], "transition has shape"),
        ("states", "core", "array of its own"),
        ("states", "absent", "lacks 'absent'"),
        ("guide.gap", 39, "dead end"),
        ("notes", [], "an object"),
    ],
)
def test_a_bad_header_is_refused_by_name(files, path, value, cause):
    with editing(files["svd"].read_bytes()) as edit:
        edit.assign(path, value)
    with pytest.raises(dytex.FormatError, match=cause):
        dytex.open(edit.data)


@pytest.mark.parametrize(
    "text", [b"[" * 60_000, b"{", b"\xff", b"[]", b'{"requires":NaN}', b"9" * 9000], ids=len
)
def test_a_header_that_is_no_json_object_is_refused(files, text):
    with editing(files["auto"].read_bytes()) as edit:
        edit.header = text
    with pytest.raises(dytex.FormatError, match=r"JSON|an object"):
        dytex.open(edit.data)


def hostile_states(file, kind, states, other):
    if kind == "soft link":
        file["moved"] = states
        file["states"] = h5py.SoftLink("/moved")
    elif kind == "external link":
        file["states"] = h5py.ExternalLink(str(other), "/states")
    elif kind == "external storage":
        file.create_dataset(
            "states", states.shape, "<f4", external=[(str(other), 0, states.nbytes)]
        )
    elif kind == "virtual":
        layout = h5py.VirtualLayout(states.shape, "<f4")
        layout[:] = h5py.VirtualSource(str(other), "states", states.shape)
        file.create_virtual_dataset("states", layout)
    elif kind == "filters":
        file.create_dataset("states", data=states, compression="gzip")
    elif kind == "group":
        file.create_group("states")
    elif kind == "unwritten":
        file.create_dataset("states", states.shape, "<f4")
    elif kind == "huge":
        file.create_dataset("states", (2**30, 2**20), "<f4")
    elif kind != "missing":
        file["states"] = states.astype(kind)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("soft link", "link"), ("external link", "link"), ("external storage", "external"),
     ("virtual", "virtual"), ("filters", "filters"), ("group", "not a dataset"),
     ("unwritten", "not stored"), ("huge", "shape"), ("missing", "missing"), (">f4", "type"),
     ("<f8", "type"), ("S4", "type")],
)  # fmt: skip
def test_only_plain_datasets_are_read(files, kind, cause):
    with editing(files["svd-float32"].read_bytes()) as edit:
        states = edit.file["states"][()]
        del edit.file["states"]
        hostile_states(edit.file, kind, states, files["svd-float32"])
    with pytest.raises(dytex.FormatError, match=cause):
        dytex.open(edit.data)


@pytest.mark.parametrize("name", ["core", "mean", "states", "transition", "noise_gain", "jumps"])
@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e30])
def test_values_that_are_not_finite_are_refused(files, name, value):
    with editing(files["svd-float32"].read_bytes()) as edit:
        data = edit.file[name][()]
        data.flat[-1] = value
        edit.put(name, data)
    with pytest.raises(dytex.FormatError, match=f"{name}.*not finite"):
        dytex.open(edit.data)


@pytest.mark.parametrize(("column", "value"), [(0, 41), (1, -1), (2, 256), (0, 20.5)])
def test_jumps_outside_the_recording_are_refused(files, column, value):
    with editing(files["svd-float32"].read_bytes()) as edit:
        jumps = edit.file["jumps"][()]
        jumps[0, column] = value
        edit.put("jumps", jumps)
    with pytest.raises(dytex.FormatError, match="jump"):
        dytex.open(edit.data)


def test_a_zstandard_bomb_is_refused_by_its_declared_size(files):
    with editing(files["auto"].read_bytes()) as edit:
        edit.put("jumps", zstandard.compress(bytes(10**8), 1))
    with pytest.raises(dytex.FormatError, match="declares 100000000 bytes"):
        dytex.open(edit.data)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("format_version", 2, "version 2, newer"), ("format_version", 0, "version 0"),
     ("format_version", [1, 1], "not an integer"), ("format", "dytex", "fixed-length")],
)  # fmt: skip
def test_bad_attributes_are_refused(files, name, value, cause):
    with editing(files["auto"].read_bytes()) as edit:
        edit.file.attrs[name] = value
    with pytest.raises(dytex.FormatError, match=cause):
        dytex.open(edit.data)


def test_a_header_that_was_changed_fails_its_checksum(files):
    buffer = io.BytesIO(files["auto"].read_bytes())
    with h5py.File(buffer, "r+") as file:
        file.attrs["header"] = np.bytes_(file.attrs["header"].replace(b"[25,1]", b"[50,1]"))
    with pytest.raises(dytex.FormatError, match="checksum"):
        dytex.open(buffer.getvalue())


@pytest.mark.parametrize("name", ["pixels", "frames", "states", "memory"])
def test_limits_can_be_lowered(files, name):
    with pytest.raises(dytex.FormatError, match=f"over the limit of 5.*--limit {name}="):
        dytex.open(files["svd"], limits=dytex.Limits(**{name: 5}))


def blank(data, width, height, frames):
    """Return a valid file of zeros, which is tiny whatever size it declares."""
    with editing(data) as edit:
        edit.header |= {"width": width, "height": height}
        for name, layers, states in (("mean", "mean", 1), ("core", "layers", frames)):
            block = edit.header[layers][0]["block"]
            shape = [states, 3, height + -height % block, width + -width % block]
            edit.header["arrays"][name]["shape"] = shape
            tables = context.Tables(
                np.zeros(3 * states, np.uint8), np.zeros((2, 3, 4, 13), np.uint8),
                np.zeros((context.CONTEXTS, context.SYMBOLS), np.uint8),
            )  # fmt: skip
            nothing = np.zeros(0, np.uint8)
            edit.put(name, context.Payload(0, tables, np.array([1 << 16]), nothing, nothing).pack())
        edit.header["arrays"]["states"] = {"coding": "cosine", "shape": [frames] * 2, "length": 8}
    return edit.data


def test_default_limits_admit_8k_and_refuse_a_bomb_before_allocating(encoded):
    from clips import waves

    data = encoded(waves(), model="lapped").read_bytes()
    assert dytex.open(blank(data, 8192, 4320, 100)).width == 8192
    for size, limit in (((16384, 16384, 40), "pixels"), ((64, 64, 10**5), "states")):
        with pytest.raises(dytex.FormatError, match=f"--limit {limit}="):
            dytex.open(blank(data, *size))
