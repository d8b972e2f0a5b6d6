"""`dytex decode`."""

import time
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Annotated

import typer

import dytex
from dytex.cli import flags
from dytex.cli.console import progress_bar, report, tell
from dytex.cli.flags import flag, switch
from dytex.common import checks
from dytex.common.checks import choice, whole
from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.common.limits import Limits, frame_rate
from dytex.decoder.motion.table import MODES

DEFAULT_SECONDS = 10
_RAW = "rgb", "rgba", "rgba-premultiplied"


def decode(
    file: flags.File,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A .mp4, .mov, .mkv, .webm, .gif, .webp, .png, .apng, .y4m or .npy file, "
            "a .jpg poster, a FOLDER/ "
            "of PNG files, numbered pictures such as %04d.png, or - for Y4M on standard output.",
        ),
    ],
    mode: flags.Mode = "auto",
    frames: Annotated[int | None, flag("N", "How many frames to write.")] = None,
    seconds: Annotated[
        str | None, flag("TIME", "How long to make it (default 10; endless on standard output).")
    ] = None,
    seed: flags.Seed = 0,
    start_frame: Annotated[int, flag("N", "Begin at this frame.")] = 0,
    speed: Annotated[float, flag("X", "The speed of the motion; 0.25 is slow motion.")] = 1.0,
    intensity: Annotated[float, flag("X", "The size of the motion; 0 is a still picture.")] = 1.0,
    fps: Annotated[str | None, flag("F", "The output's frame rate. The speed is kept.")] = None,
    loop: Annotated[bool, switch("--loop", "Make the last frame lead into the first.")] = False,
    tile: Annotated[bool, switch("--tile", "Make each frame tile seamlessly.")] = False,
    resize: Annotated[str | None, flag("WxH", "Scale the frames.")] = None,
    size: Annotated[
        str | None, flag("200k", "Fit a video, a .webp or a .jpg into this many bytes.")
    ] = None,
    crf: Annotated[
        float | None, flag("N", "A video's quality; higher is smaller (H.264: 18 by default).")
    ] = None,
    sheet: Annotated[
        str | None, flag("8x8", "Write one loop as a .png flipbook of COLUMNSxROWS.")
    ] = None,
    sheet_size: Annotated[
        str | None, flag("WxH", "Scale the frames, so that a --sheet has exactly this size.")
    ] = None,
    padding: Annotated[
        int, flag("N", "Repeat the edge of each frame of a --sheet for this many pixels.")
    ] = 0,
    raw: Annotated[
        str | None, flag("rgba", "Write bare rgb, rgba or rgba-premultiplied pixels to -o -.")
    ] = None,
    control: Annotated[
        str | None,
        flag(
            "FILE.npy",
            "The input of a dmdc model, or the word stored for the one it was fitted with.",
        ),
    ] = None,
    backend: flags.Backend = "auto",
    threads: Annotated[int | None, flag("N", "Threads for rendering.")] = None,
    limit: flags.Limit = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Write a file's frames to a video, an animation, an array or a folder."""
    from dytex.export.outputs import STANDARD_OUTPUT, Output
    from dytex.export.pictures import OPAQUE
    from dytex.export.quality import Quality
    from dytex.export.scaling import resized
    from dytex.export.sheet import Sheet
    from dytex.export.video import Picture
    from dytex.read.selection import Selection

    began = time.perf_counter()
    if frames is not None and seconds is not None:
        raise UsageError("--frames and --seconds both set the length. Give one of them.")
    count = None if frames is None else whole("--frames", frames, 1, 2**40)
    span = None if seconds is None else checks.seconds("--seconds", seconds, 1e-3, 1e9)
    asked_rate = None if fps is None else frame_rate(fps)
    inputs = [file] + ([control] if control else [])
    if sheet is None and (padding or sheet_size is not None):
        given = "--padding" if padding else "--sheet-size"
        raise UsageError(f"{given} is for a flipbook. Add --sheet.")
    if sheet_size is not None and resize is not None:
        raise UsageError("--sheet-size and --resize both set the frames' size. Give one of them.")
    if raw is not None and choice("--raw", raw, _RAW) and output != STANDARD_OUTPUT:
        raise UsageError("--raw is for standard output. Use -o -, or write a .npy file.")
    target = (
        Output(output, force, inputs, raw is not None)
        if sheet is None
        else Sheet(output, sheet, force, inputs, padding, tile)
    )
    piped, quality = target.kind == STANDARD_OUTPUT, Quality.of(target.kind, crf, size)
    scaling = Selection.of(resize=resize)
    if isinstance(target, Sheet) and sheet_size is not None:
        scaling = Selection(resize=target.frame_size(sheet_size))
    count = 1 if target.kind in OPAQUE and not (count or span) else count
    if piped and json:
        raise UsageError("--json cannot share standard output with the video.")
    if isinstance(target, Sheet):
        cells = target.columns * target.rows
        if count not in (None, cells) or (span and asked_rate):
            raise UsageError(
                f"The sheet has {cells} frames. Set their pace with --fps or --seconds."
            )
        asked_rate = frame_rate(cells / span) if span else asked_rate
        count, loop, span = cells, True, None
    with dytex.open(file, backend, threads, limits=Limits.parse(limit or ())) as texture:
        rate, alpha = asked_rate or texture.rate, texture.has_alpha
        height, width = scaling.size_of(texture.height, texture.width)
        if scaling.resize and height * width > (most := Limits().pixels):
            raise UsageError(f"--resize must be at most {most:,} pixels.")
        aspect = texture.pixel_aspect
        if stretching := scaling.stretching(texture.height, texture.width, may_crop=False):
            if sheet_size is not None:
                aspect *= Fraction(texture.width * height, texture.height * width)
                stretching = (
                    f"The cells change the shape of each frame, from "
                    f"{texture.width}×{texture.height} to {width}×{height}. To undo that, "
                    "draw them with the layout's pixel_aspect."
                )
            tell("warning", stretching)
        if isinstance(target, Sheet):
            target.check_size(width, height)
        elif not raw:
            rate, alpha = target.usable_rate(rate), target.usable_alpha(alpha)
        chosen = texture.default_mode if mode == "auto" else choice("mode", mode, ("auto", *MODES))
        if count is None and span is None and not MODES[chosen].ends and (loop or not piped):
            span = DEFAULT_SECONDS
        if span is not None:
            count = max(1, round(span * rate))
        frames_of = partial(
            texture.frames,
            mode,
            seed,
            speed=speed,
            intensity=intensity,
            fps=float(rate),
            control=control,
        )
        pixels = raw or ("rgba" if alpha else "rgb")
        straight = pixels == "rgba"
        pixels = "rgba-premultiplied" if tile and straight else pixels
        stream = frames_of(count=count, start=start_frame, loop=loop, pixels=pixels)
        length = stream.remaining
        if length == 0 or (length is None and not piped):
            cause = "starts after its end" if length == 0 else "never ends at this speed"
            raise UsageError(f"The replay {cause}. Check --start-frame, --speed and --frames.")
        if count is not None and length != count:
            tell("warning", f"The replay ends after {length} frames. Other modes are endless.")
        with progress_bar() as progress:
            picture = Picture(width, height, rate, aspect, alpha)
            shown: Iterator[Array] = stream
            if loop:
                from dytex.export.loop import closed

                shown = closed(stream, frames_of, pixels, backend)
            scaled: Iterator[Array] = (resized(frame, (width, height), pixels) for frame in shown)
            if tile:
                from dytex.export.tiles import tiler_for

                tiler = tiler_for(texture, frames_of, (width, height), pixels)
                scaled = (tiler(frame, straight) for frame in scaled)
            target.write(scaled, length, picture, progress, quality)
    if not piped:
        made = {"output": output, "frames": length, "fps": float(rate), "mode": stream.mode}
        made |= {"seed": seed, "backend": texture.backend, "seconds": time.perf_counter() - began}
        described = (
            f"{length} frames at {float(rate):.4g} frames/s, mode {stream.mode}, seed {seed}"
        )
        rows = [(f"{output}:", described)]
        if isinstance(target, Sheet):
            made["layout"] = target.layout_name
            rows.append((f"{target.layout_name}:", f"its layout, {target.columns}x{target.rows}"))
        report(json, made, rows)
