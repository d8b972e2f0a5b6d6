"""Machines that are short of addresses, keep /tmp in memory, or refuse a folder."""

import errno
import tempfile
from pathlib import Path

import pytest
from clips import waves

import dytex
from dytex.common import exhaustion, files, scratch
from dytex.read import memory
from dytex.read.workspace import Workspace

resource = pytest.importorskip("resource")


@pytest.fixture
def limited(monkeypatch):
    limits = {resource.RLIMIT_AS: 400_000_000}
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2
    )


UNMAPPED = ImportError("lib.so: failed to map segment from shared object")
WRAPPED = OSError("Could not find/load shared object file")
WRAPPED.__context__ = UNMAPPED


@pytest.mark.parametrize("error", [UNMAPPED, WRAPPED, RuntimeError("can't start new thread")])
def test_a_tight_limit_is_named_as_the_cause(limited, cli, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("DYTEX_DEBUG")
    monkeypatch.setattr("dytex.encoder.encode.load_clip", fail)
    monkeypatch.setattr("dytex.cli.checking.load", fail)
    for words in (("encode", "a.npy", "-o", "a.dytex"), ("info", "a.dytex")):
        status, _, said = cli(*words)
        assert status == 1 and "memory ran out" in said and "400 MB (ulimit -v)" in said
    with pytest.raises(dytex.DytexError, match="memory ran out"):
        dytex.encode(waves(4), "a.dytex")


def test_without_a_limit_a_library_that_fails_to_map_is_something_else(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)
    assert not exhaustion.is_out_of_memory(UNMAPPED)


def test_the_encoder_plans_within_such_a_limit(limited):
    assert memory.default_limit() < 500_000_000


@pytest.mark.skipif(not scratch.is_in_memory(Path("/dev/shm")), reason="needs a tmpfs")
def test_what_does_not_fit_in_memory_does_not_go_to_a_tmpfs(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", "/dev/shm")
    said = []
    workspace = Workspace(beside=Path.cwd(), warn=said.append)
    link = Path(f"/proc/self/fd/{workspace.spill_file(100).fileno()}").readlink()
    assert not link.is_relative_to("/dev/shm") and not said
    monkeypatch.setattr(scratch, "is_in_memory", lambda folder: True)
    workspace.spill_file(100)
    assert "tmpfs" in said[0]
    workspace.close()


def test_a_folder_that_refuses_is_tried_once(monkeypatch, tmp_path):
    assert files.is_writable(tmp_path) and not any(tmp_path.iterdir())
    tries = []

    def refuse(path, **_):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", refuse)
    assert not files.is_writable(tmp_path) and len(tries) == 1
