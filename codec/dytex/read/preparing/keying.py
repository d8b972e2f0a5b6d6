"""Making alpha: from the brightness of a clip over black, and by fading out towards its edges."""

from collections.abc import Iterator

import numpy as np

from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.read.clip import Clip
from dytex.read.footage import Warn
from dytex.read.selection import HIGHEST_LEVEL, level_of
from dytex.read.workspace import Workspace

#: The darkest tenth of the picture tells how black it is. Unless a level is given, what is no more
#: than so much brighter is clear too, which covers a codec's noise.
_BACKGROUND, _NOISE = 10, 8
#: A background that is brighter than this is not black.
_DARK = 40
#: What is this share as bright as the clip's brightest is opaque. From the second share of that on,
#: the alpha runs ahead of the brightness to get there.
_OPAQUE, _AHEAD = 0.94, 0.75
#: The alpha has so much to spare in what is dim, which the encoder takes off again.
MARGIN = 4


def keyed(clip: Clip, key: str, workspace: Workspace, warn: Warn) -> Clip:
    """Return `clip` with as much alpha as its brightest colour needs.

    Over black it is as it was, but that what is nearly black is clear. Over white it only tints.
    """
    sample = np.array([clip[n][::2, ::2, :3].max(axis=2) for n in clip.spaced(32)])
    if (level := level_of(key)) is None:
        background = int(np.percentile(sample, _BACKGROUND))
        level = min(background, _DARK) + _NOISE
        if background > _DARK:
            warn(
                f"--key black found no black: the picture's darkest tenth reaches {background} "
                "of 255, and will show as a veil. To make it clear, use "
                f"--key black:{min(background + _NOISE, HIGHEST_LEVEL)}."
            )
    if not (lit := sample[sample > level]).size:
        warn(f"--key black leaves next to nothing, since the clip is no brighter than {level}.")
    gains, alphas = _tables(level, _OPAQUE * (np.percentile(lit, 99.5) if lit.size else 255))

    def frames() -> Iterator[Array]:
        for frame in clip:
            brightness = np.maximum(np.maximum(frame[..., 0], frame[..., 1]), frame[..., 2])
            colours = (frame[..., :3] * gains[brightness, None] + 0.5).astype(np.uint8)
            alpha = alphas[brightness]
            yield np.dstack(
                [colours, np.minimum(alpha, frame[..., 3]) if clip.depth == 4 else alpha]
            )

    return clip.remade(frames(), len(clip), workspace)


def _tables(level: int, opaque: float) -> tuple[Array, Array]:
    """Return for each brightness the factor of the colours, and the alpha."""
    brightness = np.arange(256, dtype=np.float32)
    # From the level, the brightness rises twice as steeply, until it has caught up.
    shown = np.clip(2 * (brightness - level), 0, brightness)
    ahead = _smooth((shown - _AHEAD * opaque) / ((1 - _AHEAD) * opaque))
    spare = np.minimum(shown, MARGIN * np.maximum(1 - shown / 128, 0))
    alphas = np.minimum(shown + spare + (255 - opaque) * ahead, 255)
    return shown / np.maximum(brightness, 1), np.rint(alphas).astype(np.uint8)


def _smooth(progress: Array) -> Array:
    progress = progress.clip(0, 1)
    return np.asarray(progress * progress * (3 - 2 * progress), np.float32)


def feathered(clip: Clip, pixels: int, workspace: Workspace) -> Clip:
    """Return `clip` fading out over so many `pixels`, to nothing at its edges."""
    if 2 * pixels > min(clip.height, clip.width):
        raise UsageError(
            f"feather must be at most half of the frame, which is {clip.width}×{clip.height}, "
            f"not {pixels}."
        )
    rows, columns = (
        _smooth(np.minimum(np.arange(side), np.arange(side)[::-1]) / pixels)
        for side in (clip.height, clip.width)
    )
    weights, more = np.outer(rows, columns)[..., None], [(0, 0), (0, 0), (0, 4 - clip.depth)]
    frames = (np.pad(frame, more, constant_values=255) * weights + 0.5 for frame in clip)
    return clip.remade((frame.astype(np.uint8) for frame in frames), len(clip), workspace)
