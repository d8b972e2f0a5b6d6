"""Seeded fuzzing of the reader."""

from contextlib import suppress

import numpy as np
import pytest
from clips import KINDS, VALID, frames_of
from forging import EFFORT, forged_array, forged_header, mutated
from tampering import editing

import dytex
from dytex.common.fields import Field
from dytex.decoder.container import codings

#: Small, so that a valid file that was made huge is refused instead of played.
LIMITS = dytex.Limits(pixels=1 << 16, memory=1 << 26)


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


@pytest.fixture(
    params=[
        *KINDS,
        "even-held-block-steps",
        "alpha",
        "tone-detail-held",
        "regions-alpha",
        "replay-extra",
        "solid-regions-alpha",
        "morph-held",
        "shape-held",
        "morph-regions-deviation",
    ]
)
def each_file(request, files):
    """One file of each kind, and some that use the additions to the format."""
    return files.get(request.param, VALID / f"{request.param}.dytex")


@pytest.mark.thinned(2)
def test_headers_with_a_right_checksum(each_file):
    generator = np.random.default_rng(2)
    for n in range(40 * EFFORT):
        play(forged_header(generator, each_file.read_bytes()), ("numba", "numpy")[n % 2])


@pytest.mark.thinned(2)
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
