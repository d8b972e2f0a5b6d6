"""Flags that several commands share."""

from typing import Annotated, Any

import typer


def flag(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def switch(name: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


INPUT = "Input"
File = Annotated[str, typer.Argument(metavar="FILE", help="A .dytex file.")]
Json = Annotated[bool, switch("--json", "Print the result as JSON.")]
Force = Annotated[bool, switch("--force", "Replace an existing output.")]
Start = Annotated[str | None, flag("TIME", "Skip this long: seconds, or 1:30.5.", INPUT)]
Duration = Annotated[str | None, flag("TIME", "Use this long a stretch.", INPUT)]
Crop = Annotated[str | None, flag("X,Y,W,H", "Use this part of the upright frame.", INPUT)]
Resize = Annotated[str | None, flag("WxH", "Scale the frames, after cropping.", INPUT)]
Fps = Annotated[
    str | None,
    flag("F", "Resample to this rate. For images and arrays, their rate (default 25).", INPUT),
]
MaxMemory = Annotated[
    str | None,
    flag(
        "2G",
        "Stream what does not fit in this (default: half the RAM, or less in a container).",
        INPUT,
    ),
]
Backend = Annotated[
    str, flag("NAME", "What does the computing: auto (default), numba, cupy (a GPU) or numpy.")
]
Mode = Annotated[
    str,
    flag(
        "NAME",
        "auto (default) is the file's own. replay: the clip, once. noise: random motion. "
        "guided: recorded stretches, in a new order. free: the model without noise.",
    ),
]
Seed = Annotated[int, flag("N", "The same seed gives the same frames (default 0).")]
Limit = Annotated[
    list[str] | None,
    flag("NAME=N", "Change a limit on files: pixels, frames, states or memory. May be repeated."),
]
