"""Kernels that run without Numba, and the cache of their machine code."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dytex
from dytex.common import cache_files, elf, linking
from dytex.common.machine_code import object_files
from dytex.common.standalone import Standalone
from dytex.decoder.container.context_fast import close_plane

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and owners of files")
SOURCE = """
from typing import NamedTuple
import numpy as np
from dytex.common.jit import standalone_kernel
from dytex.factor import FACTOR

class Pair(NamedTuple):
    first: object
    second: object

@standalone_kernel
def scaled(x):
    return FACTOR * x

@standalone_kernel
def copy(pair, numbers, nothing, out):
    for n in range(pair.first.shape[1]):
        out[n] = pair.first[1, n] * pair.second[0]
    out[4], out[5], out[6], out[7] = numbers[0], numbers[1], numbers[2] >> np.uint64(60), numbers[3]
    return -pair.second[1] if nothing is None else 0

@standalone_kernel
def checked(x):
    if x < 0:
        raise ValueError
    return x > 1

def allocating(n):
    return len(np.arange(n).cumsum()[n // 2 :].nonzero()[0])

import numba
allocating = numba.njit(allocating)
"""


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "sample_kernels.py").write_text(
        SOURCE.replace("from dytex.factor import", "FACTOR = 2 #")
    )
    sys.path.insert(0, str(folder))
    yield __import__("sample_kernels")
    sys.path.remove(str(folder))


@pytest.mark.parametrize("linker", ["quickest", "LLVM"])
def test_arguments_of_each_kind_arrive(sample, monkeypatch, linker):
    if linker == "LLVM":
        monkeypatch.setattr(linking, "_can_spare_llvm", lambda: False)
    copy, out = Standalone("sample_kernels", "copy"), np.zeros(8)
    numbers = -2.5, True, np.uint64(2**63), np.float32(0.25)
    table = np.arange(16, dtype=np.int16).reshape(2, 8)
    for array in (table[:, :4].copy(), table[:, ::2], table[:, :4].astype(np.float32)):
        assert copy(sample.Pair(array, (3, 2**40)), numbers, None, out) == -(2**40)
        assert out.tolist() == [*(3 * array[1]), -2.5, 1, 8, 0.25]
    assert len(copy.signatures) == 3


def test_truths_come_back_and_an_exception_is_not_lost(sample):
    checked = Standalone("sample_kernels", "checked")
    assert [checked(1), checked(2)] == [0, 1]
    with pytest.raises(IndexError, match="checked"):
        checked(-1)


def test_code_that_needs_numbas_own_functions_is_refused_before_it_is_loaded(sample):
    with pytest.raises(ImportError, match=r"numba .* allocating need .*NRT"):
        Standalone("sample_kernels", "allocating")(5)


@pytest.mark.skipif(not linking._can_spare_llvm(), reason="is for Linux on x86-64")
def test_what_the_small_loader_does_not_know_is_left_to_llvm(sample):
    kernel, entry = object_files("sample_kernels", "scaled", (tuple, np.int64))
    with pytest.raises(elf.Unsupported, match="relocation"):
        elf.load(entry, {})
    with pytest.raises(elf.Unsupported, match="platform"):
        elf.load(kernel[:18] + b"\xb7" + kernel[19:], {})


@pytest.fixture
def package(tmp_path):
    """A tiny package, and a function that returns its kernel's result, and whether it compiled."""
    folder, skipped = tmp_path / "dytex", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(dytex.__file__).with_name("common"), folder / "common", ignore=skipped)
    for name, text in {"__init__": "", "kernels": SOURCE, "factor": "FACTOR = 2"}.items():
        (folder / f"{name}.py").write_text(text)
    script = """
import sys
from dytex.common.standalone import Standalone
print(Standalone("dytex.kernels", "scaled")(5), int("numba" in sys.modules))
"""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "user")

    def run(before="", **more):
        words = sys.executable, "-Bc", before + script
        return tuple(
            map(int, subprocess.check_output(words, cwd=tmp_path, env=environment | more).split())
        )

    assert [run(), run()] == [(10, 1), (10, 0)]
    return folder, run


@pytest.mark.slow
def test_the_cache_is_keyed_by_the_source_the_processor_and_the_versions(package):
    folder, run = package
    (folder / "factor.py").write_text("FACTOR = 3")
    assert run() == (15, 1)
    assert run(NUMBA_CPU_NAME="generic") == (15, 1)
    assert run(NUMBA_NUM_THREADS="1") == (15, 0)
    assert run("import llvmlite; llvmlite.__version__ += '1'") == (15, 1)


@pytest.mark.slow
def test_a_damaged_or_foreign_entry_costs_one_compile(package):
    folder, run = package
    (path,) = folder.rglob("scaled-*.nbc")
    run(NUMBA_CPU_NAME="generic")
    (other,) = set(folder.rglob("scaled-*.nbc")) - {path}
    for data in (path.read_bytes()[:-9], other.read_bytes()):
        path.write_bytes(data)
        assert [run(), run()] == [(10, 1), (10, 0)]


@pytest.fixture
def folder_for(monkeypatch):
    def chosen(asked):
        monkeypatch.setattr(cache_files, "asked_folder", lambda: str(asked))
        return cache_files.cache_folder.__wrapped__()

    return chosen


@posix
@pytest.mark.parametrize(("mode", "is_used"), [(0o755, True), (0o777, False), (0o1777, True)])
def test_no_folder_is_used_that_another_user_could_replace(tmp_path, folder_for, mode, is_used):
    (asked := tmp_path / "above" / "cache").mkdir(0o755, parents=True)
    asked.parent.chmod(mode)
    (tmp_path / "link").symlink_to(asked)
    for way in (asked, tmp_path / "link"):
        assert folder_for(way).is_relative_to(asked) == is_used


@posix
def test_nor_one_that_another_could_add_to(tmp_path, folder_for):
    old = os.umask(0)
    try:
        own = folder_for(tmp_path / "a" / "b")
    finally:
        os.umask(old)
    assert own.is_relative_to(tmp_path)
    own.chmod(0o1777)
    assert folder_for(tmp_path / "a" / "b") != own


@posix
def test_owners_and_groups_count():
    def is_private(mode, user, group):
        return cache_files._is_private(
            os.stat_result((stat.S_IFDIR | mode, 0, 0, 0, user, group, 0, 0, 0, 0))
        )

    assert is_private(0o755, os.geteuid(), 54321) and is_private(0o755, 0, 0)
    assert not is_private(0o700, 54321, 0) and not is_private(0o775, os.geteuid(), 54321)


@posix
def test_nor_a_file_that_another_could_write(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_files, "cache_folder", lambda: tmp_path)
    (entry := cache_files.Entry("kernel", (), b"")).save(b"code")
    assert entry.load() == b"code"
    entry.path.chmod(0o666)
    assert entry.load() is None


def test_kernels_work_with_nowhere_to_cache(monkeypatch):
    monkeypatch.setattr(cache_files, "cache_folder", lambda: None)
    now, last, average = np.full((3, 4), 8, np.uint16)
    Standalone(close_plane._module, "close_plane")(now, last, average, np.zeros(2, np.uint16))
    assert not now.any() and (average == (3 * 8 + 128) // 4).all()
