"""`dytex demo`."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import cycle
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import dytex
from dytex.cli import flags
from dytex.cli.console import progress_bar, report
from dytex.cli.encoding import summary
from dytex.common.files import check_output, make_folder
from dytex.common.hints import Array

_RATE, _SECONDS = 30, 20


def demo(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the files.")
    ] = "dytex-demo",
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Make a clip of fire, encode it, and write a video of the source beside the synthesis."""
    from dytex.cli.flames import flames
    from dytex.export.outputs import Output
    from dytex.export.video import Picture

    folder = make_folder(Path(output))
    names = {"source": "source.mp4", "texture": "fire.dytex", "video": "side-by-side.mp4"}
    paths = {role: folder / name for role, name in names.items()}
    source, video = (Output(paths[role], force, ()) for role in ("source", "video"))
    check_output(paths["texture"], force)
    with progress_bar() as progress:
        progress("Drawing flames", 0)
        clip = flames()
        made = dytex.encode(clip, paths["texture"], fps=_RATE, force=force, progress=progress)
        with dytex.open(paths["texture"]) as texture:
            shape = texture.height, texture.rate, texture.pixel_aspect
            source.write(clip, len(clip), Picture(texture.width, *shape), progress)
            frames = _side_by_side(clip, texture.frames(count=_RATE * _SECONDS))
            video.write(frames, _RATE * _SECONDS, Picture(2 * texture.width, *shape), progress)
    rows = [
        *summary(asdict(made)),
        ("source", paths["source"]),
        ("video", f"{paths['video']}  (left: the source on a loop; right: synthesis)"),
        ("next", f"dytex play {paths['texture']}"),
    ]
    report(json, asdict(made) | {role: str(path) for role, path in paths.items()}, rows)


def _side_by_side(clip: Array, synthesis: Iterator[Array]) -> Iterator[Array]:
    from PIL import Image, ImageDraw

    for pair in zip(cycle(clip), synthesis, strict=False):
        image = Image.fromarray(np.hstack(pair))
        for n, label in enumerate(("source, on a loop", "dytex, endless")):
            ImageDraw.Draw(image).text((10 + n * clip.shape[2], 8), label, "white", font_size=15)
        yield np.asarray(image)
