"""`dytex encode`."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from dytex.cli import flags
from dytex.cli.console import in_decibels, progress_bar, report, tell
from dytex.cli.estimate import Estimate
from dytex.cli.flags import flag, switch
from dytex.cli.summary import summary, tries_rows
from dytex.common.checks import whole
from dytex.common.errors import UsageError, quoted
from dytex.common.files import make_folder
from dytex.encoder.options import Options

_BATCH = "Many clips"
_MAX_JOBS = 256


def encode(
    context: typer.Context,
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT",
            help="A video, an animation, a folder or quoted glob of images, a .npy array, "
            "or - for standard input.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="FILE", help="The file; with --batch, a folder."),
    ],
    start: flags.Start = None,
    duration: flags.Duration = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    fps: flags.Fps = None,
    stabilize: Annotated[
        bool,
        switch("--stabilize", "Undo the camera's shake, and even out its exposure.", flags.INPUT),
    ] = False,
    drop_repeats: Annotated[
        bool, switch("--drop-repeats", "Remove repeated frames, and correct the rate.", flags.INPUT)
    ] = False,
    mask: Annotated[
        str | None,
        flag("PICTURE", "Make a cinemagraph: white moves, and black is frozen.", flags.INPUT),
    ] = None,
    key: Annotated[
        str | None,
        flag("black[:LEVEL]", "Make a black background clear, up to this brightness.", flags.INPUT),
    ] = None,
    feather: Annotated[
        int | None, flag("PIXELS", "Fade out to clear towards the frame's edges.", flags.INPUT)
    ] = None,
    max_memory: flags.MaxMemory = None,
    backend: flags.Backend = "auto",
    batch: Annotated[bool, switch("--batch", "Encode each INPUT into a folder.", _BATCH)] = False,
    jobs: Annotated[int | None, flag("N", "Clips at once on this machine.", _BATCH)] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Use this Dask cluster.", _BATCH)] = None,
    force: flags.Force = False,
    json: flags.Json = False,
    verbose: Annotated[
        bool, switch("--verbose", "Also print each kind of file tried, and why it won or lost.")
    ] = False,
    **_: Any,
) -> None:
    """Turn a clip into a .dytex file."""
    from dytex.encoder.encode import encode as encode_clip

    ours = ("inputs", "output", "batch", "jobs", "scheduler", "json", "verbose")
    given = {name: value for name, value in context.params.items() if value is not None}
    options = {name: value for name, value in given.items() if name not in ours}
    if batch:
        _encode_many(inputs, output, options, jobs, scheduler, json, verbose)
        return
    if len(inputs) > 1:
        raise UsageError(
            f"There are {len(inputs)} inputs. For many clips add --batch; for the frames of one "
            "clip give their folder, or put the pattern in quotes."
        )
    if jobs is not None or scheduler is not None:
        raise UsageError("--jobs and --scheduler go with --batch.")
    with progress_bar(Estimate()) as progress:
        made = asdict(encode_clip(inputs[0], output, progress=progress, **options))
    report(json, made, summary(made, inputs[0], verbose))


def _add_model_flags(command: Callable[..., None]) -> None:
    """Put a flag for each of the model's options in place of the command's `**` parameter."""
    added = []
    for name, option in Options.flags().items():
        offered, default = flag(option.metavar, option.help, option.panel), None
        if option.kind is bool:
            offered, default = (
                switch(f"--{name.replace('_', '-')}", option.help, option.panel),
                False,
            )
        annotation: Any = Annotated[bool if option.kind is bool else option.kind | None, offered]
        command.__annotations__[name] = annotation
        added.append(
            Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=annotation)
        )
    written = list(signature(command).parameters.values())[:-1]
    command.__signature__ = Signature([*written[:3], *added, *written[3:]])  # type: ignore[attr-defined]


_add_model_flags(encode)


def _encode_many(
    inputs: list[str],
    folder: str,
    options: dict[str, Any],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    verbose: bool,
) -> None:
    from dytex.encoder import batch
    from dytex.encoder.encode import check_options
    from dytex.read.workspace import Workspace

    if jobs is not None and scheduler is not None:
        raise UsageError("--jobs is for this machine and --scheduler for a cluster. Give one.")
    jobs = whole("jobs", 1 if jobs is None else jobs, 1, _MAX_JOBS)
    check_options(options)
    if scheduler is None and "max_memory" not in options:
        options["max_memory"] = Workspace().limit // min(jobs, len(inputs))
    if "control" in options:
        options["control"] = str(Path(options["control"]).absolute())
    tasks = batch.plan(inputs, Path(folder), options)
    make_folder(folder)
    running = batch.run_on_cluster(tasks, scheduler) if scheduler else batch.run_here(tasks, jobs)
    outcomes = _followed(running, len(tasks))
    places = {task.source: n for n, task in enumerate(tasks)}
    outcomes.sort(key=lambda outcome: places[outcome["input"]])
    rows: list[tuple[str, object]] = []
    for o in outcomes:
        if o["status"] == "encoded":
            rows += [("encoded", f"{o['output']}  {o['bytes']:,} bytes, {in_decibels(o['psnr'])}")]
            rows += tries_rows(o["tries"]) if verbose else []
        else:
            rows += [(o["status"], o["input"])]
    report(as_json, {"clips": outcomes}, rows)
    if any(outcome["status"] == "failed" for outcome in outcomes):
        raise typer.Exit(1)


def _followed(running: Iterable[dict[str, Any]], count: int) -> list[dict[str, Any]]:
    outcomes = []
    with progress_bar() as progress:
        progress("Encoding", 0)
        for outcome in running:
            outcomes.append(outcome)
            progress("Encoding", len(outcomes) / count)
            for warning in outcome.get("warnings", ()):
                tell("warning", f"{quoted(outcome['input'])}: {warning}")
            if "error" in outcome:
                tell("error", f"{quoted(outcome['input'])}: {outcome['error']}")
    return outcomes
