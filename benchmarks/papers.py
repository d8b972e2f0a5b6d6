"""The papers' comparisons, run again on our clips.

python benchmarks/papers.py [coefficients] [bands] [dmd] [recognition]

Models are fitted as published: float32, least-squares dynamics. The four large clips are scaled to
176×144 (`flame` to 192×108), so that several hundred models of each can be fitted.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
from common import ALL, STYLES, encoded, geometric_mean, result, run_sections, source, table
from matplotlib.figure import Figure

import dytex
from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.renderer import rendered
from dytex.fit.dynamics import Estimator
from dytex.fit.job import Job
from dytex.fit.published.analysis import Analysis
from dytex.fit.published.basis import PixelBasis
from dytex.fit.published.dmd import Dmdc
from dytex.fit.published.fourier import FourierBasis
from dytex.fit.published.hosvd import Hosvd
from dytex.fit.published.wavelet import WaveletBasis, named_wavelet
from dytex.measure.difference import mean_square
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace
from dytex.study import errors

CLIPS = ALL[:-1]  # twelve frames are too few to compare orders on
SIZES = {"boil": "176x144", "flag": "176x144", "fountain": "176x144", "flame": "192x108"}
RGB, YCBCR = Colour.named("rgb"), Colour.named("ycbcr", "420")
#: Models are compared at this many prediction PSNRs, across the range that both reach.
LEVELS = 5
Curve = list[tuple[float, int]]


@cache
def small(name: str) -> Array:
    return dytex.read_clip(source(name), resize=SIZES.get(name))


@contextmanager
def job_on(frames: Array) -> Iterator[Job]:
    with closing(Workspace()) as workspace:
        yield Job(Clip.of(frames, workspace), workspace, np, 2, lambda _: None, lambda *_: None)


def published(name: str, analysis: Analysis, ranks: list[int]) -> Model:
    appearance = analysis.fit(ranks)
    model = appearance.bare_model(name, analysis.job.clip)
    estimator = Estimator(model.scales, None, packed=False)
    states = model.recorded.astype(np.float64)
    return replace(model, dynamics=estimator.least_squares(states, appearance.controlled, False))


def prediction(analysis: Analysis, ranks: list[int]) -> tuple[float, int]:
    """Return a model's one-step prediction PSNR, and its count of coefficients."""
    model, clip = published("", analysis, ranks), analysis.job.clip
    predicted = model.recorded[:-1] @ model.system()[0].T
    frames = rendered(model, make_renderer(model, "numba", 2), predicted)
    quality = errors.prediction_psnr(errors.mean_squares(frames, islice(clip, 1, None)))
    return quality, errors.coefficient_counts(model)["total"]


def frontier(points: Curve) -> Curve:
    """Keep the points that no other beats in both quality and size."""
    kept: Curve = []
    for quality, count in sorted(points, reverse=True):
        if not kept or count < kept[-1][1]:
            kept.append((quality, count))
    return kept[::-1]


def curves_of(name: str) -> dict[str, Curve]:
    curves = {}
    with job_on(small(name)) as job:
        frames = range(len(job.clip))
        # Like Costantini, stop five short of the frames, where prediction becomes trivial.
        orders = np.unique(np.linspace(5, len(frames) - 5, 8).round().astype(int)).tolist()
        for space, colour in (("RGB", RGB), ("YCbCr", YCBCR)):
            svd = Analysis(job, PixelBasis(job, colour, True), frames)
            curves[f"svd {space}"] = [prediction(svd, [order]) for order in orders]
            points = []
            for keep in (50, 70, 90):
                fourier = Analysis(
                    job, FourierBasis(job, PixelBasis(job, colour, True), [keep], 0), frames
                )
                points += [prediction(fourier, [order]) for order in orders]
            curves[f"fourier {space}"] = points
            packed = colour if colour is RGB else Colour.named("ycbcr", "420-plane")
            hosvd = Hosvd(job, PixelBasis(job, packed, True), frames, refine=False)
            channels, height, width = hosvd.canvases[0]
            sides = np.geomspace(5, max(height, width), 7).round().astype(int).tolist()
            curves[f"hosvd {space}"] = [
                prediction(hosvd, [order, channels, min(side, height), min(side, width)])
                for order in orders
                for side in sides
            ]
        wavelet = Analysis(
            job, WaveletBasis(job, YCBCR, True, named_wavelet("bior4.4", 1), None, 2), frames
        )
        energy = sum(own.energies.sum() for own in wavelet.principals)
        choices = {tuple(wavelet.ranks_within(energy * s)) for s in np.geomspace(0.9, 0.01, 24)}
        curves["wavelet YCbCr"] = [
            prediction(wavelet, list(ranks)) for ranks in choices if sum(ranks) <= orders[-1]
        ]
    return {label: frontier(points) for label, points in curves.items()}


def gain(ours: Curve, theirs: Curve, within: tuple[float, float] = (0, np.inf)) -> float:
    """Return how many times more coefficients `theirs` needs for the same PSNR.

    That is over the range which both reach, and as far as possible `within` another.
    """
    low, high = max(ours[0][0], theirs[0][0]), min(ours[-1][0], theirs[-1][0])
    levels = np.linspace(*np.clip(within, low, high), LEVELS)
    own, other = (
        np.interp(levels, [q for q, _ in c], np.log([n for _, n in c])) for c in (ours, theirs)
    )
    return float(np.exp(np.mean(other - own)))


def coefficients() -> None:
    curves = {name: curves_of(name) for name in CLIPS}
    pairs = [
        ("hosvd RGB", "svd RGB"), ("hosvd YCbCr", "svd YCbCr"), ("hosvd RGB", "fourier RGB"),
        ("hosvd YCbCr", "fourier YCbCr"), ("svd YCbCr", "svd RGB"),
        ("fourier YCbCr", "fourier RGB"), ("hosvd YCbCr", "hosvd RGB"),
        ("wavelet YCbCr", "svd RGB"), ("wavelet YCbCr", "hosvd RGB"),
    ]  # fmt: skip
    rows = []
    for ours, theirs in pairs:
        gains = [gain(own[ours], own[theirs]) for own in curves.values()]
        rows.append(
            [
                f"{ours} against {theirs}",
                *(f"{g:.2g}" if g < 10 else f"{g:.0f}" for g in gains),
                f"**{geometric_mean(gains):.2g}**",
            ]
        )
    table("Times fewer coefficients at equal prediction PSNR", ["", *CLIPS, "geometric mean"], rows)
    figure = Figure(figsize=(13, 6.4), layout="constrained")
    *panels, spare = figure.subplots(2, 4).ravel()
    for axes, (name, own) in zip(panels, curves.items(), strict=True):
        for label, curve in own.items():
            colour, marker = STYLES[label.split()[0]]
            line = "-" if "RGB" in label else "--"
            axes.semilogx(
                [n for _, n in curve],
                [q for q, _ in curve],
                line,
                color=colour,
                marker=marker,
                markersize=3,
                label=label,
            )
        axes.set(title=name, xlabel="coefficients", ylabel="prediction PSNR, dB")
    spare.axis("off")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(result("coefficients.png"), dpi=100)


def by_their_count(analysis: Analysis, ranks: list[int]) -> tuple[float, int]:
    """Return the PSNR of a replay, and its mean, bases and states as Ghadekar's Table 2 counts."""
    model, clip = analysis.fit(ranks).bare_model("", analysis.job.clip), analysis.job.clip
    frames = rendered(model, make_renderer(model, "numba", 2), model.recorded)
    counts = errors.coefficient_counts(model)
    count = analysis.table.width + counts["decomposition"] + counts["states"]
    return errors.prediction_psnr(errors.mean_squares(frames, clip)), count


def bands() -> None:
    """Ghadekar and Chopade's own method, by their own count, at the qualities of their table."""
    gains: dict[str, list[float]] = {"svd RGB": [], "fourier RGB": [], "hosvd RGB": []}
    for name in CLIPS:
        with job_on(small(name)) as job:
            frames, own = range(len(job.clip)), {}
            halved = replace(named_wavelet("bior4.4", 1), halved=True)
            analyses = {
                "wavelet": Analysis(
                    job,
                    WaveletBasis(job, Colour.named("ycbcr"), True, halved, None, 2, True),
                    frames,
                ),
                "svd RGB": Analysis(job, PixelBasis(job, RGB, True), frames),
                "fourier RGB": Analysis(
                    job, FourierBasis(job, PixelBasis(job, RGB, True), [75], 0), frames
                ),
                "hosvd RGB": Hosvd(job, PixelBasis(job, RGB, True), frames, refine=False),
            }
            budgets = [job.clip.samples * mean_square(psnr) for psnr in range(28, 46, 3)]
            for label, analysis in analyses.items():
                choices = {tuple(analysis.ranks_within(budget)) for budget in budgets}
                own[label] = frontier([by_their_count(analysis, list(ranks)) for ranks in choices])
        for label, row in gains.items():
            row.append(gain(own["wavelet"], own[label], (31, 36)))
    rows = [
        [f"wavelet against {label}", *(f"{g:.2g}" for g in row), f"**{geometric_mean(row):.2g}**"]
        for label, row in gains.items()
    ]
    table("Times fewer coefficients, by Ghadekar's count", ["", *CLIPS, "geometric mean"], rows)


def syntheses(frames: Array, orders: list[int]) -> Iterator[tuple[str, Array]]:
    """Yield unclamped syntheses as Previtali makes them: no mean, and from the first state."""
    with job_on(frames) as job:
        count = len(frames)
        analyses = {
            "svd": Analysis(job, PixelBasis(job, RGB, False), range(count)),
            "dmd": Analysis(job, PixelBasis(job, RGB, False), range(count - 1)),
            "dmdc": Dmdc(job, PixelBasis(job, RGB, False), count, None, exact=True),
        }
        for order in orders:
            for name, analysis in analyses.items():
                model = published(name, analysis, [order])
                transition, noise_gain = model.system()
                drive = errors.published_drive(model, noise_gain, seed=0)
                core = dense(model.layers[0].parts[0].core).transpose(0, 2, 3, 1)
                drives = {name: drive}
                if name == "svd":
                    recorded = model.recorded.astype(np.float64)
                    drives["svd, no noise"] = 0 * drive
                    drives["svd, recorded innovations"] = (
                        recorded[1:] - recorded[:-1] @ transition.T
                    )
                for label, own in drives.items():
                    states = errors.simulate(transition, model.recorded[0], own)
                    yield label, np.tensordot(states.astype(np.float32), core, 1)


def dmd() -> None:
    orders, measured = [5, 10, 20, 30, 40, 50], {}
    for name in CLIPS:
        clean = small(name).astype(np.float32)
        noise = np.random.default_rng(0).normal(0, 50, clean.shape).astype(np.float32)
        spread, noise_size = np.linalg.norm(clean - clean.mean(axis=0)), np.linalg.norm(noise)
        own = measured[name] = {}
        for (label, a), (_, b) in zip(
            syntheses(clean, orders), syntheses(clean + noise, orders), strict=True
        ):
            pair = np.linalg.norm(a - clean) / spread, 100 * np.linalg.norm(a - b) / noise_size
            own.setdefault(label, []).append(pair)
    titles = ("Synthesis error (eq. 29)", "Residual noise in percent (eq. 30)")
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    for n, (title, panels) in enumerate(
        zip(titles, figure.subplots(2, len(CLIPS), sharex=True), strict=True)
    ):
        rows = [
            [
                label,
                *(
                    f"{np.median(np.array(measured[name][label])[:, n]):.{2 - 2 * n}f}"
                    for name in CLIPS
                ),
            ]
            for label in measured[CLIPS[0]]
        ]
        table(f"{title}, median over orders 5 to 50", ["", *CLIPS], rows)
        for axes, name in zip(panels, CLIPS, strict=True):
            for label, values in measured[name].items():
                colour, marker = STYLES[label.split(",")[0]]
                line = "--" if "no noise" in label else ":" if "," in label else "-"
                axes.plot(
                    orders,
                    np.array(values)[:, n],
                    line,
                    color=colour,
                    marker=marker,
                    markersize=3,
                    label=label,
                )
            axes.set(title=None if n else name, xlabel="order" if n else None)
            axes.set_ylim(0, min(axes.get_ylim()[1], (2.5, 320)[n]))  # some systems blow up
        panels[0].set_ylabel(title.split(" (")[0])
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.savefig(result("dmd.png"), dpi=100)


def recognition() -> None:
    halves = [
        half
        for name in ALL
        for half in np.array_split(dytex.read_clip(source(name), resize="64x64"), 2)
    ]
    settings = {
        "`svd`, rank 5, least squares": (
            {"model": "svd", "rank": 5, "dynamics": "least-squares"},
            None,
        ),
        "`svd`, rank 5, stationary": ({"model": "svd", "rank": 5}, None),
        "default files, `--order 5`": ({}, 5),
        "default files": ({}, None),
    }
    rows = []
    for label, (options, order) in settings.items():
        files = [encoded(half, f"half{n}", **options).output for n, half in enumerate(halves)]
        cells = []
        for metric in ("martin", "kl"):
            matrix = dytex.distances(files, metric=metric, order=order)
            np.fill_diagonal(matrix, np.inf)
            missed = [
                ALL[n // 2] for n, nearest in enumerate(matrix.argmin(axis=1)) if nearest != n ^ 1
            ]
            names = f" (missed: {', '.join(dict.fromkeys(missed))})" if missed else ""
            cells.append(f"{len(files) - len(missed)} of {len(files)}{names}")
        rows.append([label, *cells])
    table(
        "Halves whose nearest neighbour is their other half",
        ["models", "Martin", "Kullback-Leibler"],
        rows,
    )


if __name__ == "__main__":
    run_sections({f.__name__: f for f in (coefficients, bands, dmd, recognition)})
