"""Animations, image stacks and folders of images, through Pillow."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from dytex.errors import DytexError, quoted, reason
from dytex.hints import Array
from dytex.read.arrays import to_bytes, white_level
from dytex.read.footage import Footage, Shot, Warn, cut_off, over_black, steady_rate

_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "TIFF", "BMP", "PPM", "AVIF")
_ENDINGS = {
    ".png", ".apng", ".jpg", ".jpeg", ".gif", ".webp", ".tif", ".tiff", ".bmp", ".ppm", ".pgm",
    ".pnm", ".avif", ".tga",
}  # fmt: skip
#: Browsers show a frame for 100 ms if its delay is 10 ms or less, and animations rely on that.
_SHORTEST_DELAY, _DEFAULT_DELAY = 10, 100


def _open(path: Path, formats: Sequence[str]) -> Image.Image:
    Image.init()
    with warnings.catch_warnings(action="ignore"):
        return Image.open(path, formats=[name for name in formats if name in Image.OPEN])


def _pixels(image: Image.Image, name: str, warn: Warn, white: float | None = None) -> Array:
    try:
        with warnings.catch_warnings(action="ignore"):
            upright = ImageOps.exif_transpose(image)
        # Pillow's own conversion of deep grey to RGB clips instead of scaling.
        if upright.mode.startswith(("I", "F")):
            grey = np.asarray(upright)
            if upright.mode != "F" and 0 <= grey.min() <= grey.max() <= 65535:
                grey = grey.astype(np.uint16)
            return to_bytes(grey, white or white_level(grey[None], name, warn), warn)
        if upright.has_transparency_data:
            return over_black(np.asarray(upright.convert("RGBA")), warn)
        return np.asarray(upright.convert("RGB"))
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise DytexError(f"Cannot decode {name}: {reason(error)}.") from error


def read_animation(path: Path, stack: ExitStack, warn: Warn) -> Footage | None:
    """Return the composited frames of a GIF, APNG, WebP or TIFF stack; None for other files."""
    try:
        image = stack.enter_context(_open(path, _FORMATS))
    except Image.DecompressionBombError as error:
        raise DytexError(f"{quoted(path)} is too large: {reason(error)}") from error
    except (OSError, ValueError, SyntaxError):
        return None
    if image.format == "JPEG":  # more of them may follow, as Motion JPEG
        return None
    first = int(bool(image.info.get("default_image")))
    delays: list[float] = []
    peak = 0.0
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                image.seek(first + len(delays))
                image.load()
        except Exception as error:  # Pillow's decoders raise many kinds
            if not isinstance(error, EOFError):
                if not delays:
                    raise DytexError(f"Cannot decode {quoted(path)}: {reason(error)}.") from error
                warn(cut_off(len(delays)))
            break
        delay = image.info.get("duration") or 0
        delays.append((delay if delay > _SHORTEST_DELAY else _DEFAULT_DELAY) / 1000)
        if image.mode == "F":
            peak = max(peak, white_level(np.asarray(image)[None], f"frame {len(delays) - 1}", warn))
    timed = image.format != "TIFF"
    times = [0, *accumulate(delays if timed else [1.0] * len(delays))]
    again = stack.enter_context(_open(path, _FORMATS))

    def pixels(n: int) -> Array:
        again.seek(first + n)
        return _pixels(again, f"frame {n}", warn, peak)

    shots = (Shot(times[n], f"frame {n}", partial(pixels, n)) for n in range(len(delays)))
    if not timed:
        return Footage(shots, times[-1])
    return Footage(shots, times[-1], steady_rate(delays), last_delay=delays[-1])


def _natural(path: Path) -> tuple[list[tuple[str, int]], str]:
    """Sort key that puts 2.png before 10.png."""
    pieces = re.findall(r"([^0-9]*)([0-9]*)", str(path.with_suffix("")).casefold())
    return [(text, int(digits or -1)) for text, digits in pieces], str(path)


def read_images(paths: Sequence[Path], where: str, warn: Warn) -> Footage:
    """Return the images among `paths` in natural order. Hidden and other files are skipped."""
    images = [p for p in paths if p.suffix.lower() in _ENDINGS and not p.name.startswith(".")]
    images = sorted(filter(Path.is_file, images), key=_natural)
    if not images:
        raise DytexError(f"There are no images in {quoted(where)}.")

    def pixels(path: Path) -> Array:
        try:
            with _open(path, (*_FORMATS, "TGA")) as image:
                return _pixels(image, quoted(path), warn)
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            raise DytexError(f"Cannot decode {quoted(path)}: {reason(error)}.") from error

    def shots() -> Iterator[Shot]:
        for n, path in enumerate(images):
            yield Shot(n, f"frame {n} ({quoted(path.name)})", partial(pixels, path))

    return Footage(shots(), len(images))
