"""How long the first frame takes, and how long a game waits for each next one.

python benchmarks/latency.py [start] [ahead] [seek]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from unittest.mock import patch

import numpy as np
from common import in_child, interleaved, run_sections, table
from compact import compact
from speed import default_file

import dytex

MODES = "noise", "guided"
IMPORTS = "import numpy, h5py, zstandard"
FIRST = """
import dytex
from dytex.common.compiling import COMPILER
next(dytex.open(sys.argv[1]).frames())
if COMPILER.is_busy:
    COMPILER._helper.kill()  # It would slow the next run.
"""


def start() -> None:
    def cold(job):
        with (
            tempfile.TemporaryDirectory() as folder,
            patch.dict(os.environ, NUMBA_CACHE_DIR=folder),
        ):
            return job()

    rows = []
    for name in ("compact boil", "boil", "fountain", "720p"):
        path = compact("boil").output if name == "compact boil" else default_file(name)
        next(dytex.open(path, "numba").frames())

        def first(path=path):
            return in_child(FIRST, path)["seconds"]

        def info(path=path):
            began = time.perf_counter()
            subprocess.run([sys.executable, "-m", "dytex", "info", path], capture_output=True)
            return time.perf_counter() - began

        runs = [(in_child(IMPORTS)["seconds"], first()) for _ in range(11)]
        bare, warm = map(statistics.median, zip(*runs, strict=True))
        empty, told = (statistics.median(cold(job) for _ in range(3)) for job in (first, info))
        rows.append([name, f"{warm:.2f} s ({warm / bare:.1f}×)", f"{empty:.1f} s", f"{told:.1f} s"])
    head = [
        "file",
        "first frame, against the imports",
        "with an empty cache",
        "`info` with an empty cache",
    ]
    table("From the start of the process", head, rows)


def ahead() -> None:
    def waits(texture, frames):
        """Return the milliseconds of each `next` in 15 seconds at 60 frames a second."""
        out = np.empty((texture.height, texture.width, 4), np.uint8)
        stream, times = texture.frames(fps=60, out=out, ahead=frames), []
        next(stream)
        due = time.perf_counter()
        for _ in range(900):
            due = max(due + 1 / 60, time.perf_counter())
            time.sleep(max(due - time.perf_counter(), 0))
            began = time.perf_counter()
            next(stream)
            times.append(1000 * (time.perf_counter() - began))
        return times

    rows = []
    for name in ("fountain", "flame", "720p"):
        with dytex.open(default_file(name), "numba") as texture:
            shares = [np.percentile(waits(texture, n), [50, 99, 100]) for n in (0, 32)]
            size = f"{texture.width}×{texture.height}"
        rows.append([size, *(" / ".join(f"{ms:.1f}" for ms in each) for each in shares)])
    table("Milliseconds: median / 99th percentile / most", ["frames", "plain", "`ahead=32`"], rows)


def seek() -> None:
    rows = []
    for name in ("fountain", "flame"):
        with dytex.open(default_file(name), "numba") as texture:
            next(far := texture.frames("guided", start=10**8))
            jobs = [lambda m=m, t=texture: next(t.frames(m, start=10**9)) for m in MODES]
            jobs += [lambda t=texture, saved=far.save(): next(t.frames(resume=saved))]  # noqa: B008
            rows.append([name, *(f"{seconds:.2f} s" for seconds in interleaved(jobs, 1))])
    head = ["clip", *(f"`{mode}`" for mode in MODES), "a saved `guided`"]
    table("To frame 1,000,000,000", head, rows)


if __name__ == "__main__":
    run_sections({"start": start, "ahead": ahead, "seek": seek})
