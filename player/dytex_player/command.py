"""The player's command line."""

import math
import os
from typing import Annotated, Any

import typer

import dytex
from dytex_player.options import Options


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def play(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help=".dytex files, or folders of them.")
    ],
    mode: Annotated[str, _flag("NAME", "auto (default), or as for dytex decode.")] = "auto",
    seed: Annotated[int, _flag("N", "The first seed (default 0).")] = 0,
    speed: Annotated[float, _flag("X", "The speed of the motion.")] = 1.0,
    intensity: Annotated[float, _flag("X", "The size of the motion.")] = 1.0,
    fps: Annotated[float | None, _flag("F", "Show at most this many frames a second.")] = None,
    fullscreen: Annotated[bool, typer.Option("--fullscreen", help="Start in full screen.")] = False,
    fill: Annotated[bool, typer.Option("--fill", help="Crop to fill the window.")] = False,
    kiosk: Annotated[
        bool,
        typer.Option("--kiosk", help="Full screen, no cursor or overlay, and move on in time."),
    ] = False,
    seconds: Annotated[
        float | None, _flag("S", "Move to the next file after this long (--kiosk: 60).")
    ] = None,
    background: Annotated[
        str | None, _flag("COLOUR", "Behind transparency: checks (default), a name or #rrggbb.")
    ] = None,
    compare: Annotated[list[str] | None, _flag("SOURCE", "Show this clip beside the file.")] = None,
    backend: Annotated[str, _flag("NAME", "auto (default), numba, cupy or numpy.")] = "auto",
    threads: Annotated[int | None, _flag("N", "Threads for rendering.")] = None,
    limit: Annotated[list[str] | None, _flag("NAME=N", "Change a limit on files.")] = None,
) -> None:
    """Play files in a window. Press H there for the keys."""
    for name, value in (("--fps", fps), ("--seconds", seconds)):
        if value is not None and not 0.01 <= value < math.inf:
            raise dytex.UsageError(f"{name} must be at least 0.01, not {value:g}.")
    if compare and len(compare) > 1:
        raise dytex.UsageError(
            "--compare takes one clip. To see looped videos as well, use dytex preview."
        )
    options = Options(
        files,
        mode,
        seed,
        speed,
        intensity,
        fps,
        fullscreen or kiosk,
        fill,
        kiosk,
        seconds or (60 if kiosk else None),
        background or ("black" if kiosk or compare else "checks"),
        compare[0] if compare else None,
        backend,
        threads,
        dytex.Limits.parse(limit or ()),
    )
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    from dytex_player.player import Player

    Player(options).run()
