"""`dytex reseal`, after edits with h5py."""

import json
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from clips import VALID

import dytex


@contextmanager
def editing(name="svd-rgb-float32"):
    shutil.copyfile(VALID / f"{name}.dytex", "a.dytex")
    with h5py.File("a.dytex", "r+") as file:
        yield file


def put(file, name, values, **options):
    del file[name]
    file.create_dataset(name, data=values, **options)


def test_an_edit_in_place_is_kept_with_all_else_and_an_unstable_h_is_flagged(cli):
    with editing() as file:
        file["transition"][...] *= 1.5
        expected = file["transition"][()]
        file["mine/list"], file.attrs["author"], file["core"].attrs["unit"] = [1, 2], "me", "grey"
    assert cli("verify", "a.dytex")[0] == 1
    status, out, said = cli("reseal", "a.dytex")
    assert status == 0 and "changes in transition" in out and "unstable" in said
    assert np.array_equal(dytex.open("a.dytex").arrays()["transition"], expected)
    assert "stationary" not in cli("info", "a.dytex")[1] and cli("verify", "a.dytex")[0] == 0
    with h5py.File("a.dytex") as file:
        assert file["mine/list"][1] == 2 and file.attrs["author"] == "me"
        assert file["core"].attrs["unit"] == "grey"
    before = Path("a.dytex").read_bytes()
    assert "unchanged" in cli("reseal", "a.dytex")[1] and Path("a.dytex").read_bytes() == before


def test_doubles_of_another_shape_may_replace_a_packed_array_and_text_the_header(cli):
    with editing("hosvd-rgb") as file:
        put(file, "noise_gain", np.full((5, 2), 0.25))
        header = json.loads(file.attrs["header"]) | {"rate": [50, 1], "mode": "guided"}
        file.attrs["header"] = json.dumps(header)
    _, out, said = cli("reseal", "a.dytex", "--json")
    assert json.loads(out)["changed"] == ["header", "noise_gain"] and "--mode noise" in said
    texture = dytex.open("a.dytex")
    assert texture.fps == 50 and texture.arrays()["noise_gain"].tolist() == [[0.25] * 2] * 5


def with_link(file):
    del file["transition"]
    file["transition"] = h5py.ExternalLink("other.h5", "/h")


FAULTS = {
    "transition.*not finite": lambda file: put(file, "transition", np.full((4, 4), np.nan)),
    "transition.*shape": lambda file: put(file, "transition", np.eye(3)),
    "real numbers": lambda file: put(file, "transition", np.eye(4) * 1j),
    "chunked": lambda file: put(file, "transition", np.eye(4), compression="gzip"),
    "transition.*missing": lambda file: file.pop("transition"),
    "link": with_link,
    "header": lambda file: file.attrs.create("header", "{"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_failure_names_its_cause_and_leaves_the_file_as_it_was(cli, cause):
    with editing() as file:
        FAULTS[cause](file)
    before = Path("a.dytex").read_bytes()
    status, _, said = cli("reseal", "a.dytex")
    assert status == 1 and re.search(f"Cannot reseal.*{cause}", said)
    assert Path("a.dytex").read_bytes() == before and len(list(Path().iterdir())) == 1


def test_a_missing_file_or_another_kind_is_refused(cli):
    Path("a.txt").write_text("words")
    assert [cli("reseal", name)[0] for name in ("a.txt", "none", ".")] == [1, 1, 1]
