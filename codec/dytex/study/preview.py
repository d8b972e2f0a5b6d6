"""`dytex preview`: a file beside its source, and beside looped videos of as many bytes."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from itertools import count, islice
from typing import Any

from dytex.common.errors import UsageError
from dytex.common.hints import Array, FilePath, Progress
from dytex.common.internals import needing_kernels
from dytex.common.limits import Limits
from dytex.common.threads import default_threads
from dytex.decoder.container.reader import load
from dytex.decoder.motion.table import MODES
from dytex.decoder.texture import Texture
from dytex.export.outputs import Output
from dytex.export.quality import MOST_CRF, Quality
from dytex.export.video import Picture
from dytex.measure.backdrop import backdrops_of, over
from dytex.read.selection import Selection
from dytex.read.source import Source, Warnings, no_progress, paths_of
from dytex.read.workspace import Workspace
from dytex.study.panels import Panels
from dytex.study.rival import AV1, H264, lap_of, played
from dytex.study.source import source_of

#: It lasts for so many seconds, or for the clip so many times over.
_SECONDS, _LAPS = 10, 2.25
#: Fine enough to show the flaws of each panel, and to add none.
_CRF = 12
#: A video's size is that of the file if it is within this factor.
_AS_MANY = 1.15


def preview(
    file: FilePath,
    source: Source,
    output: FilePath,
    *,
    mode: str = "auto",
    seed: int = 0,
    seconds: float | None = None,
    trimming: Mapping[str, Any] | None = None,
    force: bool = False,
    limits: Limits | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write the video, and return what `dytex preview --json` prints.

    The source is prepared as it was for encoding, but for what is in `trimming`.
    """
    target, warn = Output(output, force, [file, *paths_of(source)]), Warnings()
    if target.kind not in MOST_CRF:
        raise UsageError(f"A preview is a video that ends in {', '.join(MOST_CRF)}.")
    Selection.of(**trimming or {})
    with needing_kernels("A preview"), closing(Workspace()) as workspace:
        loaded = load(file, limits or Limits(), True)
        texture = Texture(loaded, "numba", default_threads())
        pixels = "rgba-premultiplied" if texture.has_alpha else "rgb"
        mode = texture.frames(mode, seed).mode
        clip = source_of(loaded.model, source, trimming or {}, workspace, progress)
        backdrop, rate = backdrops_of(clip.__getitem__, len(clip))[0], texture.rate

        def frame(number: int) -> Array:
            return over(clip[number % len(clip)], backdrop)

        laps = (texture.frames(mode, seed, pixels=pixels) for _ in count())
        kind = "its replay" if MODES[mode].ends else "endless"
        videos: dict[str, Iterable[Array]] = {
            "source, repeated": map(frame, count()),
            f"dytex, {_kilobytes(loaded.size)}, {kind}": (
                over(f, backdrop) for s in laps for f in s
            ),
        }
        sizes = {"dytex": loaded.size}
        for codec in (H264, AV1):
            if not codec.is_installed:
                warn(f"This build of PyAV has no encoder of {codec.name}, so that is left out.")
                continue
            progress(f"Encoding {codec.name}", 0)
            video = codec.within(lambda: lap_of(frame, len(clip)), rate, loaded.size)
            sizes[codec.name], label = len(video), f"{codec.name}, {_kilobytes(len(video))}, looped"
            videos[label] = played(video, clip.height, clip.width)
            if not 1 / _AS_MANY < len(video) / loaded.size < _AS_MANY:
                warn(
                    f"The nearest that {codec.name} comes to the file's {loaded.size:,} bytes is "
                    f"{len(video):,}, as its label says."
                )
        usual = max(_SECONDS * texture.fps, _LAPS * len(clip))
        length = max(round(seconds * texture.fps if seconds else usual), 1)
        panels = Panels(list(videos), clip.height, clip.width)
        picture = Picture(panels.width, panels.height, rate, texture.pixel_aspect)
        shown = islice(panels.frames(videos.values()), length)
        target.write(shown, length, picture, progress, Quality(_CRF))
    made = {"output": str(output), "frames": length, "fps": float(rate), "mode": mode}
    return made | {"seed": seed, "bytes": sizes, "warnings": list(warn)}


def _kilobytes(size: int) -> str:
    return f"{size / 1000:,.{int(size < 10_000)}f} kB"
