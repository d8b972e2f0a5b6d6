"""Compact files: their speed and memory. `loop.py` has their sizes and looks.

python benchmarks/compact.py [encoding] [speed] [shape] [memory] [demo]
"""

import os
import time
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import islice

import numpy as np
from common import (
    SCENE_NAMES,
    encoded,
    frames_of,
    geometric_mean,
    in_child,
    interleaved,
    peer_frames,
    peer_video,
    result,
    run_sections,
    source,
    table,
)
from PIL import Image
from speed import PLAY, drain
from threadpoolctl import threadpool_limits

import dytex
from dytex.cli.waterfall import waterfall
from dytex.study.panels import side_by_side
from dytex.study.rival import H264, played

WATER = ("fountain", "boil", "cascade", "cliff")
SWAYING = ("candle", "daffodils", "fronds", "leaves", "pillar", "poplars", "tropic")


@cache
def compact(name: str) -> dytex.Report:
    return encoded(frames_of(name), f"compact-{name}", compact=True)


@cache
def peer(name: str) -> bytes:
    return peer_video(frames_of(name), "libx264", "yuv420p", {"crf": "23"})


def encoding() -> None:
    """Time x264 and dytex in turn on one core, in processor time. This needs Linux."""
    cores, ratios = os.sched_getaffinity(0), []

    def seconds(job: Callable[[], object]) -> float:
        began = time.process_time()
        job()
        return time.process_time() - began

    def row(name: str) -> list[str]:
        clip = frames_of.__wrapped__(name)
        theirs = seconds(
            lambda: list(peer_frames(peer_video(clip, "libx264", "yuv420p", {"crf": "23"})))
        )
        ours = seconds(lambda: encoded(clip, "timed", compact=True))
        ratios.append(ours / theirs)
        return [name, f"{theirs:.1f}", f"{ours:.1f} ({ratios[-1]:.1f}×)"]

    os.sched_setaffinity(0, {min(cores)})
    with threadpool_limits(1):
        encoded(frames_of("candle")[:40], "warm-up", compact=True)
        table("Seconds to encode", ["scene", "x264", "--compact"], map(row, SCENE_NAMES))
    os.sched_setaffinity(0, cores)
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}×, at most {max(ratios):.1f}×")


def speed(names: tuple[str, ...] = WATER) -> None:
    rows, ratios = [], []
    for name in names:
        video, count = peer(name), len(frames_of(name))
        with dytex.open(compact(name).output, "numba", 1) as texture, threadpool_limits(1):
            stream = texture.frames()
            jobs = [lambda v=video: drain(peer_frames(v)), lambda s=stream: drain(islice(s, 160))]
            interleaved(jobs, 1)
            theirs, ours = (count, 160) / np.array(interleaved(jobs, 15))
        ratios.append(ours / theirs)
        rows.append([name, f"{theirs:,.0f}", f"{ours:,.0f} ({ratios[-1]:.2f}×)"])
    rows.append(["geometric mean", "", f"**{geometric_mean(ratios):.2f}×**"])
    table("Frames a second on one thread", ["clip", "H.264", "compact file"], rows)


def shape() -> None:
    speed(SWAYING)


def memory() -> None:
    small = encoded(source("fire64"), "fire64").output
    in_child(PLAY, small, "numba", 1)
    base = in_child(PLAY, small, "numba", 2000)["peak"]
    rows = [
        [name, f"{in_child(PLAY, compact(name).output, 'numba', 1200)['peak'] - base:.0f} MB"]
        for name in WATER[:3]
    ]
    table("Memory", ["clip", "peak above a 64×64 file's"], rows)


def demo() -> None:
    """Draw the README's picture."""
    clip = waterfall(150)
    made = encoded(clip, "waterfall", compact=True, fps=30)
    video, size = H264.within(lambda: clip, Fraction(30), made.bytes), clip.shape[1:3]
    with dytex.open(made.output) as texture:
        panels = {
            "source, 5 seconds": clip[75:],
            f"dytex, {made.bytes / 1000:.0f} kB, endless": texture.frames(start=2000),
            f"x264, {len(video) / 1000:.0f} kB, 5 seconds": islice(played(video, *size), 75, None),
        }
        Image.fromarray(next(side_by_side(panels, *size))).save(result("water.png"), optimize=True)


if __name__ == "__main__":
    run_sections({f.__name__: f for f in (encoding, speed, shape, memory, demo)})
