"""`dytex demo`."""

from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

import dytex
from dytex.cli import flags
from dytex.cli.console import progress_bar, report
from dytex.common.files import check_output, make_folder
from dytex.common.hints import Array, Progress

_RATE, _SECONDS = 30, 10
_PANELS = "(the source, dytex, and H.264 and AV1 in as many bytes)"


def demo(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the files.")
    ] = "dytex-demo",
    no_fire: Annotated[
        bool, flags.switch("--no-fire", "Make only the water, which is quicker.")
    ] = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Draw water, fire and a branch, encode them, and write videos of source beside synthesis."""
    from dytex.cli.branch import branch
    from dytex.cli.flames import flames
    from dytex.cli.waterfall import waterfall

    folder = make_folder(Path(output))
    water = _Example(folder, "water", force)
    fire, twig = (None if no_fire else _Example(folder, n, force) for n in ("fire", "branch"))
    with progress_bar() as progress:
        progress("Drawing water", 0)
        compact = {"water": water.make(waterfall(), progress, compact=True)}
        made = fire.make(flames(), progress, compact=False) if fire else {}
        compact |= {"branch": twig.make(branch(), progress, compact=True)} if twig else {}
    rows = []
    for name, own in compact.items():
        rows += [
            (name, f"{own['texture']}, with --compact"),
            ("", _sizes(own)),
            ("", f"{own['video']}  {_PANELS}"),
        ]
    if made:
        rows += [
            ("fire", f"{made['texture']}, with no options"),
            ("", _sizes(made)),
            ("", f"{made['video']}  {_PANELS}"),
        ]
    report(json, made | compact, [*rows, ("next", f"dytex play {compact['water']['texture']}")])


def _sizes(made: Mapping[str, Any]) -> str:
    ours, video = made["bytes"], made["x264_bytes"]
    return f"{ours:,} bytes: {ours / video:.2f} times the {video:,} of x264 at its default quality"


class _Example:
    """The three files of one clip. Whether they may be written is checked at once."""

    def __init__(self, folder: Path, name: str, force: bool) -> None:
        from dytex.export.outputs import Output

        prefix = "" if name == "fire" else f"{name}-"
        self._paths = {
            "source": folder / f"{prefix}source.mp4",
            "texture": folder / f"{name}.dytex",
            "video": folder / f"{prefix}side-by-side.mp4",
        }
        self._source, self._force = Output(self._paths["source"], force, ()), force
        for role in ("texture", "video"):
            check_output(self._paths[role], force)

    def make(self, clip: Array, progress: Progress, compact: bool) -> dict[str, Any]:
        """Write the files, and return the encoder's report with their paths."""
        from dytex.export.video import Picture
        from dytex.study.preview import preview
        from dytex.study.rival import x264_size

        path = self._paths["texture"]
        made = dytex.encode(
            clip, path, compact=compact, fps=_RATE, force=self._force, progress=progress
        )
        picture = Picture(made.width, made.height, Fraction(_RATE), Fraction(1))
        self._source.write(clip, len(clip), picture, progress)
        preview(
            path, clip, self._paths["video"], seconds=_SECONDS, force=self._force, progress=progress
        )
        paths = {role: str(path) for role, path in self._paths.items()}
        return asdict(made) | paths | {"x264_bytes": x264_size(clip, picture.rate)}
