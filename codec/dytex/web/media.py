"""The poster and the fallback video of a page."""

import math
from fractions import Fraction
from functools import partial
from pathlib import Path

from dytex.common.hints import Progress
from dytex.decoder.motion.table import MODES
from dytex.decoder.texture import Texture
from dytex.export.loop import closed
from dytex.export.outputs import Output
from dytex.export.pictures import save_picture
from dytex.export.quality import Quality, TooSmall
from dytex.export.scaling import over_colour, resized
from dytex.export.video import Picture

#: The fallback lasts for so many seconds at up to this rate, and is no finer than this CRF.
_SECONDS, _FASTEST, _CRF = 6, 30, 23
#: With fewer bits for a pixel of a frame, smaller frames look better than blocks.
_FEWEST_BITS = 0.02
#: Every phone plays H.264 of so many pixels.
_MOST_PIXELS = 1920 * 1080
#: A fallback that is too large is tried again with half the sides and half the length, so often.
_HALVINGS = 4


def _shown(texture: Texture, pixels: float = math.inf, multiple: int = 1) -> tuple[int, ...]:
    """Return a width and a height of square pixels, and at most so many of those."""
    width, height = texture.width * float(texture.pixel_aspect), texture.height
    scale = min(math.sqrt(min(pixels, _MOST_PIXELS) / (width * height)), 1)
    return tuple(multiple * max(round(scale * side / multiple), 1) for side in (width, height))


def write_poster(path: Path, texture: Texture) -> None:
    """Write the frame that the player starts with."""
    pixels, size = "rgba" if texture.has_alpha else "rgb", _shown(texture)
    frame = resized(next(texture.frames(pixels=pixels)), size, pixels)
    save_picture(path, path.suffix, frame, Picture(size[0], size[1], texture.rate, Fraction(1)))


def write_fallback(
    path: Path, texture: Texture, size: int, background: tuple[int, ...], progress: Progress
) -> None:
    """Write a seamless loop of at most `size` bytes, or else as few as there can be."""
    rate = texture.rate / math.ceil(texture.rate / _FASTEST)
    mode = "guided" if MODES[texture.default_mode].ends else "auto"
    frames_of = partial(texture.frames, mode, 0, fps=float(rate))
    pixels = "rgba-premultiplied" if texture.has_alpha else "rgb"
    for halvings in range(_HALVINGS + 1):
        count = max(round(_SECONDS * rate / 2**halvings), 2)
        sides = _shown(texture, 8 * size / count / _FEWEST_BITS / 8**halvings, 2)
        stream = closed(frames_of(count=count, loop=True, pixels=pixels), frames_of, pixels, "auto")
        frames = (resized(over_colour(frame, background), sides) for frame in stream)
        picture = Picture(sides[0], sides[1], rate, Fraction(1))
        quality = Quality(_CRF, size if halvings < _HALVINGS else None)
        try:
            return Output(path, True, ()).write(frames, count, picture, progress, quality)
        except TooSmall:
            continue
