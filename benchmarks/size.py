"""File size at equal PSNR, beside x264 and SVT-AV1.

python benchmarks/size.py [ratio] [luma] [coders] [curves]
"""

import os
from functools import cache

import numpy as np
from common import (
    FOUR,
    STYLES,
    TEN,
    TWELVE,
    encoded,
    frames_of,
    geometric_mean,
    luma,
    luma_psnr,
    peer_frames,
    peer_lumas,
    peer_video,
    psnr,
    result,
    run_sections,
    table,
)

import dytex
from dytex.decoder.container import codings
from dytex.decoder.container.reader import load
from dytex.decoder.numerics.arrays import dense, narrowest

os.environ["SVT_LOG"] = "1"
MODELS = ("auto", "hosvd", "wavelet", "fourier", "svd", "dmd", "dmdc")
TARGETS = (30, 35)
CURVE = (27, 30, 35)
Point = tuple[float, int]


@cache
def peer_curves(name: str, codec: str) -> list[list[Point]]:
    """Return (PSNR, bytes) points for each chroma layout that the peer has."""
    clip = frames_of(name)
    if codec == "x264":
        settings = [
            [("libx264", layout, {"preset": "medium", "tune": "psnr", "crf": str(crf)})
             for crf in (51, 46, 42, 38, 35, 32, 29, 26, 23, 20, 16)]
            for layout in ("yuv420p", "yuv444p")
        ]  # fmt: skip
    else:
        settings = [
            [("libsvtav1", "yuv420p", {"preset": "8", "crf": str(crf)})
             for crf in (63, 59, 54, 48, 42, 35, 28, 20)]
        ]  # fmt: skip
    videos = ([peer_video(clip, *setting) for setting in own] for own in settings)
    return [sorted((psnr(peer_frames(data), clip), len(data)) for data in own) for own in videos]


def peer_size(name: str, codec: str, quality: float) -> float | None:
    """Return the peer's smallest size at `quality`, interpolated in log size."""
    sizes = [
        float(np.exp(np.interp(quality, [q for q, _ in curve], np.log([b for _, b in curve]))))
        for curve in peer_curves(name, codec)
        if curve[0][0] <= quality <= curve[-1][0]
    ]
    return min(sizes, default=None)


@cache
def point(name: str, model: str, target: float) -> Point:
    """Return the PSNR of a file's decoded replay, measured here, and the file's size."""
    report = encoded(frames_of(name), "size", model=model, psnr=target)
    with dytex.open(report.output) as texture:
        return psnr(texture.frames("replay"), frames_of(name)), texture.file_size


def ratio() -> None:
    rows, ratios = [], {"x264": [], "SVT-AV1": []}
    for name in FOUR:
        for target in TARGETS:
            quality, size = point(name, "auto", target)
            row = [name, f"{quality:.2f}", f"{size / 1000:,.1f}"]
            for codec, own in ratios.items():
                peer = peer_size(name, codec, quality)
                own += [size / peer] if peer else []
                row += [f"{peer / 1000:,.1f}", f"{size / peer:.2f}"] if peer else ["–", "–"]
            rows.append(row)
    means = [cell for own in ratios.values() for cell in ("", f"**{geometric_mean(own):.2f}**")]
    head = ["clip", "dB", "dytex kB", "x264 kB", "ratio", "SVT-AV1 kB", "ratio"]
    table("The default model", head, [*rows, ["geometric mean", "", "", *means]])


def by_luma() -> None:
    """Set `--psnr 35` beside the x264 video, 4:2:0, whose luma has the same PSNR."""
    ratios = {}

    def row(name: str) -> list[str]:
        clip = frames_of.__wrapped__(name)
        report = encoded(clip, "size", psnr=35)
        with dytex.open(report.output) as texture:
            quality = luma_psnr(map(luma, texture.frames("replay")), clip)
        curve, crf = [], 26
        while 0 <= crf <= 51:
            data = peer_video(clip, "libx264", "yuv420p", {"tune": "psnr", "crf": str(crf)})
            curve = sorted([*curve, (luma_psnr(peer_lumas(data), clip), np.log(len(data)))])
            if curve[0][0] <= quality <= curve[-1][0]:
                break
            crf += 5 if curve[0][0] > quality else -5
        peer = np.exp(np.interp(quality, *zip(*curve, strict=True)))
        ratios[name] = report.bytes / peer
        sizes = (f"{size / 1000:,.1f}" for size in (report.bytes, peer))
        return [name, f"{quality:.2f}", *sizes, f"{ratios[name]:.2f}"]

    head = ["clip", "luma dB", "dytex kB", "x264 kB", "ratio"]
    table("At equal PSNR of luma", head, map(row, TWELVE + TEN))
    for title, group in (("the twelve scenes", TWELVE), ("the ten clips", TEN), ("all", ratios)):
        print(f"| **{title}** | | | | **{geometric_mean(ratios[name] for name in group):.2f}** |")


def coders() -> None:
    """Code the default model's core with each of the two codings."""
    rows = []
    for name in FOUR:
        loaded = load(encoded(frames_of(name), "size", psnr=35).output, dytex.Limits(), True)
        core = loaded.model.layers[0].parts[0].core
        simple = len(codings.to_zstd(narrowest(np.rint(dense(core) / core.step))))
        modelled = loaded.arrays["core"][1]
        rows.append(
            [name, f"{simple / 1000:,.0f}", f"{modelled / 1000:,.0f}", f"{simple / modelled:.1f}"]
        )
    table("The core at 35 dB", ["clip", "`zstd` kB", "`context` kB", "ratio"], rows)


def curves() -> None:
    from matplotlib.figure import Figure

    rows = []
    for model in MODELS:
        points = {name: [point(name, model, target) for target in TARGETS] for name in FOUR}
        ratios = [b / peer_size(name, "x264", q) for name in FOUR for q, b in points[name]]
        cells = (" / ".join(f"{size / 1000:,.0f}" for _, size in own) for own in points.values())
        rows.append([f"`{model}`", *cells, f"{geometric_mean(ratios):.2f}"])
    table("Every model, kB at 30 / 35 dB", ["model", *FOUR, "ratio to x264"], rows)
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, 4, sharey=True), FOUR, strict=True):
        lines = {model: [point(name, model, target) for target in CURVE] for model in MODELS}
        for codec in ("x264", "SVT-AV1"):
            sizes = ((q, peer_size(name, codec, q)) for q in np.arange(27, 35.1, 0.5))
            lines[codec] = [(q, size) for q, size in sizes if size]
        for label, line in lines.items():
            colour, marker = STYLES[label]
            axes.semilogx(
                [b / 1000 for _, b in line],
                [q for q, _ in line],
                color=colour,
                marker=marker,
                markersize=4,
                label=label,
            )
        axes.set(title=name, xlabel="kB")
        axes.grid(color="0.92")
    figure.axes[0].set_ylabel("PSNR, dB")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(result("rate-distortion.png"), dpi=100)


if __name__ == "__main__":
    run_sections({"ratio": ratio, "luma": by_luma, "coders": coders, "curves": curves})
