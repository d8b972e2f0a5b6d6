"""What morphs gain and cost, beside the file that the encoder makes without OpenCV. Shape is off.

python benchmarks/morph.py [CLIP…]
"""

import sys
from functools import partial
from unittest import mock

import numpy as np
from common import encoded, encoded_without, frames_of, interleaved, table
from speed import drain
from threadpoolctl import threadpool_limits

import dytex
from dytex.decoder.container.reader import load
from dytex.decoder.motion.regions import routes_of
from dytex.measure.flaws import Flaws, Inspection

CLIPS = ("steam", "stripes", "flag", "candle", "votive", "leaves", "aquarium")
SEEDS, STEPS = (0, 1, 2), 1000


def ghosts_at_jumps(path: str, flaws: Flaws) -> float:
    """Return the share of ghosts in those frames alone that mix two moments."""
    model, inspection = load(path, dytex.Limits(), True).model, Inspection(flaws)
    with dytex.open(path, "numba") as texture:
        for seed in SEEDS:
            first, steps = 0, set()
            for route in routes_of(model, seed):
                for leg in route.legs_over(0, STEPS):
                    morphs = model.morph and first + leg.exit in model.morph.flows
                    reach = route.guide.fast_reach if morphs else route.guide.reach
                    steps |= set(range(max(leg.end - reach, 0), leg.end + reach))
                first += len(route.jumps)
            frames = enumerate(texture.frames("guided", seed, max(steps) + 1))
            inspection.add(frame for step, frame in frames if step in steps)
    return inspection.finish()["ghosts"]


def row(name: str) -> list[str]:
    clip = frames_of.__wrapped__(name)
    flaws = Flaws(lambda: clip, len(clip))
    with mock.patch("dytex.flow.opencv.missing", ImportError):
        plain = encoded(clip, f"dissolve-{name}")
    morphed = encoded_without("shape", clip, f"morph-{name}")
    textures = [dytex.open(made.output, "numba", 1) for made in (plain, morphed)]

    def play(texture: dytex.Texture) -> None:
        drain(texture.frames(count=STEPS))

    with threadpool_limits(1):
        before, after = interleaved([partial(play, texture) for texture in textures], 5)
    ghosts = (ghosts_at_jumps(made.output, flaws) for made in (plain, morphed))
    return [
        name,
        str(textures[1].info()["morphs"]),
        *(f"{share:.3f}" for share in ghosts),
        f"{(morphed.bytes - plain.bytes) / 1000:+.1f} ({morphed.bytes / plain.bytes - 1:+.1%})",
        f"{STEPS / after:,.0f} ({np.divide(before, after):.2f}×)",
    ]


if __name__ == "__main__":
    head = ["clip", "morphs", "ghosts in a dissolve", "now", "kB more", "frames/s on one thread"]
    table("Morphs", head, map(row, sys.argv[1:] or CLIPS))
