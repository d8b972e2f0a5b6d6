"""`dytex web` and `dytex preview`."""

import os
import shlex
import subprocess
from inspect import Signature, signature
from typing import Annotated, Any

import typer

from dytex.cli import encoding, flags
from dytex.cli.console import progress_bar, report
from dytex.cli.estimate import Estimate
from dytex.cli.flags import flag
from dytex.cli.summary import Rows, summary
from dytex.common import checks
from dytex.common.errors import printable
from dytex.common.limits import Limits

_ROLES = {
    "page": "a whole page",
    "script": "the player",
    "texture": "what it plays",
    "poster": "shown at once",
    "fallback": "fetched only where the player cannot run, or is too slow",
}


def web(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(metavar="CLIP_OR_FILE", help="A clip, or a .dytex file.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the page.")
    ],
    background: Annotated[
        str | None,
        flag(
            "COLOUR",
            "Behind transparency: a name or #rrggbb (default: black; white for dark smoke).",
        ),
    ] = None,
    **_: Any,
) -> None:
    """Make a web page with a clip as its endless background."""
    from dytex.web.site import make_site

    given = {name: v for name, v in context.params.items() if v is not None and v is not False}
    ours = ("source", "output", "background", "force", "json", "verbose")
    options = {name: value for name, value in given.items() if name not in ours}
    with progress_bar(Estimate()) as progress:
        made = make_site(source, output, options, background, "force" in given, progress)
    rows: Rows = summary(made["encoded"], source, "verbose" in given)[1:] if made["encoded"] else []
    rows = [row for row in rows if row[0] != "time"]
    for role, file in made["files"].items():
        rows.append((role, f"{file['path']}, {file['bytes']:,} bytes: {_ROLES[role]}"))
    if made["has_alpha"]:
        colour = f"#{bytes(made['background']).hex()}"
        rows.append(("", f"An MP4 has no alpha, so it is over {colour}. --background sets that."))
    report("json" in given, made, rows)
    if "json" not in given:
        place = subprocess.list2cmdline([output]) if os.name == "nt" else shlex.quote(output)
        print(
            "\nTo see it, run this and open http://127.0.0.1:8000/. A double click on index.html "
            "shows only the fallback.\n\n"
            f"python -m http.server --bind 127.0.0.1 --directory {printable(place)}\n\n"
            "For a page of your own, put the other four files beside it and paste:\n\n"
            f"{made['html']}",
            end="",
        )


def _add_encodes_flags() -> None:
    """Put them in place of the `**` parameter of `web`."""
    not_here = ("context", "inputs", "output", "batch", "jobs", "scheduler")
    added = [p for p in signature(encoding.encode).parameters.values() if p.name not in not_here]
    web.__annotations__ |= {parameter.name: parameter.annotation for parameter in added}
    written = list(signature(web).parameters.values())[:-1]
    web.__signature__ = Signature([*written, *added])  # type: ignore[attr-defined]


_add_encodes_flags()


def preview(
    file: flags.File,
    source: Annotated[str, typer.Argument(metavar="CLIP", help="The clip it was made from.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT", help="A .mp4, .mov, .mkv or .webm file.")
    ],
    seconds: Annotated[
        str | None, flag("TIME", "How long to make it (default: until the loops wrap twice).")
    ] = None,
    mode: flags.Mode = "auto",
    seed: flags.Seed = 0,
    start: flags.Start = None,
    duration: flags.Duration = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    fps: flags.Fps = None,
    limit: flags.Limit = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Show a file beside its clip, and beside H.264 and AV1 loops of as many bytes."""
    from dytex.study.preview import preview as write_preview

    with progress_bar() as progress:
        made = write_preview(
            file,
            source,
            output,
            mode=mode,
            seed=seed,
            seconds=None if seconds is None else checks.seconds("--seconds", seconds, 1e-3, 3600),
            trimming=dict(start=start, duration=duration, crop=crop, resize=resize, fps=fps),
            force=force,
            limits=Limits.parse(limit or ()),
            progress=progress,
        )
    rows = [(f"{output}:", f"{made['frames']} frames at {made['fps']:.4g} frames/s")]
    report(json, made, rows + [(name, f"{size:,} bytes") for name, size in made["bytes"].items()])
