"""A texture as a short animation, for Jupyter."""

import base64
import html
import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dytex.decoder.texture import Texture

_SECONDS, _FASTEST, _LARGEST = 4, 30, 480


def animation(texture: "Texture") -> str:
    """Return an HTML image that loops a few seconds; without Pillow, a description."""
    label = html.escape(repr(texture))
    try:
        from PIL import Image
    except ImportError:
        return f"<code>{label}</code>"
    fps, width = min(texture.fps, _FASTEST), texture.width * float(texture.pixel_aspect)
    scale = min(1, _LARGEST / max(width, texture.height))
    size = max(1, round(width * scale)), max(1, round(texture.height * scale))
    mode = "guided" if texture.default_mode == "replay" else "auto"
    frames = texture.frames(mode, count=max(2, round(_SECONDS * fps)), fps=fps, loop=True)
    first, *rest = (Image.fromarray(frame).resize(size) for frame in frames)
    file = io.BytesIO()
    first.save(
        file, "WEBP", save_all=True, append_images=rest, duration=round(1000 / fps), method=1
    )
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{label}" src="data:image/webp;base64,{data}">'
