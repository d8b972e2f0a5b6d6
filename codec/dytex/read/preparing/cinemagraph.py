"""`--mask`: the clip where a picture is white, and one sharp still where it is black."""

import base64
import binascii
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from dytex.common.errors import DytexError, FormatError, UsageError
from dytex.common.hints import Array
from dytex.decoder.container import zstd
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace

#: A mask has the levels 0 to this. A file keeps it in its notes, in at most this many bytes.
_WHITE, _MOST_BYTES = 15, 200_000
#: The still is chosen among this many frames.
_CANDIDATES = 21
#: Something passes where a frame is this many grey levels, plus this many of the pixel's usual
#: deviations, from the median.
_PASSING, _DEVIATIONS = 10, 4
_STRIP = 32


def mask_levels(picture: Array, height: int, width: int) -> Array:
    """Return the levels of a grey `picture`, scaled to a frame of this size."""
    grey = Image.fromarray(picture).resize((width, height), Image.Resampling.BILINEAR)
    levels = np.rint(np.asarray(grey) * (_WHITE / 255)).astype(np.uint8)
    if not levels.any():
        raise DytexError("The mask is all black over this picture, so nothing would move.")
    return np.asarray(levels)


def pack_mask(levels: Array) -> dict[str, Any]:
    """Return a mask as JSON-ready data."""
    data = zstd.compress(np.diff(levels, axis=0, prepend=np.uint8(0)).tobytes())
    if len(data) > _MOST_BYTES:
        raise UsageError(
            "The mask is as detailed as a photograph. Paint it in plain white and black."
        )
    return {
        "height": len(levels),
        "width": levels.shape[1],
        "rows": base64.b64encode(data).decode(),
    }


def unpack_mask(packed: Mapping[str, Any], height: int, width: int) -> Array:
    """Return what `pack_mask` was given, which must be of this size."""
    if (packed.get("height"), packed.get("width")) != (height, width):
        raise DytexError(
            f"The file's mask is not for frames of {width}×{height}. "
            "Give the clip that it was made from."
        )
    try:
        rows = zstd.expand(
            memoryview(base64.b64decode(packed["rows"], validate=True)), height * width
        )
    except (KeyError, TypeError, ValueError, binascii.Error, FormatError) as error:
        raise FormatError("The file's note of its mask is invalid.") from error
    changes = np.frombuffer(rows, np.uint8).reshape(height, width)
    return np.asarray(np.minimum(np.cumsum(changes, axis=0, dtype=np.uint8), _WHITE))


def masked(clip: Clip, levels: Array, workspace: Workspace) -> Clip:
    """Return `clip` faded to its still by the `levels` of a mask."""
    if levels.min() == _WHITE:
        return clip
    still = _still(clip, 1 - levels / np.float32(_WHITE))
    moving = levels[..., None].astype(np.uint16)
    rest = still * (_WHITE - moving) + _WHITE // 2
    frames = ((frame * moving + rest) // _WHITE for frame in clip)
    return replace(clip.remade(frames, len(clip), workspace), frozen=levels == 0)


def _still(clip: Clip, frozen: Array) -> Array:
    """Return the frame that is most usual where it is `frozen`, without whatever passes in it.

    A median alone would remove a passer-by too, but it blurs leaves and water.
    """
    frames = [clip[n] for n in clip.spaced(_CANDIDATES)]
    median, usual = np.empty_like(frames[0]), np.empty((2, *frozen.shape), np.float32)
    misses = np.zeros(len(frames))
    for top in range(0, clip.height, _STRIP):
        rows = slice(top, top + _STRIP)
        strips = np.array([frame[rows] for frame in frames], np.int16)
        # A red coat would tint the median of each sample, so take the nearest real colour.
        nearest = _distances(strips - np.sort(strips, axis=0)[len(frames) // 2])[0].argmin(axis=0)
        median[rows] = np.take_along_axis(strips, nearest[None, ..., None], 0)[0]
        distances = _distances(strips - median[rows])
        usual[:, rows] = np.median(distances, axis=1)
        misses += (distances[0] * frozen[rows]).sum(axis=(1, 2))
    chosen = frames[int(misses.argmin())]
    distance = _distances(chosen - median.astype(np.int16)).astype(np.float32)
    distance, usual = (ndimage.uniform_filter(planes, (0, 5, 5)) for planes in (distance, usual))
    unusual = (distance > _PASSING + _DEVIATIONS * usual).any(axis=0)
    share = ndimage.uniform_filter(
        ndimage.binary_dilation(unusual, iterations=5) * np.float32(1), 5
    )
    still = chosen + share[..., None] * (median - chosen.astype(np.float32))
    return np.asarray(np.rint(still), np.uint8)


def _distances(differences: Array) -> Array:
    """Return the size of each pixel's difference, and that of its change of hue."""
    return np.array([np.abs(differences).max(axis=-1), np.ptp(differences[..., :3], axis=-1)])
