"""Starting with an empty kernel cache."""

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from clips import VALID, frames_of, furthest
from waiting import PATIENCE

import dytex
from dytex.common.compiling import COMPILER, Order, Uncompiled, hurry, load_together
from dytex.common.threads import spread
from dytex.decoder.render.compiled.renderer import FusedRenderer

#: Its kernels, unlike the fused ones, compile in a few seconds.
PUBLISHED = VALID / "svd-rgb-float32.dytex"
PLAY = """
import json, sys, time, dytex, numpy
from dytex.common.compiling import COMPILER
from dytex.decoder.render.compiled.calls import make_pixels

stream = dytex.open(sys.argv[1]).frames("noise")
frames = [next(stream)]
facts = {"loaded at first": bool(make_pixels.signatures), "helped": COMPILER.is_busy}
while not make_pixels.signatures:
    frames.append(next(stream))
    time.sleep(0.02)
numpy.save(sys.argv[2], frames + [next(stream) for _ in range(20)])
facts["compiler imported"] = "numba" in sys.modules
print(json.dumps(facts))
"""


@pytest.fixture
def cold(tmp_path):
    """Run Python with a cache of its own, and return what it printed and said."""

    def run(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, *words],
            env=environment,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout, done.stderr

    return run


@pytest.mark.slow
def test_it_starts_on_numpy_and_changes_over_without_compiling(cold, tmp_path):
    runs = [json.loads(cold("-c", PLAY, PUBLISHED, tmp_path / f"{n}.npy")[0]) for n in range(2)]
    assert runs == [
        {"loaded at first": False, "helped": True, "compiler imported": False},
        {"loaded at first": True, "helped": False, "compiler imported": False},
    ]
    frames = np.load(tmp_path / "0.npy")
    assert furthest(frames, frames_of(PUBLISHED, "noise", 0, len(frames), backend="numpy")) <= 1


def test_info_compiles_nothing(cold, tmp_path):
    script = "import subprocess, dytex.cli.app; subprocess.Popen = None; dytex.cli.app.main()"
    printed, said = cold("-c", script, "info", VALID / "compact.dytex")
    assert "64×48" in printed and not said
    assert not list(tmp_path.rglob("*.nb?"))


@pytest.mark.slow
def test_a_command_that_waits_for_the_compiler_says_so_once(cold, tmp_path):
    words = "-m", "dytex", "decode", PUBLISHED, "--backend", "numba", "--force", "-o"
    said = [cold(*words, tmp_path / "a.npy")[1].count("note: Compiling") for _ in range(2)]
    assert said == [1, 0]


ENCODE = """
import json, sys, numpy, dytex
from numba.core import event
from dytex.encoder import first_run
first_run.default_threads, stages = lambda: 2, []
clip = numpy.random.default_rng(0).integers(0, 256, (12, 32, 32, 3), numpy.uint8)
with event.install_recorder("numba:compile") as record:
    dytex.encode(clip, sys.argv[1], force=True, progress=lambda *stage: stages.append(stage))
compiled = {each.data["dispatcher"].py_func.__name__ for _, each in record.buffer}
print(json.dumps([sorted(compiled), [done for name, done in stages if name == first_run.STAGE]]))
"""


@pytest.mark.slow
def test_a_first_encode_leaves_the_renderer_to_a_helper_and_shows_progress(cold, tmp_path):
    (compiled, shares), again = (
        json.loads(cold("-c", ENCODE, tmp_path / "a.dytex")[0]) for _ in "ab"
    )
    assert "_add_frames" in compiled and "render_panel" not in compiled
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] < 1
    assert again == [[], []]


@pytest.fixture
def compiler():
    own = type(COMPILER)()
    own.can_delegate, own.announced = True, []
    own.announce = lambda: own.announced.append(True)
    return own


def test_if_the_helper_fails_the_process_compiles_for_itself(compiler, tmp_path):
    order = Order("no_such_module", "kernel", (), str(tmp_path))
    with hurry():
        with pytest.raises(Uncompiled):
            spread(lambda _: compiler.missed(order), [0, 1], 2)
        compiler.delegate()
        assert compiler._helper.wait() == 1 and not compiler.announced
        compiler.missed(order)
        compiler.missed(order._replace(name="one that it calls"))
    assert len(compiler.announced) == 2


def test_kernels_that_are_missed_together_go_to_one_helper(compiler, tmp_path):
    orders = [Order("module", name, (), str(tmp_path)) for name in "ab"]
    with hurry(), pytest.raises(Uncompiled):
        load_together(*(partial(compiler.missed, order) for order in orders), list)
    assert compiler._waiting == orders


def test_without_a_cache_or_a_python_to_start_it_waits(compiler, monkeypatch):
    with hurry():
        compiler.missed(None)
    assert compiler.announced and not compiler.can_delegate
    monkeypatch.setattr(sys, "executable", "/games/embedded")
    assert not type(compiler)().can_delegate


@pytest.mark.parametrize("ahead", [0, 20])
def test_frames_run_on_across_the_change_over(monkeypatch, ahead):
    render, misses = FusedRenderer.render, [Uncompiled] * 3

    def reluctant(*arguments):
        if misses:
            raise misses.pop()
        render(*arguments)

    expected = frames_of(VALID / "compact.dytex", "noise", 0, 70, backend="numpy")
    monkeypatch.setattr(FusedRenderer, "render", reluctant)
    with dytex.open(VALID / "compact.dytex") as texture:
        frames = np.array(list(texture.frames("noise", count=70, ahead=ahead)))
        assert set(texture._chooser._renderers) == {"numba"}
    assert furthest(frames, expected) <= 1


@pytest.mark.parametrize("name", ["compact", "morph-held", "svd-rgb-float32"])
def test_with_a_warm_cache_playing_needs_no_compiler(name):
    script = """if True:
        import sys, dytex
        print(sum(int(f.sum()) for f in dytex.open(sys.argv[1], "numba").frames(count=100)))
        print("numba" in sys.modules)
    """
    total = frames_of(path := VALID / f"{name}.dytex", count=100, backend="numba").sum()
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed.split() == [str(total), "False"]
