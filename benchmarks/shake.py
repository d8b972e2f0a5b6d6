"""`--stabilize` on real clips that are shaken by a known path.

python benchmarks/shake.py [CLIP…]
"""

import sys

import numpy as np
from common import ROOT, encoded, frames_of, table

from dytex.common.hints import Array
from dytex.read.clip import Clip
from dytex.read.preparing.steadying import find_path, shared_box
from dytex.read.source import no_progress
from dytex.read.workspace import Workspace

sys.path.insert(0, str(ROOT / "tests" / "support"))
from scenes import path_error, shaken

#: The clips with still scenery, and how many of their frames are used.
CLIPS = {"fountain": 100, "boil": 100, "flag": 100, "cliff": 50, "cascade": 25}
PSNR = 35


def poses_of(frames: Array) -> Array:
    return find_path(Clip.of(frames, Workspace()), no_progress).poses


def row(name: str) -> list[str]:
    clip = frames_of(name)[: CLIPS[name]]
    frames, true = shaken(clip)
    found, own, size = poses_of(frames), poses_of(clip), frames.shape[1:3]
    # A clip that was not filmed quite steadily has its own shake under the one that is added.
    both = np.column_stack([true[:, 0] * own[:, 0], true[:, 0] * own[:, 1] + true[:, 1]])
    steady = encoded(frames, "stabilized", stabilize=True, psnr=PSNR)
    unsteady = encoded(frames, "shaken", psnr=PSNR)
    rows, columns = shared_box(Clip.of(frames, Workspace()), true)
    margin = (clip.shape[1] - size[0]) // 2
    crop = margin + columns.start, margin + rows.start, steady.width, steady.height
    plain = encoded(clip, "unshaken", crop=crop, psnr=PSNR)
    return [
        name,
        *(f"{path_error(found, poses, *size):.2f}" for poses in (true, both)),
        *(f"{made.bytes / plain.bytes:.2f}×" for made in (steady, unsteady)),
        f"{steady.seconds / unsteady.seconds:.2f}×",
    ]


if __name__ == "__main__":
    encoded(shaken(frames_of("fountain")[:8])[0], "warm-up", stabilize=True, psnr=PSNR)
    head = ["clip", "path error, px", "beyond its own shake", "bytes", "without the flag", "time"]
    table(f"Shaken clips at {PSNR} dB", head, map(row, sys.argv[1:] or CLIPS))
