"""Speed and memory of the decoder and the encoder, beside their peers.

python benchmarks/speed.py [decode] [alpha] [large] [memory] [limits] [encode] [hd] [scale]
"""

import json
import subprocess
from collections import deque
from collections.abc import Iterable
from functools import cache, partial

import numpy as np
from common import (
    FOUR,
    encoded,
    frames_of,
    geometric_mean,
    in_child,
    interleaved,
    peer_frames,
    peer_video,
    result,
    run_sections,
    source,
    table,
)
from threadpoolctl import threadpool_limits

import dytex
from dytex.common.hints import Array
from dytex.decoder.container.reader import load

PLAY = """
import dytex
with dytex.open(sys.argv[1], sys.argv[2]) as texture:
    for n, frame in enumerate(texture.frames(count=int(sys.argv[3]))):
        if n == 1000:
            out["early"] = megabytes("VmRSS")
    out["late"] = megabytes("VmRSS")
"""
ENCODE = """
import dytex
from dytex.measure.looks import outside
report = dytex.encode(sys.argv[1], sys.argv[2], force=True, **json.loads(sys.argv[3]))
out.update(psnr=report.psnr, bytes=report.bytes, missed=outside(report.looks))
"""


def drain(frames: Iterable[Array]) -> None:
    deque(frames, maxlen=0)


@cache
def default_file(name: str) -> str:
    """Return the path of a clip's file with default options."""
    if name == "720p":
        return encoded(source("flame"), name).output
    if name == "1080p":
        return encoded(source("flame"), name, resize="1920x1080").output
    return encoded(frames_of(name), name).output


def longer(clip: Array, count: int) -> Iterable[Array]:
    """Yield `count` frames: the clip forwards and backwards, moved a little on every pass."""
    for n in range(count):
        turn, place = divmod(n, len(clip))
        yield np.roll(clip[-1 - place if turn % 2 else place], 5 * turn, axis=1)


def decode() -> None:
    rows, ratios = [], []
    for name in (*FOUR, "cascade"):
        clip = frames_of(name)
        video = peer_video(clip, "libx264", "yuv420p", {"crf": "23"})
        with dytex.open(default_file(name), "numba", 1) as texture, threadpool_limits(1):
            jobs = [lambda video=video: drain(peer_frames(video))]
            for mode in ("auto", "replay", "noise"):
                jobs.append(lambda t=texture, m=mode, c=clip: drain(t.frames(m, count=len(c))))
            interleaved(jobs, 1)
            peer, *ours = (len(clip) / seconds for seconds in interleaved(jobs, 11))
        with dytex.open(default_file(name), "numpy") as plain:
            (slow,) = interleaved([lambda t=plain: drain(t.frames(count=30))], 3)
        ratios.append([own / peer for own in ours])
        cells = [f"{own:,.0f} ({own / peer:.2f}×)" for own in ours]
        rows.append(
            [
                name,
                f"{peer:,.0f}",
                f"{cells[0]}, `{texture.default_mode}`",
                *cells[1:],
                f"{30 / slow:,.0f}",
            ]
        )
    means = [f"**{geometric_mean(column):.2f}×**" for column in zip(*ratios, strict=True)]
    head = ["clip", "H.264", "default mode", "`replay`", "`noise`", "NumPy back end"]
    table("Frames a second on one thread", head, [*rows, ["geometric mean", "", *means, ""]])


def alpha() -> None:
    files = [encoded(source("burner"), f"burner{n}", no_alpha=bool(n)).output for n in (0, 1)]
    textures = [dytex.open(file, "numba", 1) for file in files]
    rows = []
    for pixels in ("rgba", "rgba-premultiplied"):
        cells = []
        for mode in ("auto", "guided", "noise"):
            jobs = [
                lambda t=texture, m=mode, p=pixels: drain(t.frames(m, count=160, pixels=p))
                for texture in textures
            ]
            interleaved(jobs, 1)
            ours, opaque = (160 / seconds for seconds in interleaved(jobs, 15))
            cells.append(f"{ours:,.0f} ({ours / opaque:.2f}×)")
        rows.append([f"`{pixels}`", *cells])
    head = ["pixels", "default modes", "both `guided`", "both `noise`"]
    table("`burner` with alpha, frames a second, and against `--no-alpha`", head, rows)


def large() -> None:
    rows = []
    for name in ("720p", "1080p"):
        textures = [dytex.open(default_file(name), "numba", threads) for threads in (1, 2)]
        jobs = [lambda t=texture: drain(t.frames(count=96)) for texture in textures]
        interleaved(jobs, 1)
        one, two = (96 / seconds for seconds in interleaved(jobs, 9))
        rows.append([name, f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}×"])
    table("Large frames, frames a second", ["`flame` at", "one thread", "two", "gain"], rows)


def memory() -> None:
    small = encoded(source("fire64"), "fire64").output
    in_child(PLAY, small, "numba", 1)
    base = in_child(PLAY, small, "numba", 2000)["peak"]
    rows = []
    for name in (*FOUR[:3], "720p"):
        path = default_file(name)
        run = in_child(PLAY, path, "numba", 30_000 if name == "flag" else 1001)
        growth = f"{run['late'] - run['early']:+.1f} MB" if name == "flag" else ""
        plain = in_child(PLAY, path, "numpy", 40)["peak"]
        rows.append([name, f"{run['peak'] - base:.0f} MB", growth, f"{plain:.0f} MB"])
    head = ["clip", "peak above 64×64", "frame 1,000 to 30,000", "NumPy process"]
    table(f"Memory (a process that plays 64×64 peaks at {base:.0f} MB)", head, rows)


def limits() -> None:
    """How far the fused kernel is from the machine's arithmetic and bandwidth."""
    square, big = np.ones((1536, 1536), np.float32), np.ones(1 << 28, np.uint8)
    with threadpool_limits(1):
        product, fill = interleaved([lambda: square @ square, lambda: big.fill(2)], 7)
    peak, bandwidth = 1536**3 / product, big.size / fill
    rows = []
    for name in (*FOUR, "720p"):
        model = load(default_file(name), dytex.Limits(), True).model
        core = model.layers[0].parts[0].core
        with dytex.open(default_file(name), "numba", 1) as texture:
            (seconds,) = interleaved([lambda t=texture: drain(t.frames("noise", count=320))], 5)
        # One multiply-add a non-zero; for each block that is not empty, a fast DCT of about
        # 2·log₂(block) operations a sample and 2 of unfolding, down its columns and across;
        # and 9 a pixel for colour.
        used = core.extents[..., 1].max(axis=0).astype(int)
        samples = core.block * (used.sum() + core.block * np.count_nonzero(used))
        pixels = model.width * model.height
        operations = len(core.levels) + samples * (2 * np.log2(core.block) + 2) + 9 * pixels
        rate = 320 / seconds
        rows.append(
            [
                name,
                f"{len(core.levels):,}",
                f"{operations / 1e6:.1f} M",
                f"{operations * rate / peak:.0%}",
                f"{3 * pixels * rate / bandwidth:.0%}",
            ]
        )
    title = (
        "Share of one core's limits "
        f"({peak / 1e9:.0f} G multiply-adds/s in SGEMM, {bandwidth / 1e9:.0f} GB/s written)"
    )
    table(title, ["clip", "non-zeros", "operations a frame", "of SGEMM", "of bandwidth"], rows)


def encode() -> None:
    from pydmd import DMD
    from tensorly.decomposition import tucker

    clip = frames_of("flag")

    def tensorly_fit() -> None:
        centred = clip - clip.mean(axis=0, dtype=np.float32)
        tucker(centred, [50, 100, 100, 3], n_iter_max=0)

    def pydmd_fit() -> None:
        DMD(svd_rank=50).fit(clip.reshape(len(clip), -1).T.astype(np.float32))

    pairs = {
        "`hosvd` 100,100,50,3, TensorLy": (
            tensorly_fit,
            {"model": "hosvd", "rank": "100,100,50,3"},
        ),
        "`dmd` rank 50, PyDMD": (pydmd_fit, {"model": "dmd", "rank": 50}),
        "default, x264 medium": (
            partial(peer_video, clip, "libx264", "yuv420p", {"preset": "medium"}),
            {},
        ),
    }
    rows = []
    for name, (peer, options) in pairs.items():
        ours = partial(encoded, clip, "timed", **options)
        ours()
        theirs, own = interleaved([peer, ours], 1 if peer is tensorly_fit else 5)
        ratio = f"{theirs / own:.1f}× faster" if theirs > own else f"{own / theirs:.1f}× as long"
        rows.append([name, f"{own:.2f} s", f"{theirs:.2f} s", ratio])
    table("Encoding `flag`", ["model, peer", "dytex", "peer", "ratio"], rows)
    run = in_child(ENCODE, source("flag"), result("timed.dytex"), "{}")
    print(f"\nA new process encodes flag.avi in {run['seconds']:.1f} s and {run['peak']:.0f} MB.")


def hd() -> None:
    """The whole of `leaves`, with every figure that of a whole process."""
    video = result("hd.mp4")
    x264 = ["ffmpeg", "-v", "error", "-y", "-i", source("leaves"), "-an", "-c:v", "libx264"]
    x264 += ["-crf", "23", video]
    rows, boil, path = [], default_file("boil"), result("hd.dytex")
    runs: list[dict[str, float]] = []

    def ours(options: dict[str, bool]) -> None:
        runs.append(in_child(ENCODE, source("leaves"), path, json.dumps(options)))

    for name, options in (("default", {}), ("`--compact`", {"compact": True})):
        jobs = [partial(subprocess.run, x264, check=True), partial(ours, options)]
        peer, seconds = interleaved(jobs, 3)
        run = max(runs[-3:], key=lambda each: each["peak"])
        playing = in_child(PLAY, path, "numba", 600)
        own, small = interleaved([partial(in_child, PLAY, f, "auto", 1) for f in (path, boil)], 7)
        rows.append(
            [
                name,
                f"{seconds:.0f} s ({seconds / peer:.1f}×)",
                f"{run['peak']:,.0f} MB",
                f"{run['bytes'] / 1e6:.1f} MB ({run['bytes'] / video.stat().st_size:.1f}×)",
                run["missed"] or "none",
                f"{own:.1f} s ({own / small:.1f}×)",
                f"{playing['peak']:.0f} MB",
            ]
        )
    head = ["options", "encoding", "its memory", "size", "bounds missed", "first frame", "playing"]
    table("Full HD", head, rows)


def scale() -> None:
    """`flame`, scaled, or played back and forth."""
    flame, path, rows = dytex.read_clip(source("flame")), result("long.npy"), []
    long = np.lib.format.open_memmap(path, "w+", np.uint8, (10 * len(flame), *flame.shape[1:]))
    for n, frame in enumerate(longer(flame, len(long))):
        long[n] = frame
    del long
    cases = {
        "720p": (source("flame"), {}),
        "1080p": (source("flame"), {"resize": "1920x1080"}),
        "4K": (source("flame"), {"resize": "3840x2160"}),
        "720p, ten times the frames": (path, {}),
        "1080p, `--compact --max-memory 1200M`": (
            source("flame"),
            {"resize": "1920x1080", "compact": True, "max_memory": "1200M"},
        ),
    }
    for name, (clip, options) in cases.items():
        run = in_child(ENCODE, clip, result("timed.dytex"), json.dumps(options))
        cells = f"{run['seconds']:.0f} s", f"{run['peak']:,.0f} MB", run["missed"] or "none"
        rows.append([name, *cells])
    path.unlink()
    table("Scaling", ["`flame` at", "time", "memory", "bounds missed"], rows)


if __name__ == "__main__":
    sections = (decode, alpha, large, memory, limits, encode, hd, scale)
    run_sections({section.__name__: section for section in sections})
