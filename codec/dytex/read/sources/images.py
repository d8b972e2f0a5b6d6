"""Pictures and animations, through Pillow."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Array
from dytex.read.conversion.colour import SRGB, Space, usable_primaries
from dytex.read.conversion.samples import Converter, Raw
from dytex.read.footage import Footage, Shot, Undecodable, cut_off, even_rate, steady_rate
from dytex.read.sources.intake import Intake
from dytex.read.sources.stills import Still

_ANIMATED = ("PNG", "JPEG", "GIF", "WEBP", "BMP", "PPM", "AVIF")
ENDINGS = {
    ".png",
    ".apng",
    ".jpg",
    ".jpeg",
    ".gif",
    ".webp",
    ".bmp",
    ".ppm",
    ".pgm",
    ".pnm",
    ".avif",
    ".tga",
}
#: Browsers show a frame for 100 ms if its delay is 10 ms or less, and animations rely on that.
_SHORTEST_DELAY, _DEFAULT_DELAY = 10, 100
#: The code points of the primaries and the transfer, in a PNG's cICP chunk and in AVIF's colr box.
_CODE_POINTS = {
    "PNG": re.compile(rb"\x04cICP(.)(.)", re.DOTALL),
    "AVIF": re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL),
}


def _open(path: Path, formats: Sequence[str]) -> Image.Image:
    Image.init()
    return Image.open(path, formats=[name for name in formats if name in Image.OPEN])


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
        raise DytexError(f"{name} is too large: {reason(error)}") from error
    except (OSError, ValueError, SyntaxError, EOFError, Warning) as error:
        raise Undecodable(f"Cannot decode {name}: {reason(error)}.") from error


def exif_of(path: Path) -> Mapping[int, Any]:
    """Return the camera's tags, if they come before a picture's pixels."""
    with _open(path, ("JPEG", "TIFF", "PNG", "WEBP", "AVIF")) as image:
        has_tags = image.format != "PNG" or "exif" in image.info
        return image.getexif().get_ifd(ExifTags.IFD.Exif) if has_tags else {}


def upright_size(image: Image.Image) -> tuple[int, int]:
    """Return the height and width of `image` once it is upright, without decoding it."""
    # Asking a PNG for its EXIF would decode it, in case that comes after the pixels.
    exif = image.getexif() if image.format != "PNG" or "exif" in image.info else {}
    return image.size if exif.get(ExifTags.Base.Orientation) in (5, 6, 7, 8) else image.size[::-1]


def _space(image: Image.Image) -> Space | None:
    """Return the colour space that a picture names in some other way than by a profile."""
    pattern, name = _CODE_POINTS.get(image.format or ""), getattr(image, "filename", None)
    if pattern and name and Path(name).is_file():
        with Path(name).open("rb") as file:
            found = pattern.search(file.read(1 << 16).partition(b"IDAT")[0])
        if found and (space := Space.coded(ord(found[1]), ord(found[2]))) != Space():
            return space
    if image.format != "PNG" or {"srgb", "icc_profile"} & image.info.keys():
        return None
    corners, gamma = image.info.get("chromaticity"), image.info.get("gamma") or 0.4545
    primaries = usable_primaries((*corners[2:], *corners[:2])) if corners else SRGB
    # Writers mean sRGB by any gamma near 1 / 2.2.
    return Space(primaries, "sRGB" if 0.4 < gamma < 0.52 or not 0.1 < gamma < 10 else 1 / gamma)


def raw_of(image: Image.Image, name: str) -> Raw:
    """Decode a Pillow image of any mode."""
    with _decoding(name):
        space, upright = _space(image), ImageOps.exif_transpose(image)
        profile = None if space and space != Space() else image.info.get("icc_profile")
        mode, white = upright.mode, None
        if mode == "LAB":
            mode, profile = "RGB", None
        elif mode == "I" and image.format:  # how Pillow holds 16 bits from some files
            white = 65535 if image.format == "PPM" else None
        # Pillow's own conversion of deep grey to RGB clips instead of scaling.
        elif not mode.startswith(("I", "F", "CMYK", "RGBa", "La")):
            grey = mode in ("1", "L", "LA")
            mode = ("L" if grey else "RGB") + "A" * upright.has_transparency_data
        samples = np.asarray(upright if mode == upright.mode else upright.convert(mode))
        return Raw(samples, white, mode in ("RGBa", "La"), space, profile, mode == "CMYK")


def open_image(path: Path) -> Still:
    """Return the first picture of a file."""
    name, formats = quoted(path), (*_ANIMATED, "TGA", "TIFF")

    def decode() -> Raw:
        with _decoding(name), _open(path, formats) as image:
            return raw_of(image, name)

    with _decoding(name), _open(path, formats) as image:
        return Still(upright_size(image), decode)


def read_animation(path: Path, intake: Intake) -> Footage | None:
    """Return the composited frames of a GIF, APNG, WebP or AVIF; None for other files."""
    try:
        image = intake.stack.enter_context(_open(path, _ANIMATED))
    except Image.DecompressionBombError as error:
        raise DytexError(f"{quoted(path)} is too large: {reason(error)}") from error
    except (OSError, ValueError, SyntaxError):
        return None
    if image.format == "JPEG":  # more of them may follow, as Motion JPEG
        return None
    with _decoding(quoted(path)):
        size = upright_size(image)
    first = int(bool(image.info.get("default_image")))
    delays = _delays(image, first, size, quoted(path), intake)
    # A hold on the last frame says nothing about the rate.
    even = even_rate(delays) or (even_rate(delays[:-1]) if len(delays) > 2 else None)
    rate, times = even or steady_rate(delays), [0, *accumulate(delays)]
    if even:
        held = max(round(delays[-1] * even), 1)
        times = [n / float(even) for n in (*range(len(delays)), len(delays) - 1 + held)]
    again = intake.stack.enter_context(_open(path, _ANIMATED))

    def raw(n: int) -> Raw:
        with _decoding(f"frame {n}"):
            again.seek(first + n)
        return raw_of(again, f"frame {n}")

    def every() -> Iterator[tuple[str, Raw]]:
        return ((f"frame {n}", raw(n)) for n in range(len(delays)))

    convert = Converter(every, quoted(path), intake.warn, deep=True)

    def pixels(n: int) -> Array:
        return convert(raw(n))

    shots = (Shot(times[n], f"frame {n}", partial(pixels, n)) for n in range(len(delays)))
    return Footage(shots, times[-1], size, rate, last_delay=times[-1] - times[-2])


def _delays(
    image: Image.Image, first: int, size: tuple[int, int], name: str, intake: Intake
) -> list[float]:
    """Return for how many seconds each frame that decodes is shown."""
    intake.check_frame(*size)
    if not (intake.selection.start or intake.selection.duration or intake.selection.fps):
        try:
            count = getattr(image, "n_frames", 1) - first
        except Exception:  # it is damaged, which the loop below finds too
            count = 1
        intake.check_clip(max(count, 1), *size)
    delays: list[float] = []
    while True:
        try:
            image.seek(first + len(delays))
            image.load()
        except Exception as error:  # Pillow's decoders raise many kinds
            if not delays:
                raise DytexError(f"Cannot decode {name}: {reason(error)}.") from error
            if not isinstance(error, EOFError):
                intake.warn(cut_off(len(delays)))
            return delays
        delay = image.info.get("duration") or 0
        delays.append((delay if delay > _SHORTEST_DELAY else _DEFAULT_DELAY) / 1000)
