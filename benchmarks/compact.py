"""Compact files: the time to encode them, and their memory. `backgrounds.py` has the rest.

python benchmarks/compact.py [encoding] [memory] [demo]
"""

import os
import time
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import islice

from common import (
    SCENE_NAMES,
    encoded,
    frames_of,
    geometric_mean,
    in_child,
    peer_frames,
    peer_video,
    result,
    run_sections,
    source,
    table,
)
from PIL import Image
from speed import PLAY
from threadpoolctl import threadpool_limits

import dytex
from dytex.cli.waterfall import waterfall
from dytex.study.panels import side_by_side
from dytex.study.rival import H264, played


@cache
def compact(name: str) -> dytex.Report:
    return encoded(frames_of(name), f"compact-{name}", compact=True)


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


def memory() -> None:
    """The peak of a whole process that plays 600 frames, with its kernels in the cache."""
    hd = result("hd-compact.dytex")
    if not hd.exists():
        encoded(source("leaves"), hd.stem, compact=True)
    rows = []
    for name, path in (("boil", compact("boil").output), ("leaves, 1920×1080", hd)):
        in_child(PLAY, path, "numba", 600)
        rows.append([name, f"{in_child(PLAY, path, 'auto', 600)['peak']:.0f} MB"])
    table("Memory", ["compact file", "peak"], rows)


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
    run_sections({f.__name__: f for f in (encoding, memory, demo)})
