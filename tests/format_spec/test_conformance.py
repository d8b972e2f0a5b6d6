"""The library and the reference decoder, against the frozen files and against each other."""

import ast
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import reference_decoder
from clips import frames_of, furthest, samples_of

import dytex
from dytex.encoder.options import MODELS

FOLDER = Path(reference_decoder.__file__).parent / "conformance"
VALID, REFUSED = (sorted(FOLDER.glob(f"{kind}/*.dytex")) for kind in ("valid", "refused"))


DECODERS = {
    "numba": lambda path, **case: samples_of(path, backend="numba", **case),
    "numpy": lambda path, **case: samples_of(path, backend="numpy", **case),
    "reference": reference_decoder.decode,
}


@pytest.mark.parametrize(
    "decoder", ["numba", "numpy", pytest.param("reference", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("path", VALID, ids=lambda path: path.stem)
@pytest.mark.thinned(2)
def test_valid_files_give_the_expected_frames(path, decoder):
    cases = json.loads(path.with_suffix(".json").read_text())
    frames = [DECODERS[decoder](path, **case) for case in cases]
    assert furthest(np.concatenate(frames), np.load(path.with_suffix(".npy"))) <= 1


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("path", REFUSED, ids=lambda path: path.stem)
def test_invalid_files_are_refused(path, decoder):
    with pytest.raises(reference_decoder.Refused if decoder == "reference" else dytex.FormatError):
        DECODERS[decoder](path, count=1)


def test_the_files_cover_the_format():
    facts = [dytex.open(path).info() for path in VALID]
    assert len(VALID) >= 27 and len(REFUSED) >= 25
    pairs = {(fact["model"], fact["storage"]) for fact in facts}
    assert pairs == {(m, s) for m in MODELS[1:] for s in ("packed", "float32")} - {
        ("lapped", "float32")
    }
    colours = {"adaptive", "rgb", "ycbcr", "ycbcr420", "yiq", "yiq420", "gray"}
    assert {fact["color"] for fact in facts} == colours
    codings = {array["coding"] for fact in facts for array in fact["arrays"].values()}
    assert codings == {"float32", "zstd", "context", "context-blocks", "context-pieces", "cosine"}


@pytest.mark.thinned(2)
@pytest.mark.parametrize("mode", ["replay", "noise", "guided", "free"])
@pytest.mark.slow
def test_the_reference_decoder_agrees_on_new_files(each_file, mode):
    some = list(range(0, 40 if mode == "replay" else 70, 3))
    expected = reference_decoder.decode(each_file, mode, 5, 70, frames=some)
    assert furthest(expected, frames_of(each_file, mode, 5, 70)[some]) <= 1


def test_the_reference_decoder_stands_alone():
    imported = set()
    paths = [Path(reference_decoder.__file__), *FOLDER.with_name("reference").glob("*.py")]
    for node in ast.walk(ast.parse("".join(path.read_text() for path in paths))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
    assert imported - set(sys.stdlib_module_names) == {"h5py", "numpy", "reference", "zstandard"}
