"""Seeded fuzzing of the reader. DYTEX_FUZZ multiplies the number of cases."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from clips import frames_of
from conftest import KINDS
from tampering import editing

import dytex
from dytex.common.fields import Field
from dytex.decoder.container import codings

VALID = Path(__file__).parents[1] / "format_spec" / "conformance" / "valid"
EFFORT = int(os.environ.get("DYTEX_FUZZ", "1"))
#: Small, so that a valid file that was made huge is refused instead of played.
LIMITS = dytex.Limits(pixels=1 << 16, memory=1 << 26)
ODD_VALUES = [
    None, True, -1, 0, 1, 2, 3, 16, 17, 64, 255, 2**31 - 1, 2**31, 2**64, 10**400, 0.5, 1e-20, 1e9,
    -1e9, "", "core", "mean", "context", "cosine", "zstd", "float32", "lapped", "none", "\ud800",
    "context-blocks", "lapped-even", "held", "alpha", "clear", "tone", "detail",
    "detail_blocks", "regions", "moods", "replay", "replay_rows", "cosine-padded",
    [], [1, 1], [1, 1, 1], [1, 1, 1, 1], [[]], {}, {"core": "states"},
]  # fmt: skip


def mutated(generator, data):
    data = bytearray(data)
    at = int(generator.integers(len(data) if generator.random() < 0.7 else min(24, len(data))))
    kind = generator.integers(5)
    if kind == 0:
        del data[at + 1 :]
    elif kind == 1:
        data[at:at] = generator.bytes(int(generator.integers(1, 9)))
    elif kind == 2:
        data[at : at + 4] = [b"\0\0\0\0", b"\xff\xff\xff\xff"][generator.integers(2)]
    else:
        data[at] ^= 1 << int(generator.integers(8))
    return bytes(data)


def play(data, backend):
    """Use a file in every way; it may be refused, and nothing else may go wrong."""
    with suppress(dytex.FormatError), dytex.open(data, backend, limits=LIMITS) as texture:
        texture.info()
        for mode in ("replay", "noise", "guided", "free"):
            for frame in texture.frames(mode, count=3, start=33):
                assert frame.shape == (texture.height, texture.width, 3)


@pytest.mark.parametrize("kind", ["auto", "hosvd", "wavelet"])
def test_an_altered_file_is_refused_or_plays_the_same(files, kind):
    data, generator = files[kind].read_bytes(), np.random.default_rng(1)
    expected, refused = frames_of(data, count=4), 0
    for _ in range(400 * EFFORT):
        try:
            assert np.array_equal(frames_of(mutated(generator, data), count=4), expected)
        except dytex.FormatError:
            refused += 1
    assert refused > 350 * EFFORT


def test_every_truncation_is_refused(files):
    data = files["auto"].read_bytes()
    for length in range(0, len(data), 1 if EFFORT > 1 else 13):
        with pytest.raises(dytex.FormatError):
            dytex.open(data[:length])


def places(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from places(value)


@pytest.fixture(
    params=[
        *KINDS,
        "even-held-block-steps",
        "alpha",
        "tone-detail-held",
        "regions-alpha",
        "replay-extra",
    ]
)
def each_file(request, files):
    """One file of each kind, and some that use the additions to the format."""
    return files.get(request.param, VALID / f"{request.param}.dytex")


def forged_header(generator, data):
    with editing(data) as edit:
        options = list(places(edit.header))
        tree, key = options[generator.integers(len(options))]
        if generator.random() < 0.1:
            del tree[key]
        elif type(tree[key]) is int and generator.random() < 0.5:
            tree[key] += int(generator.choice([-16, -1, 1, 16]))
        else:
            tree[key] = ODD_VALUES[generator.integers(len(ODD_VALUES))]
    return edit.data


def forged_array(generator, data):
    with editing(data) as edit:
        name = generator.choice([name for name in edit.file if name in edit.header["arrays"]])
        values = edit.file[name][()]
        changed = mutated(generator, values.tobytes())
        if values.dtype != np.uint8:
            changed = changed[: values.nbytes].ljust(values.nbytes, b"\0")
            changed = np.frombuffer(changed, values.dtype).reshape(values.shape)
        edit.put(name, changed)
    return edit.data


def test_headers_with_a_right_checksum(each_file):
    generator = np.random.default_rng(2)
    for n in range(40 * EFFORT):
        play(forged_header(generator, each_file.read_bytes()), ("numba", "numpy")[n % 2])


def test_arrays_with_a_right_checksum(each_file):
    generator = np.random.default_rng(3)
    for n in range(12 * EFFORT):
        play(forged_array(generator, each_file.read_bytes()), ("numba", "numpy")[n % 2])


def test_both_entropy_decoders_agree_on_damaged_streams():
    from dytex.decoder.container.context import Payload, Tables

    with editing((VALID / "lapped-learned-states.dytex").read_bytes()) as edit:
        entry = codings.Entry.parse(Field(edit.header["arrays"]["mean"]))
        data = edit.file["mean"][()].tobytes()
    generator, sound = np.random.default_rng(4), Payload.unpack(data, entry.geometry)

    def outcome(payload, compiled):
        try:
            return codings.decode(entry, np.frombuffer(payload, np.uint8), None, compiled).levels
        except dytex.FormatError:
            return None

    accepted = 0
    for n in range(400 * EFFORT):
        payload = mutated(generator, data)
        if n % 2:  # inside the tables, where Zstandard would otherwise stop most damage
            tables = [table.copy() for table in vars(sound.tables).values()]
            table = tables[generator.integers(3)]
            table.flat[generator.integers(table.size, size=8)] = generator.integers(128)
            payload = Payload(
                sound.count, Tables(*tables), sound.lanes, sound.words, sound.bits
            ).pack()
        plain, fast = outcome(payload, False), outcome(payload, True)
        assert np.array_equal(plain, fast)
        accepted += plain is not None
    assert 0 < accepted < 400 * EFFORT
