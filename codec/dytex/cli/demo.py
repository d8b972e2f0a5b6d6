"""`dytex demo`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from itertools import cycle, islice
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import dytex
from dytex.cli import flags
from dytex.cli.console import progress_bar, report
from dytex.common.files import check_output, make_folder
from dytex.common.hints import Array, Progress

_RATE, _SECONDS = 30, 10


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
            ("", f"{own['video']}  (the source on a loop, dytex, and x264 in as many bytes)"),
        ]
    if made:
        rows += [
            ("fire", f"{made['texture']}, with no options"),
            ("", _sizes(made)),
            ("", f"{made['video']}  (the source on a loop, and dytex)"),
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
        self._source, self._video = (Output(self._paths[r], force, ()) for r in ("source", "video"))
        self._force = force
        check_output(self._paths["texture"], force)

    def make(self, clip: Array, progress: Progress, compact: bool) -> dict[str, Any]:
        """Write the files, and return the encoder's report with their paths."""
        from dytex.cli.rival import x264_in, x264_size
        from dytex.export.video import Picture

        path = self._paths["texture"]
        made = dytex.encode(
            clip, path, compact=compact, fps=_RATE, force=self._force, progress=progress
        )
        with dytex.open(path) as texture:
            panels: dict[str, Iterable[Array]] = {
                "source, on a loop": cycle(clip),
                f"dytex, {made.bytes / 1000:.0f} kB, endless": texture.frames(),
            }
            if compact:
                frames, size = x264_in(clip, _RATE, made.bytes)
                panels[f"x264, {size / 1000:.0f} kB, on a loop"] = cycle(frames)
            shape = texture.height, texture.rate, texture.pixel_aspect
            self._source.write(clip, len(clip), Picture(texture.width, *shape), progress)
            count, wide = _RATE * _SECONDS, Picture(len(panels) * texture.width, *shape)
            self._video.write(islice(side_by_side(panels), count), count, wide, progress)
        paths = {role: str(path) for role, path in self._paths.items()}
        return asdict(made) | paths | {"x264_bytes": x264_size(clip, _RATE)}


def side_by_side(panels: Mapping[str, Iterable[Array]]) -> Iterator[Array]:
    """Yield frames of the `panels` in a row, each with its name on it."""
    from PIL import Image, ImageDraw

    for row in zip(*panels.values(), strict=False):
        image = Image.fromarray(np.hstack(row))
        for n, label in enumerate(panels):
            place = 10 + n * row[0].shape[1], 8
            ImageDraw.Draw(image).text(
                place, label, "white", font_size=15, stroke_width=1, stroke_fill="black"
            )
        yield np.asarray(image)
