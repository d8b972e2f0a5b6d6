"""A codec for dynamic textures: a short clip in, a small file that plays for ever out.

    dytex.encode("fire.mp4", "fire.dytex")
    with dytex.open("fire.dytex") as texture:
        for frame in texture.frames():
            ...

The names in `__all__` are the public interface. The subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dytex.common import exhaustion as _exhaustion
from dytex.common import internals as _internals
from dytex.common.errors import DytexError, DytexWarning, FormatError, UsageError
from dytex.common.limits import Limits
from dytex.decoder.opening import from_arrays, open
from dytex.decoder.stream import Stream
from dytex.decoder.texture import Texture
from dytex.version import __version__

if TYPE_CHECKING:
    from dytex.encoder.encode import encode
    from dytex.encoder.report import Report
    from dytex.read.source import read_clip
    from dytex.study.compare import compare, distances
    from dytex.study.denoise import denoise
    from dytex.study.evaluate import evaluate

__all__ = [
    "DytexError",
    "DytexWarning",
    "FormatError",
    "Limits",
    "Report",
    "Stream",
    "Texture",
    "UsageError",
    "__version__",
    "compare",
    "denoise",
    "distances",
    "encode",
    "evaluate",
    "from_arrays",
    "open",
    "read_clip",
]

#: Imported on first use, so that decoding needs none of their libraries.
_LAZY = {
    "Report": "encoder.report",
    "encode": "encoder.encode",
    "read_clip": "read.source",
    "compare": "study.compare",
    "distances": "study.compare",
    "denoise": "study.denoise",
    "evaluate": "study.evaluate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'dytex' has no attribute {name!r}")
        try:
            return getattr(import_module(f"dytex.{_LAZY[name]}"), name)
        except Exception as error:
            if _internals.is_numbas(error) or _exhaustion.is_out_of_memory(error):
                raise _internals.refusal(f"dytex.{name}", error) from error
            raise
