"""The realism statistics of every clip, and pictures of the transitions to look at.

python benchmarks/realism.py [bounds] [trials] [endurance] [pictures]
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
from common import ALL, encoded, frames_of, result, run_sections, source, table
from PIL import Image

import dytex
from dytex.container.reader import load
from dytex.hints import Array
from dytex.measure.realism import BOUNDS, JUDGED, statistics
from dytex.model.model import Model
from dytex.motion.guided import GuidedTrack
from dytex.motion.systems import system_track
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace
from dytex.render.backends import make_renderer
from dytex.study.errors import rendered
from dytex.study.evaluate import realism
from dytex.study.novelty import Novelty

SEEDS = (0, 1, 2)
NAMES = [*BOUNDS, "novelty"]
HEAD = [name.replace("_", " ") for name in NAMES]


@cache
def default_file(name: str) -> str:
    return encoded(source(name), f"realism-{name}").output


def model_of(name: str) -> Model:
    return load(default_file(name), dytex.Limits(), True).model


def span(values: list[float]) -> str:
    low, high = (f"{value:.2f}" for value in (min(values), max(values)))
    return low if low == high else f"{low}–{high}"


def bounds() -> None:
    default, noise = [], []
    for name in ALL:
        with dytex.open(default_file(name)) as texture, closing(Workspace()) as workspace:
            replay = Clip.of(np.array(list(texture.frames("replay"))), workspace)
            runs = {
                mode: [realism(texture, replay, mode, seed) for seed in SEEDS]
                for mode in {texture.default_mode, "noise"}
            }
        for rows, mode in ((default, texture.default_mode), (noise, "noise")):
            cells = [span([run[key] for run in runs[mode]]) for key in NAMES]
            within = sum(run["within_bounds"] for run in runs[mode])
            rows.append([name, f"`{mode}`", *cells, f"{within} of {len(SEEDS)}"])
    table("The default mode", ["clip", "mode", *HEAD, "within all five"], default)
    table("`noise`", ["clip", "mode", *HEAD, "within all five"], noise)


def variants(model: Model) -> Iterator[tuple[str, Array]]:
    """Yield states of ways to make guided motion more novel."""
    steps = np.arange(JUDGED.start - 32, JUDGED.stop + 32)
    for deviation in (0, 0.2, 0.45):
        guided = replace(model, guide=replace(model.guide, deviation=deviation))
        yield f"deviation {deviation}", GuidedTrack(guided, 0).at(steps)[32:-32]
    first, second = (GuidedTrack(model, seed).at(steps) for seed in (0, 1))
    window = np.hanning(25) / np.hanning(25).sum()
    slow = np.apply_along_axis(np.convolve, 0, second - first, window, "same")
    yield "slow and fast motion on separate walks", (first + slow)[32:-32].astype(np.float32)


def trials() -> None:
    rows = []
    for name in ("flag", "fire64"):
        model = model_of(name)
        renderer = make_renderer(model, "numba", 2)
        frames = {
            label: list(rendered(model, renderer, states)) for label, states in variants(model)
        }
        other = rendered(model, renderer, GuidedTrack(model, 1).at(np.array(JUDGED)))
        ramp = np.clip((np.arange(model.width) / model.width - 0.4) * 5, 0, 1)[:, None]
        frames["left and right on separate walks"] = [
            np.rint(a * (1 - ramp) + b * ramp).astype(np.uint8)
            for a, b in zip(frames["deviation 0"], other, strict=True)
        ]
        with closing(Workspace()) as workspace:
            replay = Clip.of(np.array(list(rendered(model, renderer, model.recorded))), workspace)
            recorded = statistics(replay)
            for label, own in frames.items():
                novelty = Novelty(replay)
                ratios = statistics(novelty.watch(own)).against(recorded)
                values = [*ratios.values(), novelty.mean_distance() / recorded.motion]
                rows.append([name, label, *(f"{value:.2f}" for value in values)])
        sheet = np.vstack([np.hstack(own[100::200]) for own in frames.values()])
        Image.fromarray(sheet).save(result(f"trials-{name}.png"))
    table("Ways to more novelty", ["clip", "variant", *HEAD], rows)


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
                offsets = (track.at(start + np.arange(1000)) - model.centre) * model.scales
                largest = max(largest, np.linalg.norm(offsets, axis=1).max())
            spread = np.sqrt(offsets.var(axis=0).sum() / np.square(recorded).mean())
            rows.append([name, f"`{mode}`", f"{largest / recorded.max():.2f}", f"{spread:.2f}"])
    table(
        "A million steps, relative to the recorded states",
        ["file", "mode", "largest state", "spread of the last 1,000"],
        rows,
    )


def pictures() -> None:
    """Write contact sheets of four transitions under the source, and slices through time."""
    for name in ("flag", "flame"):
        clip = dytex.read_clip(source(name))
        size = 320, 320 * clip.shape[1] // clip.shape[2]
        cuts = [leg.end for leg in GuidedTrack(model_of(name), 0).legs_over(2000, 2400)][1:5]
        with dytex.open(default_file(name)) as texture:
            strips = [clip[50:56], *(texture.frames(count=6, start=cut - 3) for cut in cuts)]
            rows = [np.hstack([Image.fromarray(f).resize(size) for f in strip]) for strip in strips]
            column = clip.shape[2] * 6 // 10
            synthesis = [frame[:, column] for frame in texture.frames(count=480, start=2000)]
        gap = np.full((8, *synthesis[0].shape), 255, np.uint8)
        over_time = np.concatenate([clip[:, :, column], gap, synthesis]).swapaxes(0, 1)
        rows.append(np.asarray(Image.fromarray(over_time).resize((6 * 320, 400), Image.NEAREST)))
        Image.fromarray(np.vstack(rows)).save(result(f"transitions-{name}.png"))


if __name__ == "__main__":
    run_sections({f.__name__: f for f in (bounds, trials, endurance, pictures)})
