"""Caches, memory limits, closed streams and other platforms."""

import errno
import os
import py_compile
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from clips import waves

import dytex
from dytex.cli.app import expand_wildcards
from dytex.common.files import is_closed_pipe
from dytex.read import memory

DYTEX = [sys.executable, "-m", "dytex"]
KERNEL = """
from dytex.first import FACTOR
from dytex.common.jit import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def package(tmp_path):
    """A tiny package with our cache, and a function that runs its kernel in a new process."""
    folder = tmp_path / "dytex"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(dytex.__file__).with_name("common"), folder / "common", ignore=skipped)
    sources = {"__init__": "", "kernels": KERNEL, "first": "from dytex.second import FACTOR"}
    for name, text in (sources | {"second": "FACTOR = 2"}).items():
        (folder / f"{name}.py").write_text(text)
    script = "from dytex.kernels import scaled as f; print(f(5), len(f.stats.cache_hits))"
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}

    environment["XDG_CACHE_HOME"] = str(tmp_path / "user")

    def run(place=tmp_path, before=""):
        """Return the result, and whether it came from the cache."""
        out = subprocess.check_output(
            [sys.executable, "-Bc", before + script], cwd=place, env=environment
        )
        return tuple(map(int, out.split()))

    assert run() == (10, 0)
    return folder, run


@pytest.mark.slow
def test_a_change_to_a_file_that_a_kernel_imports_is_noticed(package):
    folder, run = package
    (folder / "unrelated.py").write_text("")
    assert run() == (10, 1)
    (folder / "second.py").write_text("FACTOR = 3")
    assert run() == (15, 0)


@pytest.mark.slow
def test_a_frozen_program_keeps_its_kernels_wherever_it_unpacks(package, tmp_path):
    folder, run = package

    def frozen(place):
        for path in folder.rglob("*.py"):
            name = path.relative_to(tmp_path)
            py_compile.compile(path, tmp_path / place / f"{name}c", str(name), doraise=True)
        return run(tmp_path / place, "import sys; sys.frozen = True; ")

    assert [frozen("one"), frozen("other")] == [(10, 0), (10, 1)]
    (folder / "second.py").write_text("FACTOR = 3")
    assert frozen("updated") == (15, 0)


DAMAGE = {
    "empty": ("*.nbc", lambda path, data: path.write_bytes(b"")),
    "cut data": ("*.nbc", lambda path, data: path.write_bytes(data[:300])),
    "zeros in the data": (
        "*.nbc",
        lambda path, data: path.write_bytes(data[:300] + bytes(500) + data[800:]),
    ),
    "unwritable": ("*.nb?", lambda path, data: (path.unlink(), path.mkdir())),
}


@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.slow
def test_a_damaged_cache_costs_one_compile(package, kind):
    (folder, run), (pattern, damage) = package, DAMAGE[kind]
    for path in list(folder.rglob(pattern)):
        damage(path, path.read_bytes())
    assert [run(), run()] == [(10, 0), (10, kind != "unwritable")]


@pytest.mark.parametrize(
    ("own", "files"),
    [("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "1000000000"}),
     ("0::/", {"memory.max": "1000000000\n"}),
     ("3:cpu:/\n2:memory:/docker/x", {"memory/memory.limit_in_bytes": "1000000000"})],
)  # fmt: skip
def test_the_default_memory_limit_is_within_a_containers(tmp_path, monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROCESS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.default_limit() == 800_000_000


@pytest.mark.slow
def test_without_the_compiler_decoding_works_and_encoding_says_why(tmp_path, files):
    np.save(tmp_path / "a.npy", waves(4))

    def run(*words):
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        done = subprocess.run([*DYTEX, *words], cwd=tmp_path, env=environment, capture_output=True)
        return done.returncode, done.stderr.decode()

    status, said = run("encode", "a.npy", "-o", "a.dytex")
    assert status == 1 and "NUMBA_DISABLE_JIT" in said and "bug" not in said
    assert run("compare", files["auto"], files["svd"]) == (0, "")


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("words", "status"), [("-o a.npy >&-", 0), ("-o a.npy <&- >&- 2>&-", 0), ("-o - >&-", 2)]
)
@pytest.mark.thinned(3)
def test_closed_streams_do_no_harm(tmp_path, files, words, status):
    command = f'"$@" --frames 3 --backend numpy {words}'
    done = subprocess.run(
        ["sh", "-c", command, "sh", *DYTEX, "decode", files["auto"]],
        cwd=tmp_path,
        capture_output=True,
    )
    assert done.returncode == status
    assert b"closed" in done.stderr if status else len(np.load(tmp_path / "a.npy")) == 3


def test_wildcards_are_expanded_for_many_files_but_not_for_frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("[b].png", "a.png"):
        Path(name).touch()
    assert expand_wildcards(["encode", "--batch", "*.png", "[b]*", "z*"])[2:] == [
        "[b].png",
        "a.png",
        "[b].png",
        "z*",
    ]
    assert expand_wildcards(["play", "?.png"]) == ["play", "a.png"]
    assert expand_wildcards(["encode", "*.png"]) == ["encode", "*.png"]


@pytest.mark.parametrize(("platform", "closed"), [("win32", True), ("linux", False)])
def test_on_windows_a_closed_pipe_is_an_invalid_argument(monkeypatch, platform, closed):
    monkeypatch.setattr(sys, "platform", platform)
    assert is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == closed
    assert not is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.mp4"))
