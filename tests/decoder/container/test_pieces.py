"""A core that is coded in pieces is the same core."""

import numpy as np
import pytest
import reference_decoder
from clips import VALID, furthest
from tampering import editing

import dytex
from dytex.decoder.container import codings
from dytex.decoder.container.reader import load
from dytex.decoder.container.writer import Writer
from dytex.decoder.numerics.arrays import dense

PIECES = (VALID / "core-in-pieces-block-steps.dytex").read_bytes()


@pytest.mark.parametrize("name", ["lapped-adaptive", "compact"])
def test_pieces_give_the_same_core_on_any_threads(monkeypatch, tmp_path, name):
    model = load(VALID / f"{name}.dytex", dytex.Limits(), False).model
    monkeypatch.setattr(codings, "_WORTH_PIECES", 1)
    (path := tmp_path / "pieces.dytex").write_bytes(Writer().bytes_of(model))
    for compiled, threads in ((False, 2), (True, 1), (True, 3)):
        loaded = load(path, dytex.Limits(), compiled, threads=threads)
        assert loaded.arrays["core"][0].coding == "context-pieces"
        cores = (dense(one.layers[0].parts[0].core) for one in (model, loaded.model))
        assert np.array_equal(*cores)
    expected = reference_decoder.decode(VALID / f"{name}.dytex", "replay", 0, 20)
    assert furthest(expected, reference_decoder.decode(path, "replay", 0, 20)) == 0


@pytest.mark.parametrize("piece", range(3))
def test_damage_in_any_piece_is_refused_on_opening(piece):
    with editing(PIECES) as edit:
        entry, data = edit.header["arrays"]["core"], edit.file["core"][()]
        data[entry["grade_bytes"] + sum(entry["piece_bytes"][:piece])] ^= 1  # its count
        edit.put("core", data)
    with pytest.raises(dytex.FormatError, match="core"):
        dytex.open(edit.data, "numba", 3)


@pytest.mark.parametrize(
    ("size", "pieces", "expected"),
    [
        ((720, 1280), 4, 4),
        ((720, 1280), 9, 4),
        ((1088, 1920), 4, 2),
        ((2160, 3840), 4, 2),
        ((720, 1280), 1, 1),
    ],
)
def test_fewer_pieces_of_a_larger_picture_are_decoded_at_once(size, pieces, expected):
    shape, sizes = (64 * pieces, 3, *size), (1,) * pieces
    entry = codings.Entry("context-pieces", shape, block=16, period=16, piece=64, piece_bytes=sizes)
    assert entry.pieces_at_once == expected
