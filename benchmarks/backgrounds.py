"""The one table of the 24 scenes: what the files are, and how videos of their size compare.

python benchmarks/backgrounds.py [SCENE…]

It makes the files two at a time, and then times their decoding with nothing else running.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np
from common import (
    SCENE_NAMES,
    encoded,
    frames_of,
    geometric_mean,
    interleaved,
    peer_frames,
    result,
    table,
)
from loop import SEEDS, Judge
from speed import drain
from threadpoolctl import threadpool_limits

import dytex
from dytex.measure.novelty import is_new
from dytex.study.rival import AV1, H264, played

HEAD = [
    "scene", "frames", "kB", "of x264's", "misses", "x264 in as many bytes", "AV1 in as many bytes",
    "decoding", "default: frames", "of x264's", "misses",
]  # fmt: skip
#: A video with so many times the bytes was as small as its codec could make it.
LARGER = 1.15


class File(NamedTuple):
    #: `new`, `mixed` of recorded parts of the picture, or `recorded`.
    frames: str
    size: int
    missed: list[str]


class Scene(NamedTuple):
    video: bytes
    compact: File
    default: File
    #: For x264 and AV1 in the compact file's bytes.
    rivals: list[File]


def missed(judge: Judge, runs: list[dict[str, float]]) -> list[str]:
    """Return the measures that any of the `runs` is held to and misses, the worst first."""
    shares = sorted((-share, name) for run in runs for name, share in judge.strains(run).items())
    return list(dict.fromkeys(name.replace("_", " ") for share, name in shares if -share > 1))


def measured(name: str) -> Scene:
    threadpool_limits(1)
    clip = frames_of.__wrapped__(name)
    judge, files, rivals = Judge(clip), [], []
    for kind in ("compact", "default"):
        made = encoded(clip, f"{kind}-{name}", compact=kind == "compact")
        runs = [judge.run(made.output, "auto", seed) for seed in SEEDS]
        frames = "new" if made.mode == "noise" else "mixed"
        frames = frames if is_new(made.novelty, made.repeat) else "recorded"
        files.append(File(frames, made.bytes, missed(judge, runs)))
    for codec in (H264, AV1):
        video = codec.within(lambda: clip, Fraction(25), files[0].size)
        shown = np.array(list(islice(played(video, *clip.shape[1:3]), len(clip))))
        run = judge.looped(shown) | {"novelty": 0.0, "repeat": 1.0}
        rivals.append(File("recorded", len(video), missed(judge, [run])))
    print(name, files, rivals, file=sys.stderr, flush=True)
    return Scene(judge.video, *files, rivals)


def speed(name: str, video: bytes) -> float:
    """Return how many times as fast as the video the compact file decodes, on one thread."""
    with dytex.open(result(f"compact-{name}.dytex"), "numba", 1) as texture, threadpool_limits(1):
        stream, count = texture.frames(), sum(1 for _ in peer_frames(video))
        jobs = [lambda: drain(peer_frames(video)), lambda: drain(islice(stream, 320))]
        interleaved(jobs, 1)
        theirs, ours = np.array(interleaved(jobs, 7)) / (count, 320)
    return float(theirs / ours)


def row(name: str, scene: Scene, ratio: float) -> list[str]:
    def cells(file: File) -> list[str]:
        size = f"{file.size / len(scene.video):.2f}"
        return [file.frames, size, ", ".join(file.missed) or "none"]

    def rated(rival: File) -> str:
        more = f" and {len(rival.missed) - 2} more" * (len(rival.missed) > 2)
        words = f"misses {', '.join(rival.missed[:2])}{more}" if rival.missed else "passes"
        times = rival.size / scene.compact.size
        return words + f", in {times:.1f} times the bytes" * (times > LARGER)

    frames, *rest = cells(scene.compact)
    size, rivals = f"{scene.compact.size / 1000:,.0f}", map(rated, scene.rivals)
    return [name, frames, size, *rest, *rivals, f"{ratio:.2f}×", *cells(scene.default)]


def summary(title: str, scenes: list[Scene], ratios: list[float]) -> list[str]:
    def cells(files: list[File]) -> list[str]:
        size = geometric_mean(f.size / len(s.video) for f, s in zip(files, scenes, strict=True))
        wrong = sum(bool(file.missed) for file in files)
        return [
            f"{sum(file.frames == 'new' for file in files)} new",
            f"{size:.2f}",
            f"{wrong} miss",
        ]

    frames, *rest = cells([scene.compact for scene in scenes])
    rivals = (f"{sum(bool(scene.rivals[n].missed) for scene in scenes)} miss" for n in (0, 1))
    mean, defaults = f"{geometric_mean(ratios):.2f}×", cells([scene.default for scene in scenes])
    return [f"**{title}**", frames, "", *rest, *rivals, mean, *defaults]


def main(names: list[str]) -> None:
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 2)) as pool:
        scenes = dict(zip(names, pool.map(measured, names), strict=True))
    ratios = {name: speed(name, scene.video) for name, scene in scenes.items()}
    kinds = ("new", "mixed", "recorded")
    groups = {kind: [n for n in names if scenes[n].compact.frames == kind] for kind in kinds}
    rows = [row(name, scenes[name], ratios[name]) for group in groups.values() for name in group]
    for title, group in (groups | {"all": names}).items():
        if group:
            own = [scenes[name] for name in group], [ratios[name] for name in group]
            rows.append(summary(f"{title}, {len(group)}", *own))
    table("The 24 scenes", HEAD, rows)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SCENE_NAMES):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose among {', '.join(SCENE_NAMES)}.")
    main(sys.argv[1:] or list(SCENE_NAMES))
