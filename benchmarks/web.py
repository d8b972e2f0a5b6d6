"""The browser's player in headless Chromium, on its software renderer. Run `make web` first.

python benchmarks/web.py [playing] [sway] [hd] [published] [memory] [hero] [long]
"""

import json
import os
import statistics
import subprocess
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from common import (
    RESULTS,
    ROOT,
    encoded,
    frames_of,
    peer_video,
    result,
    run_sections,
    source,
    table,
)

ROUNDS = 3


@cache
def file_of(name: str, **options: Any) -> str:
    """Encode a clip, with a header that says 60 frames/s, so that only rendering holds it back."""
    label = "-".join(["web", name, *map(str, options.values())])
    encoded(frames_of(name), label, **options)
    with h5py.File(result(f"{label}.dytex"), "r+") as file:
        header = json.dumps(json.loads(file.attrs["header"]) | {"rate": [60, 1]}).encode()
        file.attrs.update(header=np.bytes_(header), checksum=np.uint32(zlib.crc32(header)))
    return f"{label}.dytex"


def measured(measure: str, files: list[str], rounds: int = 1, flags: str = "") -> list[list[Any]]:
    """Return each file's results. The rounds are interleaved."""
    command = ["node", ROOT / "player/web/scripts/benchmark.js", RESULTS, measure, *files * rounds]
    settings = os.environ | ({"DYTEX_FLAGS": flags} if flags else {})
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=settings)
    results = json.loads(done.stdout)
    return [results[n :: len(files)] for n in range(len(files))]


def spread(values: list[float], digits: int = 0) -> str:
    middle, low, high = (f"{f(values):.{digits}f}" for f in (statistics.median, min, max))
    return f"{middle} ({low} to {high})"


def playing() -> None:
    files = {f"{name}, compact": file_of(name, compact=True) for name in ("fountain", "boil")}
    _playing(files | {name: file_of(name) for name in ("boil", "flag", "fountain")})


def sway() -> None:
    """Play the compact `leaves` as a hero, at two sizes, with compositing in software."""
    rows = []
    for size in ("640x360", "960x540"):
        made = encoded(source("leaves"), f"web-leaves-{size}", compact=True, resize=size, fps=25)
        (runs,) = measured("hero", [Path(made.output).name], ROUNDS, "--disable-gpu-compositing")
        rows.append([size, made.has_shape, spread([run["rate"] for run in runs])])
    table("Foliage", ["size", "sways", "frames/s"], rows)


def _playing(files: dict[str, str]) -> None:
    names = list(files.values())
    firsts, rates = measured("first", names, ROUNDS), measured("rate", names, ROUNDS)
    rows = [
        [
            label,
            spread([ms / 1000 for ms in first], 2),
            *(spread([each[backend] for each in rate]) for backend in ("webgl2", "plain")),
            f"{task[0]:.0f} ms",
        ]
        for label, first, rate, task in zip(
            files, firsts, rates, measured("task", names), strict=True
        )
    ]
    head = ["file", "first frame, s", "frames/s, WebGL2", "frames/s, plain", "longest task"]
    table("Playing", head, rows)


def hd() -> None:
    """Open the whole of `leaves`, from the file that speed.py has left."""
    (first,) = measured("first", ["hd.dytex"], 3)
    table("Full HD", ["first frame, s"], [[spread([ms / 1000 for ms in first], 1)]])


def published() -> None:
    models = {"svd": 30, "hosvd": "100,100,30,3", "fourier": 30, "wavelet": 30, "dmd": 30}
    rates = measured(
        "rate", [file_of("boil", model=model, rank=rank) for model, rank in models.items()]
    )
    table(
        "Published models, frames/s", list(models), [[f"{rate[0]['plain']:.0f}" for rate in rates]]
    )


def memory() -> None:
    ((samples,),) = measured("memory", background("cliff")[:1])
    head = ["blank page", *(f"{minute} min" for minute in range(1, 11))]
    table("Megabytes", head, [[f"{size:.0f}" for size in samples]])


@cache
def background(name: str) -> list[str]:
    """Return a compact file at 25 frames/s, and the peer's video of its clip."""
    frames = frames_of(name)
    encoded(frames, f"web-{name}", compact=True, fps=25)
    result(f"web-{name}.mp4").write_bytes(peer_video(frames, "libx264", "yuv420p", {"crf": "23"}))
    return [f"web-{name}.dytex", f"web-{name}.mp4"]


def hero() -> None:
    rows = [
        [label, kind, *(spread([run[name] for run in runs]) for name in ("rate", "page", "work"))]
        for label, flags in (("SwiftShader", ""), ("software", "--disable-gpu-compositing"))
        for kind, runs in zip(
            ("dytex", "video"), measured("hero", background("cliff"), ROUNDS, flags), strict=True
        )
    ]
    head = ["compositor", "plays", "frames/s", "the page's frames/s", "CPU for a frame, ms"]
    table("A hero", head, rows)
    print(
        f"The shaders are sent {measured('upload', background('cliff')[:1])[0][0]:,} bytes a frame."
    )


def long() -> None:
    rows = []
    for page in ("sections", "tiles"):
        for kind, file in zip(("dytex", "video"), background("cascade"), strict=True):
            ((run,),) = measured(page, [file])
            sizes = (f"{run[name]:.0f}" for name in ("blank", "peak"))
            waits = (f"{run[name] / 1000:.1f}" for name in ("first", "all"))
            rows.append([page, kind, *sizes, *waits])
    head = ["page", "plays", "blank, MB", "peak, MB", "first frame, s", "all loaded, s"]
    table("Long pages", head, rows)


if __name__ == "__main__":
    sections = (playing, sway, hd, published, memory, hero, long)
    run_sections({section.__name__: section for section in sections})
