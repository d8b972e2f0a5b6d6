"""Frames that go on across their edges, so that they can be laid side by side.

The middle of a frame has no seam. So a copy of it, moved by half the frame, fades in at both edges.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.decoder.model.tiling import REACH, Tiling
from dytex.decoder.motion.blend import shares
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.stream import Stream
from dytex.decoder.texture import Texture, model_of
from dytex.export.scaling import resized

#: The fade takes this share of a side, at each edge.
_BAND = 1 / 6
_SMALLEST = 4 * REACH
#: The motion is known by so many frames, so many steps apart.
_SAMPLES, _SPEED = 16, 11


class Tiler:
    """Makes frames tile. `samples` are some from far apart, in premultiplied form.

    The edges that are said to tile `already` only lose any seam that scaling has given them.
    """

    def __init__(self, samples: Sequence[Array], already: Tiling | None, is_scaled: bool) -> None:
        height, width = samples[0].shape[:2]
        if min(height, width) < _SMALLEST:
            raise UsageError(f"--tile needs frames of at least {_SMALLEST}×{_SMALLEST} pixels.")
        self._levelling = already if is_scaled else None
        # A plain fade between unrelated pictures loses contrast. So only their broad shading fades
        # plainly, and the rest keeps its energy.
        mean = sum(sample.astype(np.float32) for sample in samples) / len(samples)
        shading = ndimage.gaussian_filter(mean, (height * _BAND / 4, width * _BAND / 4, 0))
        self._shading, self._fades = shading, []
        for axis, tiles in enumerate((already and already.down, already and already.across)):
            if not tiles:
                side = shading.shape[axis]
                inside = np.minimum(np.arange(side), np.arange(side)[::-1]) / (_BAND * side)
                match = np.mean([_match(sample - self._shading, axis) for sample in samples])
                self._fades.append((axis, *shares(inside, max(float(match), 0))))
                moved, own = shares(inside, 1)
                shading = _mixed(shading, axis, moved, own)
        self._tiled_shading = shading + np.float32(0.5)

    def __call__(self, frame: Array, straight: bool) -> Array:
        """Return a frame of RGB or premultiplied RGBA that tiles; if asked, with straight alpha."""
        rest, tiled = frame - self._shading, np.empty_like(frame)
        for fade in self._fades:
            rest = _mixed(rest, *fade)
        finish(rest + self._tiled_shading, tiled, Blend(True, straight), np)
        if self._levelling:
            self._levelling.level(tiled, False)
        return tiled


def tiler_for(
    texture: Texture, frames: Callable[..., Stream], size: tuple[int, int], pixels: str
) -> Tiler:
    """Return the tiler of such `pixels` at a `size`. `frames` is `Texture.frames` with a motion."""
    stream = frames(count=_SAMPLES, speed=_SPEED, fps=None, pixels=pixels)
    samples = [resized(frame, size, pixels) for frame in stream]
    return Tiler(samples, model_of(texture).tiling, size != (texture.width, texture.height))


def _match(picture: Array, axis: int) -> float:
    """Return how a picture correlates with its moved copy."""
    moved = np.roll(picture, picture.shape[axis] // 2, axis)
    return float(np.vdot(picture, moved) / (np.vdot(picture, picture) + 1e-6))


def _mixed(picture: Array, axis: int, moved: Array, own: Array) -> Array:
    shape = [-1 if n == axis else 1 for n in range(3)]
    copy = np.roll(picture, picture.shape[axis] // 2, axis)
    return np.asarray(own.reshape(shape) * picture + moved.reshape(shape) * copy)
