"""A texture as a short animation, for Jupyter."""

import base64
import html
import io
from collections.abc import Iterable

from dytex.common.hints import Array

SECONDS, FASTEST, _LARGEST = 4, 30, 480


def animation(frames: Iterable[Array], shown: tuple[float, int], fps: float, label: str) -> str:
    """Return an HTML image that loops `frames`; without Pillow, its `label`.

    `shown` is the width and the height of a frame in square pixels.
    """
    label = html.escape(label)
    try:
        from PIL import Image
    except ImportError:
        return f"<code>{label}</code>"
    scale = min(1, _LARGEST / max(shown))
    size = max(1, round(shown[0] * scale)), max(1, round(shown[1] * scale))
    first, *rest = (Image.fromarray(frame).resize(size) for frame in frames)
    file = io.BytesIO()
    first.save(
        file, "WEBP", save_all=True, append_images=rest, duration=round(1000 / fps), method=1
    )
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{label}" src="data:image/webp;base64,{data}">'
