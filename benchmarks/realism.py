"""The modes and the regions of default files. `loop.py` has their sizes and looks.

python benchmarks/realism.py [noise] [regions] [endurance]
"""

from collections import deque
from functools import cache
from itertools import islice

import numpy as np
from common import (
    TEN,
    encoded,
    encoded_without,
    frames_of,
    interleaved,
    run_sections,
    source,
    table,
)
from loop import SEEDS, Judge, span
from threadpoolctl import threadpool_limits

import dytex
from dytex.cli.flames import flames
from dytex.common.hints import Array
from dytex.decoder.container.reader import load
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.motion.systems import system_track
from dytex.measure.looks import written

SHOWN = ("contrast", "detail", "colour_shift", "stray", "ghosts")


@cache
def clip_of(name: str) -> Array:
    return flames() if name == "the demo's fire" else frames_of(name)


@cache
def default_report(name: str) -> dytex.Report:
    return encoded(source(name) if name == "burner" else clip_of(name), f"realism-{name}")


def default_file(name: str) -> str:
    return default_report(name).output


def noise() -> None:
    def row(name: str) -> list[str]:
        run = Judge(clip_of(name)).run(default_file(name), "noise", 0)
        return [name, *(written(key, run[key]) for key in SHOWN), f"{run['novelty']:.2f}"]

    head = ["clip", *(key.replace("_", " ") for key in SHOWN), "novelty"]
    guided = (name for name in TEN if default_report(name).mode != "noise")
    table("`noise` where it is not the default", head, map(row, guided))


def regions() -> None:
    """Set each file beside the one that the encoder makes when it finds no regions."""
    rows = []
    for name in ("flame", "fire64", "burner", "the demo's fire", "flag"):
        ours = default_report(name)
        clip = source(name) if name == "burner" else clip_of(name)
        whole = encoded_without("regions", clip, "one-region")
        streams = [dytex.open(made.output, "numba", 1).frames() for made in (ours, whole)]
        jobs = [lambda s=stream: deque(islice(s, 192), maxlen=0) for stream in streams]
        with threadpool_limits(1):
            interleaved(jobs, 1)
            split, plain = interleaved(jobs, 11)
        judge = Judge(clip_of(name))
        runs = [judge.run(ours.output, "guided", seed) for seed in SEEDS]
        within = sum(max(judge.strains(run).values()) <= 1 for run in runs)
        novelty = span("novelty", runs)
        sizes = f"{ours.bytes / whole.bytes - 1:+.1%}"
        rows.append([name, novelty, f"{within} of {len(SEEDS)}", sizes, f"{plain / split:.2f}×"])
    table("Regions", ["clip", "novelty", "no worse than the loop", "bytes", "decoding speed"], rows)


def endurance() -> None:
    """Step through a million states, and compare the last thousand with the recording."""
    files = {name: default_file(name) for name in ("flag", "fountain")}
    files["flag, `hosvd` 100,100,50,3"] = encoded(
        frames_of("flag"), "endurance", model="hosvd", rank="100,100,50,3"
    ).output
    rows = []
    for name, path in files.items():
        model = load(path, dytex.Limits(), True).model
        recorded = np.linalg.norm((model.recorded - model.centre) * model.scales, axis=1)
        for mode, track in (("noise", system_track(model, 0)), ("guided", GuidedTrack(model, 0))):
            largest = 0.0
            for start in range(0, 10**6, 1000):
                states = track.at(start + np.arange(1000)).reshape(-1, model.order)  # of any region
                offsets = (states - model.centre) * model.scales
                largest = max(largest, np.linalg.norm(offsets, axis=1).max())
            spread = np.sqrt(offsets.var(axis=0).sum() / np.square(recorded).mean())
            rows.append([name, f"`{mode}`", f"{largest / recorded.max():.2f}", f"{spread:.2f}"])
    table(
        "A million steps, relative to the recorded states",
        ["file", "mode", "largest state", "spread of the last 1,000"],
        rows,
    )


if __name__ == "__main__":
    run_sections({f.__name__: f for f in (noise, regions, endurance)})
