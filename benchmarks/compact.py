"""Compact files: their speed and memory. `loop.py` has their sizes and looks.

python benchmarks/compact.py [encoding] [speed] [shape] [memory] [demo]
"""

import time
from functools import cache
from itertools import islice

import numpy as np
from common import (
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
from dytex.cli.demo import side_by_side
from dytex.cli.rival import x264_in
from dytex.cli.waterfall import waterfall

WATER = ("fountain", "boil", "cascade", "cliff")
SWAYING = ("leaves", "candle")


@cache
def compact(name: str) -> dytex.Report:
    return encoded(frames_of(name), f"compact-{name}", compact=True)


@cache
def peer(name: str) -> tuple[bytes, float]:
    """Return x264's file at CRF 23, and the seconds that it took."""
    clip, began = frames_of(name), time.perf_counter()
    return peer_video(clip, "libx264", "yuv420p", {"crf": "23"}), time.perf_counter() - began


def encoding() -> None:
    encoded(waterfall(24, 96, 128), "warm-up", compact=True)
    rows = (
        [name, f"{compact(name).seconds:.0f}", f"{compact(name).seconds / peer(name)[1]:.1f}×"]
        for name in WATER
    )
    table("Encoding", ["clip", "seconds", "against x264"], rows)


def speed(names: tuple[str, ...] = WATER) -> None:
    rows, ratios = [], []
    for name in names:
        video, count = peer(name)[0], len(frames_of(name))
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
    print("\nEncoding:", ", ".join(f"{name} {compact(name).seconds:.0f} s" for name in SWAYING))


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
    frames, size = x264_in(clip, 30, made.bytes)
    with dytex.open(made.output) as texture:
        panels = {
            "source, 5 seconds": clip[75:],
            f"dytex, {made.bytes / 1000:.0f} kB, endless": texture.frames(start=2000),
            f"x264, {size / 1000:.0f} kB, 5 seconds": frames[75:],
        }
        Image.fromarray(next(side_by_side(panels))).save(result("water.png"), optimize=True)


if __name__ == "__main__":
    run_sections({f.__name__: f for f in (encoding, speed, shape, memory, demo)})
