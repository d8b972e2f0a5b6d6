"""How much synthesis looks like each clip, at what size, and pictures of both to look at.

python benchmarks/realism.py [default] [noise] [regions] [endurance] [pictures]
"""

import sys
from collections import deque
from functools import cache
from itertools import islice
from unittest.mock import patch

import numpy as np
from common import (
    ROOT,
    TEN,
    encoded,
    frames_of,
    geometric_mean,
    interleaved,
    peer_frames,
    peer_video,
    psnr,
    result,
    run_sections,
    source,
    table,
)
from PIL import Image
from scipy import ndimage
from threadpoolctl import threadpool_limits

import dytex
from dytex.cli.flames import flames
from dytex.common.hints import Array
from dytex.decoder.container.reader import load
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.motion.systems import system_track
from dytex.measure.looks import BOUNDS, JUDGED, looks, outside
from dytex.measure.survey import Survey, survey
from dytex.study.novelty import thumbnail, unlike_any_take

sys.path.insert(0, str(ROOT / "tests"))
import scenes

SEEDS = (0, 1, 2)
SCENES = ("sparks", "smoke", "gradients")
NAMES = [*BOUNDS, "novelty"]
HEAD = ["clip", "mode", *(name.replace("_", " ") for name in NAMES), "within all"]


@cache
def clip_of(name: str) -> Array:
    if name == "the demo's fire":
        return flames()
    return getattr(scenes, name)(90, 192, 320) if name in SCENES else frames_of(name)


@cache
def source_survey(name: str) -> Survey:
    return survey(clip_of(name), len(clip_of(name)), 2)


@cache
def default_report(name: str) -> dytex.Report:
    return encoded(source(name) if name == "burner" else clip_of(name), f"realism-{name}")


def default_file(name: str) -> str:
    return default_report(name).output


def judged(name: str, path: str, mode: str, seed: int) -> dict[str, float]:
    seen = []
    with dytex.open(path) as texture:
        frames = texture.frames(mode, seed, len(JUDGED), start=JUDGED.start)
        synthesis = survey((seen.append(thumbnail(f)) or f for f in frames), len(JUDGED), 2)
        recorded = np.array([thumbnail(frame) for frame in texture.frames("replay")])
    novelty = unlike_any_take(recorded, np.array(seen))
    return looks(source_survey(name), synthesis) | {"novelty": novelty}


def looks_row(name: str, path: str, mode: str, seeds: tuple[int, ...]) -> list[str]:
    runs = [judged(name, path, mode, seed) for seed in seeds]
    within = sum(not outside({key: run[key] for key in BOUNDS}) for run in runs)
    ends = ([f"{f(run[key] for run in runs):.2f}" for f in (min, max)] for key in NAMES)
    cells = ["–".join(dict.fromkeys(pair)) for pair in ends]
    return [name, f"`{mode}`", *cells, f"{within} of {len(seeds)}"]


def default() -> None:
    def size_row(name: str) -> list[str]:
        clip, ours = clip_of(name), default_report(name)
        video = peer_video(clip, "libx264", "yuv420p", {"crf": "23"})
        missed = outside(looks(source_survey(name), survey(peer_frames(video), len(clip), 2)))
        ratios.append(ours.bytes / len(video))
        return [
            name, f"{ours.bytes / 1000:,.1f}", f"{len(video) / 1000:,.1f}", f"{ratios[-1]:.2f}",
            f"{ours.psnr:.2f}", f"{psnr(peer_frames(video), clip):.2f}",
            ", ".join(missed).replace("_", " "),
        ]  # fmt: skip

    ratios: list[float] = []
    head = ["clip", "dytex kB", "x264 kB", "ratio", "replay dB", "x264 dB", "x264 misses"]
    table("Size and replay", head, map(size_row, TEN))
    print(f"| geometric mean | | | **{geometric_mean(ratios):.2f}** | | | |")
    table("The procedural clips", head, map(size_row, SCENES))
    rows = (
        looks_row(name, default_file(name), default_report(name).mode, SEEDS)
        for name in (*TEN, *SCENES)
    )
    table("Looks in the default mode", HEAD, rows)


def noise() -> None:
    guided = (name for name in TEN if default_report(name).mode != "noise")
    table(
        "`noise` where it is not the default",
        HEAD,
        (looks_row(n, default_file(n), "noise", (0,)) for n in guided),
    )


def regions() -> None:
    """Set each file beside the one that the encoder makes when it finds no regions."""
    rows = []
    for name in ("flame", "fire64", "burner", "the demo's fire", "flag"):
        ours = default_report(name)
        with patch("dytex.encoder.likeness.fit_regions", return_value=None):
            whole = encoded(source(name) if name == "burner" else clip_of(name), "one-region")
        streams = [dytex.open(made.output, "numba", 1).frames() for made in (ours, whole)]
        jobs = [lambda s=stream: deque(islice(s, 192), maxlen=0) for stream in streams]
        with threadpool_limits(1):
            interleaved(jobs, 1)
            split, plain = interleaved(jobs, 11)
        runs = [judged(name, ours.output, "guided", seed) for seed in SEEDS]
        within = sum(not outside({key: run[key] for key in BOUNDS}) for run in runs)
        novelty = "–".join(f"{f(run['novelty'] for run in runs):.2f}" for f in (min, max))
        sizes = f"{ours.bytes / whole.bytes - 1:+.1%}"
        rows.append([name, novelty, f"{within} of {len(SEEDS)}", sizes, f"{plain / split:.2f}×"])
    table("Regions", ["clip", "novelty", "within all bounds", "bytes", "decoding speed"], rows)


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


def draw(name: str, path: str, picture: str) -> None:
    """Write full-size crops of source, replay and synthesis, and time slices beside them."""
    clip = clip_of(name)
    motion = ndimage.uniform_filter(clip[::8].std(axis=0).mean(axis=2), 128, mode="constant")
    centre = np.unravel_index(motion.argmax(), motion.shape)
    y, x = np.clip(
        np.subtract(centre, (120, 160)), 0, np.maximum(np.subtract(motion.shape, (240, 320)), 0)
    )
    crop = np.s_[y : y + 240, x : x + 320]
    with dytex.open(path) as texture:
        replay = next(texture.frames("replay", start=len(clip) // 2))[crop]
        synthesis = np.array([frame[crop] for frame in texture.frames(count=320, start=2000)])
    slices = [own[:, :, own.shape[2] // 2].swapaxes(0, 1) for own in (clip[:160, *crop], synthesis)]
    parts = [clip[len(clip) // 2][crop], replay, synthesis[50], *slices]
    spaced = [np.pad(part, [(0, 0), (0, 4), (0, 0)], constant_values=255) for part in parts]
    Image.fromarray(np.hstack(spaced)).save(result(picture))


def pictures() -> None:
    for name in (*TEN, *SCENES):
        draw(name, default_file(name), f"looks-{name}.png")


if __name__ == "__main__":
    run_sections({f.__name__: f for f in (default, noise, regions, endurance, pictures)})
