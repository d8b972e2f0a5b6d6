"""Single pictures, through Pillow."""

from pathlib import Path
from typing import IO, Any

from PIL import Image

from dytex.common.hints import Array
from dytex.export.video import Picture

_JPEG, _TIFF = (
    ("JPEG", {"quality": 85, "optimize": True, "progressive": True}),
    ("TIFF", {"compression": "tiff_lzw"}),
)
#: For each ending, Pillow's name of the format, and its options.
PICTURES: dict[str, tuple[str, dict[str, Any]]] = {
    ".png": ("PNG", {"compress_level": 2}),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": ("WEBP", {"quality": 85}),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".tga": ("TGA", {}),
}
OPAQUE = (".jpg", ".jpeg")


def save_picture(
    path: Path | IO[bytes], ending: str, frame: Array, picture: Picture, loss: float | None = None
) -> None:
    """Write a `frame`, at the quality 100 − `loss` if that is given."""
    name, options = PICTURES[ending]
    options = options if loss is None else options | {"quality": round(100 - loss)}
    # The shape of a pixel is recorded as two resolutions.
    shape = {} if picture.aspect == 1 else {"dpi": (72, 72 * float(picture.aspect))}
    Image.fromarray(frame).save(path, name, **options, **shape)
