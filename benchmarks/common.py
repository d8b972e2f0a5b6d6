"""What the benchmarks share: the clips, timing, child processes and Markdown tables."""

import io
import json
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

import dytex
from dytex.common.hints import Array
from dytex.encoder.candidates import CANDIDATES
from dytex.encoder.encode import encode_with
from dytex.measure.difference import decibels

ROOT = Path(__file__).resolve().parents[1]
CLIPS = Path(os.environ.get("DYTEX_CLIPS", ROOT.parent / "shared" / "clips"))
SCENES = Path(os.environ.get("DYTEX_SCENES", ROOT.parent / "shared" / "scenes"))
RESULTS = ROOT / "benchmarks" / "results"
FOUR = ("boil", "flag", "fountain", "flame")
ALL = (*FOUR, "fire64", "ocean64", "waterfall64", "water12")
TEN = (*FOUR, "cascade", "cliff", "clouds", "fire64", "ocean64", "waterfall64")
TWELVE = (
    "aquarium", "campfire", "candle", "grass", "leaves", "palm",
    "rapids", "steam", "stripes", "surf", "votive", "window",
)  # fmt: skip
SCENE_NAMES = tuple(sorted([
    *TWELVE, "aurora", "blizzard", "cumulus", "daffodils", "fronds", "harbour",
    "haze", "mist", "pillar", "poplars", "puddle", "tropic",
]))  # fmt: skip
#: Fixed colours and markers, so that a model looks the same in every plot.
STYLES = {
    "auto": ("#0072b2", "o"), "svd": ("#d55e00", "s"), "hosvd": ("#009e73", "^"),
    "fourier": ("#cc79a7", "v"), "wavelet": ("#e69f00", "D"), "dmd": ("#56b4e9", "P"),
    "dmdc": ("#882255", "X"), "x264": ("#000000", "."), "SVT-AV1": ("#888888", "."),
}  # fmt: skip
warnings.simplefilter("ignore", dytex.DytexWarning)


def source(name: str) -> Path:
    """Return the clip or the scene called `name`, whatever its ending."""
    folder, variable = (SCENES, "DYTEX_SCENES") if name in SCENE_NAMES else (CLIPS, "DYTEX_CLIPS")
    found = sorted(folder.glob(f"{name}.*"))
    if not found:
        sys.exit(f"There is no {name} in {folder}. Set {variable}; see docs/benchmarks/README.md.")
    return found[0]


@cache
def frames_of(name: str) -> Array:
    """Return the frames of a clip or a scene, cut and scaled as docs/benchmarks/README.md says."""
    if name in SCENE_NAMES:
        return _scene(name)
    frames = dytex.read_clip(source(name), resize="640x360" if name == "flame" else None)
    return frames[:120].copy() if name == "clouds" else frames


def _scene(name: str) -> Array:
    with av.open(source(name)) as container:
        stream = container.streams.video[0]
        scale = min((640 * 360 / (stream.width * stream.height)) ** 0.5, 1)
        size = [2 * round(scale * side / 2) for side in (stream.width, stream.height)]
        first = 200 if name == "pillar" else 2  # after its flame has grown
        frames = islice(container.decode(stream), first, first + 150)
        return np.array(
            [frame.reformat(*size, "rgb24", interpolation="AREA").to_ndarray() for frame in frames]
        )


def result(name: str) -> Path:
    RESULTS.mkdir(exist_ok=True)
    return RESULTS / name


def encoded(clip: Any, name: str, **options: Any) -> dytex.Report:
    return dytex.encode(clip, result(f"{name}.dytex"), force=True, **options)


def encoded_without(kind: str, clip: Any, name: str) -> dytex.Report:
    """Return the default file that is made without one `kind` of appearance or of motion."""
    others = [each for each in CANDIDATES if kind not in (each.appearance.name, each.motion.name)]
    return encode_with(clip, result(f"{name}.dytex"), {"force": True}, candidates=others)


def psnr(frames: Iterable[Array], clip: Array) -> float:
    """Return the PSNR of one mean squared error over all RGB samples."""
    pairs = zip(frames, clip, strict=True)
    error = np.mean([np.square(a.astype(np.int32) - b).mean() for a, b in pairs])
    return decibels(float(error))


def peer_video(clip: Array, codec: str, layout: str, options: dict[str, str]) -> bytes:
    """Return `clip` as an MP4 file."""
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream(codec, 25, options=options)
        stream.codec_context.height, stream.codec_context.width, stream.codec_context.pix_fmt = (
            *clip.shape[1:3],
            layout,
        )
        stream.codec_context.thread_type = "AUTO"
        for pixels in clip:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(stream.encode(None))
    return file.getvalue()


def peer_frames(data: bytes) -> Iterable[Array]:
    """Decode to RGB on one thread, reusing the converter, which is PyAV's quickest way."""
    reformatter = av.video.reformatter.VideoReformatter()
    with av.open(io.BytesIO(data)) as container:
        stream = container.streams.video[0]
        stream.codec_context.thread_count = 1
        for frame in container.decode(stream):
            yield reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()


def luma(frame: Array) -> Array:
    """Return the Y plane that the peer is given for an RGB `frame`, before it is rounded."""
    return frame @ np.float32([65.481, 128.553, 24.966]) / 255 + 16


def peer_lumas(data: bytes) -> Iterable[Array]:
    with av.open(io.BytesIO(data)) as container:
        yield from (frame.to_ndarray()[: frame.height] for frame in container.decode(video=0))


def luma_psnr(planes: Iterable[Array], clip: Array) -> float:
    pairs = zip(planes, clip, strict=True)
    return decibels(float(np.mean([np.square(y - luma(frame)).mean() for y, frame in pairs])))


def interleaved(jobs: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """Run the jobs in turn `rounds` times, and return each one's median seconds."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for own, job in zip(times, jobs, strict=True):
            began = time.perf_counter()
            job()
            own.append(time.perf_counter() - began)
    return [statistics.median(own) for own in times]


def in_child(code: str, *arguments: object) -> dict[str, float]:
    """Run `code` in a new process. Return its dict `out`, its peak megabytes and its seconds.

    The code can call `megabytes("VmRSS")`. This needs Linux.
    """
    prologue = (
        "import json, sys, warnings\nwarnings.simplefilter('ignore')\nout = {}\n"
        "def megabytes(key):\n"
        "    return int(open('/proc/self/status').read().split(key + ':')[1].split()[0])"
        " / 976.5625\n"
    )
    epilogue = "\nprint(json.dumps(out | {'peak': megabytes('VmHWM')}), flush=True)"
    command = [sys.executable, "-c", prologue + code + epilogue, *map(str, arguments)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        line = child.stdout.readline()
        seconds = time.perf_counter() - began
    return json.loads(line) | {"seconds": seconds}


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(head)} |\n|{'---|' * len(head)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def run_sections(sections: dict[str, Callable[[], None]]) -> None:
    """Run the sections named on the command line, or all."""
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"Unknown: {', '.join(unknown)}. The sections are {', '.join(sections)}.")
    for name in sys.argv[1:] or sections:
        sections[name]()
