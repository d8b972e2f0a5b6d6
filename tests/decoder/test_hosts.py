"""The decoder in other people's programs: threads, forks, workers, and a later Numba."""

import copy
import os
import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from clips import VALID, frames_of, furthest
from waiting import PATIENCE

import dytex
from dytex.common import internals
from dytex.common.compiling import COMPILER, Order, Uncompiled, hurry
from dytex.common.forks import unforked
from dytex.decoder.render import backends

COMPACT = VALID / "compact.dytex"
forking = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def python(script, *words, **keywords):
    done = subprocess.run(
        [sys.executable, "-c", script, *words], capture_output=True, timeout=PATIENCE, **keywords
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout, done.stderr.decode()


@pytest.mark.slow
def test_textures_and_streams_that_have_played_go_on_in_another_process():
    given, expected = [], []
    for path in sorted(VALID.glob("*.dytex")):
        texture = dytex.open(path, "numba" if "compact" in path.stem else "numpy")
        stream = texture.frames("noise", 3, 5, ahead=2)
        next(stream)
        given.append(pickle.dumps((texture, stream)))
        expected.append([*texture.frames(count=2), *stream])
    script = """if True:
        import pickle, sys
        pairs = map(pickle.loads, pickle.load(sys.stdin.buffer))
        pickle.dump([[*t.frames(count=2), *s] for t, s in pairs], sys.stdout.buffer)
    """
    found = pickle.loads(python(script, input=pickle.dumps(given))[0])
    assert max(furthest(*map(np.array, pair)) for pair in zip(found, expected, strict=True)) <= 1


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_of_a_stream_is_a_stream_of_its_own(duplicate):
    texture = dytex.open(COMPACT)
    stream = texture.frames(count=40, ahead=4)
    next(stream)
    other = duplicate(stream)
    assert furthest(np.array(list(other)), np.array(list(stream))) <= 1
    with pytest.raises(dytex.UsageError, match="loop cannot be copied"):
        duplicate(texture.frames(count=20, loop=True))


def test_threads_that_share_a_stream_get_each_frame_once():
    stream = dytex.open(COMPACT).frames(count=400)
    with ThreadPoolExecutor(4) as pool:
        shares = list(pool.map(list, [stream] * 4))
    sums = sorted(int(frame.sum()) for share in shares for frame in share)
    assert sums == sorted(frames_of(COMPACT, count=400).sum(axis=(1, 2, 3)))


def test_a_thread_plays_on_after_the_main_one_has_returned():
    script = """if True:
        import sys, threading, dytex
        texture = dytex.open(sys.argv[1])
        early = texture.frames(count=100, ahead=8)
        def play():
            threading.main_thread().join()
            late = dytex.open(sys.argv[1]).frames(count=100, ahead=8)
            print(sum((a == b).all() for a, b in zip(early, late)))
        threading.Thread(target=play).start()
    """
    assert python(script, COMPACT)[0].split() == [b"100"]


def in_a_child(work):
    if not (child := os.fork()):
        try:
            os._exit(0 if work() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


@forking
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_waits_for_a_thread_that_may_hold_a_lock():
    lock, holding = threading.Lock(), threading.Event()

    def render():
        with unforked(), lock:
            holding.set()
            threading.Event().wait(0.2)

    threading.Thread(target=render).start()
    holding.wait()
    assert in_a_child(lambda: lock.acquire(blocking=False) and len(frames_of(COMPACT, count=2)))


@forking
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_uses_its_parents_helper_and_starts_none(tmp_path):
    compiler, order = type(COMPILER)(), Order("module", "kernel", (), str(tmp_path))
    compiler.can_delegate, compiler._waiting = True, [order]

    def waits():
        helper = compiler._helper
        with hurry():
            try:
                compiler.missed(order._replace(name="other"))
            except Uncompiled:
                return True
            finally:
                compiler.delegate()
                assert compiler._helper is helper

    assert in_a_child(lambda: not waits())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", "input()"], **pipes) as compiler._helper:
        assert in_a_child(waits)
        compiler._helper.stdin.write(b"\n")
        compiler._helper.stdin.flush()
        compiler._helper.wait()
        assert in_a_child(lambda: not waits())


def test_the_library_never_changes_the_filters_of_warnings():
    package = Path(dytex.__file__).parent
    pattern = re.compile(r"catch_warnings|simplefilter|filterwarnings|seterr\(")
    users = [path for path in package.rglob("*.py") if pattern.search(path.read_text())]
    assert users == [package / "cli" / "app.py"]


@pytest.fixture
def later_numba(monkeypatch):
    monkeypatch.setattr(internals, "_FAULTS", [])
    backends.works.cache_clear()
    yield monkeypatch
    backends.works.cache_clear()


@pytest.mark.parametrize("place", internals.INTERNALS.values())
@pytest.mark.thinned(4)
def test_without_a_name_of_numbas_it_decodes_and_refuses_to_encode(later_numba, tmp_path, place):
    expected, encode = frames_of(COMPACT, count=3), dytex.encode
    module, _, name = place.replace(":", ".").rpartition(".")
    owner = internals.resolve_name(module)
    kinds = owner.__mro__ if isinstance(owner, type) else (owner, type(owner))
    later_numba.delattr(next(kind for kind in kinds if name in vars(kind)), name)
    backends.works.cache_clear()
    with pytest.warns(dytex.DytexWarning, match=f"{name}.*NumPy") as said:
        for _ in range(2):
            assert furthest(frames_of(COMPACT, count=3), expected) <= 1
    assert len(said) == 1 and dytex.open(COMPACT).backend == "numpy"
    with pytest.raises(dytex.DytexError, match=f"Encoding needs Numba's compiler.*{name}"):
        encode(expected, tmp_path / "a.dytex")


@pytest.mark.parametrize("name", ["extending.intrinsic", "core.cgutils.get_or_insert_function"])
@pytest.mark.slow
def test_so_it_is_with_what_shows_only_later(tmp_path, name):
    script = """if True:
        import pkgutil, sys, numba, numpy, dytex.cli.app
        owner, _, name = sys.argv[1].rpartition(".")
        dytex.common.compiling.COMPILER.can_delegate = False
        delattr(pkgutil.resolve_name(owner), name)
        print(dytex.cli.app.run(["decode", sys.argv[2], "-o", "a.npy", "--frames", "40"]))
        print(dytex.cli.app.run(["encode", "a.npy", "-o", "a.dytex"]))
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    path = COMPACT.with_stem("lapped-adaptive")
    printed, said = python(script, f"numba.{name}", path, cwd=tmp_path, env=environment)
    assert printed.split()[-2:] == [b"0", b"1"]
    assert re.fullmatch(r"warning: .*NumPy.*\nerror: .*needs Numba's compiler.*\n", said)
    assert furthest(np.load(tmp_path / "a.npy"), frames_of(path, count=40)) <= 1
