"""The time that is left of an encode, and what an interrupted one leaves."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from clips import waves

import dytex
from dytex.cli import estimate
from dytex.cli.estimate import Estimate, in_words


def test_a_real_encode_goes_through_the_stages_that_are_known(tmp_path):
    own, shares, stages = Estimate(), [], set()

    def progress(stage, done):
        own.note(stage, done)
        shares.append(own.share)
        stages.add(stage)

    dytex.encode(waves(26, 21, 35), tmp_path / "a.dytex", model="lapped", progress=progress)
    assert (
        {"Reading", "Studying the clip", "Measuring", "Coding"} <= stages <= set(estimate._STAGES)
    )
    assert shares == sorted(shares) and shares[0] < 0.05 and 0.9 <= shares[-1] < 1


def test_progress_is_called_only_on_the_callers_thread(tmp_path):
    threads = set()

    def progress(stage, done):
        threads.add(threading.get_ident())

    dytex.encode(waves(26, 21, 35), tmp_path / "a.dytex", progress=progress)
    assert threads == {threading.get_ident()}


def test_the_time_left_follows_the_pace_so_far_and_a_second_kind_of_file():
    own = Estimate()
    own.note("Reading", 0.5)
    assert own.seconds_left(1) is None and own.seconds_left(10) == pytest.approx(390)
    own.note("Coding", 0)
    nearly = own.seconds_left(60)
    own.note("Choosing a basis", 0)
    assert nearly < 10 < 40 < own.seconds_left(60)
    assert list(map(in_words, (None, 1, 32, 390))) == [
        "", "about 5 s left", "about 30 s left", "about 6 min left",
    ]  # fmt: skip


#: The command, with the clip on the disk, and a signal to itself at a stage.
INTERRUPTED = """
import os, signal, sys
from dytex.cli import app, estimate
from dytex.read import workspace
workspace._LARGEST_KEPT = 0
signal.signal(signal.SIGINT, signal.default_int_handler)
number, stage = int(sys.argv.pop(1)), sys.argv.pop(1)
estimate.Estimate.note = lambda _, now, done: now == stage and os.kill(os.getpid(), number)
app.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "stage", "status"),
    [
        (signal.SIGINT, "Studying the clip", 130),
        (signal.SIGTERM, "Coding", 143),
        (9, "Reading", -9),
    ],
)
def test_an_interrupted_encode_leaves_nothing(tmp_path, number, stage, status):
    np.save(tmp_path / "clip.npy", waves(26, 21, 35))
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            INTERRUPTED,
            str(int(number)),
            stage,
            "encode",
            "clip.npy",
            "-o",
            "a.dytex",
        ],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
    )
    assert done.returncode == status and b"Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["clip.npy"]
