"""`dytex evaluate`, `dytex compare` and `dytex denoise`."""

from typing import Annotated, Any

import typer

import dytex
from dytex.cli import flags
from dytex.cli.console import commas, in_decibels, progress_bar, report, spaced
from dytex.cli.flags import flag
from dytex.common.errors import UsageError
from dytex.common.limits import Limits


def evaluate(
    file: flags.File,
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="The clip it was made from.")],
    mode: Annotated[str, flag("NAME", "The mode to judge: auto, noise, guided or free.")] = "auto",
    seed: flags.Seed = 0,
    plot: Annotated[
        str | None, flag("FILE.png", "Draw the spectra, the errors, and source beside synthesis.")
    ] = None,
    start: flags.Start = None,
    duration: flags.Duration = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    fps: flags.Fps = None,
    limit: flags.Limit = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Measure how well a file recreates, predicts and continues its source."""
    with progress_bar() as progress:
        results = dytex.evaluate(
            file,
            source,
            mode=mode,
            seed=seed,
            plot=plot,
            start=start,
            duration=duration,
            crop=crop,
            resize=resize,
            fps=fps,
            force=force,
            limits=Limits.parse(limit or ()),
            progress=progress,
        )
    report(json, results, _evaluation_rows(results))


def _evaluation_rows(results: dict[str, Any]) -> list[tuple[str, object]]:
    from dytex.measure.looks import BOUNDS, written

    rows: list[tuple[str, object]] = [
        ("replay PSNR", in_decibels(results["psnr"])),
        ("one-step prediction PSNR", in_decibels(results["prediction_psnr"])),
    ]
    if alpha := results.get("alpha"):
        others = (
            ("  over white", alpha["psnr_over_white"]),
            ("  of the alpha", alpha["psnr_of_alpha"]),
        )
        rows[1:1] = [(label, in_decibels(psnr)) for label, psnr in others]
    for unseen in results["unseen"][-1:]:
        fit = f"classic model of order {unseen['order']} on {unseen['fitted_frames']} frames"
        rows.append(("unseen frame", f"{unseen['mean_error']:.2f} grey levels off ({fit})"))
    if results["synthesis_error"] is not None:
        errors = f"{results['synthesis_error']:.3f} ({results['free_run_error']:.3f} running free)"
        rows.append(("synthesis error", errors))
    looks, realism = results["looks"], results["realism"]
    rows += [
        ("coefficients", f"{results['coefficients']['total']:,}"),
        ("bytes", f"{results['bytes']:,}" + ", with shape" * results["has_shape"]),
        (
            "looks beside the source",
            f"{_verdict(looks)} (mode {looks['mode']}, seed {looks['seed']})",
        ),
    ]
    for name, (low, _, high) in BOUNDS.items():
        mark = "  outside" + ", but not asked of this file" * looks["within_bounds"]
        mark = "" if low <= looks[name] <= high else mark
        value = f"{written(name, looks[name], 3)}  ({low:g} to {high:g}){mark}"
        rows.append(
            (
                f"  {spaced(name)}",
                "undefined for this clip" if name in looks["undefined"] else value,
            )
        )
    return [
        *rows,
        ("  novelty", f"{looks['novelty']:.3f}  (recorded frames 0, another take about 1)"),
        ("  repeat", f"{looks['repeat']:.3f}  (never shown before 0, a loop 1)"),
        ("  frames", "new" if looks["new"] else "recorded, or repeating"),
        ("realism", _verdict(realism)),
    ]


def _verdict(measures: dict[str, Any]) -> str:
    return f"{'within' if measures['within_bounds'] else 'outside'} the bounds"


def compare(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Two or more files.")],
    metric: Annotated[str, flag("NAME", "martin (default) or kl.")] = "martin",
    horizon: Annotated[int, flag("N", "Compare over this many frames (default 20).")] = 20,
    order: Annotated[int | None, flag("N", "Reduce the models to this many states.")] = None,
    limit: flags.Limit = None,
    json: flags.Json = False,
) -> None:
    """Print the distance between two textures, or the matrix of distances between more."""
    limits = Limits.parse(limit or ())
    matrix = dytex.distances(files, metric=metric, horizon=horizon, order=order, limits=limits)
    if len(files) == 2:
        report(json, {"distance": matrix[0, 1]}, [(metric, f"{matrix[0, 1]:.7g}")])
        return
    rows = [("", "".join(f"{n:>13}" for n in range(1, len(files) + 1)))]
    for n, (file, row) in enumerate(zip(files, matrix, strict=True), 1):
        rows.append((f"{n} {file}", "".join(f"{value:>13.6g}" for value in row)))
    report(json, {"files": files, "distances": matrix.tolist()}, rows)


def denoise(
    source: Annotated[str, typer.Argument(metavar="INPUT", help="A noisy clip.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT", help="Any output of dytex decode.")
    ],
    model: Annotated[str, flag("NAME", "hosvd (default), svd, dmd or dmdc.")] = "hosvd",
    rank: Annotated[str | None, flag("N", "As for encode (default: from the noise level).")] = None,
    start: flags.Start = None,
    duration: flags.Duration = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    fps: flags.Fps = None,
    max_memory: flags.MaxMemory = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Remove noise from a clip by keeping its low-rank part."""
    if output == "-" and json:
        raise UsageError("--json cannot share standard output with the video.")
    with progress_bar() as progress:
        made = dytex.denoise(
            source,
            output,
            model=model,
            rank=rank,
            start=start,
            duration=duration,
            crop=crop,
            resize=resize,
            fps=fps,
            max_memory=max_memory,
            force=force,
            progress=progress,
        )
    rows = [
        ("file", output),
        ("noise level", f"{made['noise_level']:.1f} grey levels"),
        ("model", f"{made['model']}, ranks {commas(made['ranks'])}"),
    ]
    if output != "-":
        report(json, made, rows)
