"""Files beside their rival, an x264 video that is played in a loop: size, looks and flaws.

python benchmarks/loop.py [default] [compact] [CLIP…]

It leaves each file and a picture of it in the results. Nothing is timed, so two clips run at once.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice

import numpy as np
from common import (
    ROOT,
    SCENE_NAMES,
    TEN,
    encoded,
    frames_of,
    geometric_mean,
    luma,
    luma_psnr,
    peer_frames,
    peer_lumas,
    peer_video,
    result,
    table,
)
from PIL import Image
from scipy import ndimage
from threadpoolctl import threadpool_limits

import dytex
from dytex.common.hints import Array
from dytex.measure.areas import AreaMeasures
from dytex.measure.events import events_leeway
from dytex.measure.flaws import FLAWS, Flaws, Inspection
from dytex.measure.looks import BOUNDS, BY_AREA, JUDGED, binding, looks, outside, strains, written
from dytex.measure.novelty import Thumbnails, is_new, thumbnail
from dytex.measure.survey import survey

sys.path.insert(0, str(ROOT / "tests" / "support"))
import scenes

SEEDS = (0, 1, 2)
DRAWN = ("sparks", "smoke", "gradients")
SWAYING = ("candle", "daffodils", "fronds", "leaves", "pillar", "poplars", "tropic")
SOFT = ("aurora", "blizzard", "harbour", "haze", "mist")
GROUPS = {
    "fog, snow, calm water and the aurora": SOFT,
    "plants and candles": SWAYING,
    "the 24 scenes": SCENE_NAMES,
    "the ten clips": TEN,
    "all 34": SCENE_NAMES + TEN,
}
HEAD = [
    "clip", "candidate", "kB", "of x264's", "replay dB", "luma dB over x264", "novelty", "repeat",
    *FLAWS, *BY_AREA, "nearest bound", "seeds right",
]  # fmt: skip


class Judge:
    """Sets frames beside a clip, and beside that clip's looped video."""

    def __init__(self, clip: Array) -> None:
        self._source, self._flaws = survey(clip, len(clip)), Flaws(lambda: clip, len(clip))
        self._areas = AreaMeasures(clip.__getitem__, len(clip))
        self.video = peer_video(clip, "libx264", "yuv420p", {"crf": "23"})
        self.loop = self.looped(np.array(list(peer_frames(self.video))))

    def looped(self, frames: Array) -> dict[str, float]:
        """Return the looks and flaws of a video whose last sixth dissolves into its first."""
        fade = len(frames) // 6
        shares = ((np.arange(fade) + 0.5) / fade)[:, None, None, None]
        joint = np.rint(frames[-fade:] + shares * (frames[:fade].astype(int) - frames[-fade:]))
        lap = [*joint.astype(np.uint8), *frames[fade:-fade]]
        return self._measured(islice(cycle(lap), 2 * len(lap)), 2 * len(lap))[0]

    def _measured(self, frames: Iterable[Array], count: int) -> tuple[dict[str, float], Thumbnails]:
        inspection, thumbnails = Inspection(self._flaws), Thumbnails()
        sampler = self._areas.sampler(count)

        def watched() -> Iterator[Array]:
            for number, frame in enumerate(frames):
                inspection.add([frame])
                thumbnails.add(frame)
                sampler.add(number, frame)
                yield frame

        found = looks(self._source, survey(watched(), count))
        return found | inspection.finish() | self._areas.looks(sampler.sample()), thumbnails

    def run(self, path: str, mode: str, seed: int) -> dict[str, float]:
        """Return the looks, the flaws and the novelty of a file's synthesis."""
        with dytex.open(path) as texture:
            frames = texture.frames(mode, seed, len(JUDGED), start=JUDGED.start)
            found, seen = self._measured(frames, len(JUDGED))
            novelty, repeat = seen.finish([thumbnail(frame) for frame in texture.frames("replay")])
            facts = texture.info()
        found["events"] /= events_leeway("bent" in facts["notes"], "tone_gain" in facts["arrays"])
        return found | {"novelty": novelty, "repeat": repeat}

    def strains(self, run: dict[str, float]) -> dict[str, float]:
        """Return the share of its room that each binding measure uses. Above 1 it is wrong."""
        waived = outside(self.loop)
        shares = strains({name: run[name] for name in BOUNDS if name not in waived})
        shares |= {name: run[name] / self.loop[name] for name in FLAWS if name in waived}
        return binding(shares, is_new(run["novelty"], run["repeat"]) and self._areas.is_defined)


@dataclass(frozen=True)
class Outcome:
    row: list[str]
    size: float
    passed: int


def span(name: str, runs: list[dict[str, float]]) -> str:
    """Return the range of a measure over some runs."""
    ends = (end(run[name] for run in runs) for end in (min, max))
    return "–".join(dict.fromkeys(written(name, v) if name in BOUNDS else f"{v:.2f}" for v in ends))


def outcome(name: str, compact: bool) -> Outcome:
    threadpool_limits(1)
    clip = getattr(scenes, name)(90, 192, 320) if name in DRAWN else frames_of.__wrapped__(name)
    label = f"{'compact' if compact else 'default'}-{name}"
    judge, made = Judge(clip), encoded(clip, label, compact=compact)
    runs = [judge.run(made.output, "auto", seed) for seed in SEEDS]
    shares = [judge.strains(run) for run in runs]
    nearest = max(max((share, name) for name, share in own.items()) for own in shares)[1]
    passed, size = sum(max(own.values()) <= 1 for own in shares), made.bytes / len(judge.video)
    with dytex.open(made.output) as texture:
        ours = luma_psnr(map(luma, texture.frames("replay")), clip)
        draw(clip, texture).save(result(f"{label}.png"))
    won = next(each for each in made.tries if each["outcome"] == "won")
    row = [
        name, f"{won['appearance']} + {won['motion']}", f"{made.bytes / 1000:,.1f}",
        f"{size:.2f}", f"{made.psnr:.1f}",
        f"{ours - luma_psnr(peer_lumas(judge.video), clip):+.1f}",
        span("novelty", runs), f"{made.repeat:.2f}",
        *(written(flaw, max(run[flaw] for run in runs)) for flaw in FLAWS + BY_AREA),
        f"{nearest.replace('_', ' ')} {span(nearest, runs)}", f"{passed} of {len(SEEDS)}",
    ]  # fmt: skip
    return Outcome(row, size, passed)


def draw(clip: Array, texture: dytex.Texture) -> Image.Image:
    """Return full-size crops and a slice through time, of the source above synthesis.

    The last two crops of synthesis are of the frames that are least like any recorded one.
    """
    motion = ndimage.uniform_filter(clip[::8].std(axis=0).mean(axis=2), 128, mode="constant")
    centre, size = np.unravel_index(motion.argmax(), motion.shape), np.array((240, 320))
    y, x = np.clip(centre - size // 2, 0, np.maximum(motion.shape - size, 0))
    crop = np.s_[y : y + size[0], x : x + size[1]]
    source = clip[:, *crop]
    synthesis = np.array([frame[crop] for frame in texture.frames(count=320, start=JUDGED.start)])
    known, new = (np.array([thumbnail(frame) for frame in own]) for own in (source, synthesis))
    odd = np.array([np.square(known - point).sum(axis=1).min() for point in new])
    picks = np.arange(1, 4) * len(clip) // 4, [80, odd[:160].argmax(), 160 + odd[160:].argmax()]

    def row(frames: Array, numbers: Iterable[int]) -> Array:
        through = frames[:320, :, frames.shape[2] // 2].swapaxes(0, 1)
        through = np.pad(through, [(0, 0), (0, 320 - through.shape[1]), (0, 0)])
        return np.hstack([*frames[numbers], through])

    return Image.fromarray(np.vstack(list(map(row, (source, synthesis), picks))))


def compare(names: list[str], compact: bool) -> None:
    outcomes: dict[str, Outcome] = {}

    def rows() -> Iterator[list[str]]:
        with ProcessPoolExecutor(min(os.cpu_count() or 1, 2)) as pool:
            found = pool.map(partial(outcome, compact=compact), names)
            for name, each in zip(names, found, strict=True):
                outcomes[name] = each
                yield each.row
        for title, group in GROUPS.items():
            if outcomes.keys() >= set(group):
                size = geometric_mean(outcomes[name].size for name in group)
                passed = sum(outcomes[name].passed for name in group)
                seeds = f"{passed} of {len(SEEDS) * len(group)}"
                yield [f"**{title}**", "", "", f"**{size:.2f}**", *[""] * (len(HEAD) - 5), seeds]

    table("Compact files" if compact else "Default files", HEAD, rows())


if __name__ == "__main__":
    kinds, clips = ("default", "compact"), (*SCENE_NAMES, *TEN, *DRAWN)
    if unknown := set(sys.argv[1:]) - {*kinds, *clips}:
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose among {', '.join(kinds + clips)}.")
    for kind in [kind for kind in kinds if kind in sys.argv] or kinds:
        compare([name for name in clips if name in sys.argv] or list(clips), kind == "compact")
