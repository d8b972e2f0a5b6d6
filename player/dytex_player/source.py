"""The clip that `--compare` shows beside a file."""

from typing import Any

import numpy as np

import dytex

_PREPARATIONS = ("stabilize", "drop_repeats", "mask")


def source_of(texture: dytex.Texture, path: str) -> np.ndarray[Any, Any]:
    """Return the frames at `path`, trimmed and prepared as the file's notes say that they were."""
    noted = texture.info()["notes"].get("source")
    note = noted if isinstance(noted, dict) else {}
    keywords: dict[str, Any] = {key: note.get(key) for key in ("start", "duration", "crop")}
    size = texture.width, texture.height
    if not any(note.get(key) for key in _PREPARATIONS):
        return dytex.read_clip(path, resize=size, fps=texture.fps, **keywords)
    if not isinstance(note.get("mask", {}), dict):  # a note must not name another file
        raise dytex.FormatError("The file's note of its mask is invalid.")
    keywords |= {key: note.get(key) for key in ("resize", "fps", *_PREPARATIONS)}
    frames = dytex.read_clip(path, **keywords)
    return frames if frames.shape[2:0:-1] == size else dytex.read_clip(frames, resize=size)
