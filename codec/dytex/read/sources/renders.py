"""EXR and DPX pictures, as renderers and film scanners write them, through PyAV."""

import re
import struct
from pathlib import Path
from typing import Any

import av
import numpy as np

from dytex.common.errors import quoted, reason
from dytex.common.hints import Array
from dytex.read.conversion.colour import SRGB, Space, usable_primaries
from dytex.read.conversion.samples import Raw
from dytex.read.footage import Undecodable, Warn
from dytex.read.sources.stills import Still

ENDINGS = {".exr", ".dpx"}
_EXR, _DPX_ORDERS = b"\x76\x2f\x31\x01", {b"SDPX": ">", b"XPDS": "<"}
_HEAD_BYTES = 1 << 16
#: Where a DPX header has the size and the transfer, and the transfers that are logarithmic.
_DPX_SIZE, _DPX_TRANSFER, _LOGARITHMIC = 772, 801, (1, 3)


def open_render(path: Path, warn: Warn) -> Still | None:
    """Return the picture of an EXR or a DPX file; None for other files."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    try:
        if head[:4] == _EXR:
            return _open_exr(path, head)
        if head[:4] in _DPX_ORDERS:
            return _open_dpx(path, head, warn)
    except (struct.error, IndexError) as error:
        raise Undecodable(f"Cannot decode {quoted(path)}: its header is damaged.") from error
    return None


def _attribute(head: bytes, name: bytes, layout: str) -> tuple[Any, ...]:
    return struct.unpack_from(layout, head.partition(name + b"\0")[2], 4)


def _open_exr(path: Path, head: bytes) -> Still:
    left, top, right, bottom = _attribute(head, b"displayWindow\0box2i", "<4i")
    primaries, options = SRGB, {}
    if (name := b"chromaticities\0chromaticities") in head:
        primaries = usable_primaries(_attribute(head, name, "<8f"))
    # A file of several layers has no plain R. Its finished picture is the one called Combined.
    channels = head.partition(b"channels\0chlist\0")[2][4:]
    if not re.search(rb"(^|\0)[RY]\0", channels):
        layers = re.findall(rb"([ -~]+)\.R\0", channels)
        finished = [layer for layer in layers if re.search(rb"(?i)combined|beauty|rgba?$", layer)]
        options = {"layer": (finished or layers or [b""])[0].decode()}

    def decode() -> Raw:
        frame = _decoded(path, "exr", options)
        samples = _floats(frame) if "f" in frame.format.name else _deep(frame) / np.float32(65535)
        # A renderer's odd NaN is a black pixel, and an infinity a white one.
        light = np.nan_to_num(samples, posinf=1, neginf=0)
        return Raw(light, white=1, premultiplied=True, space=Space(primaries, 1.0))

    return Still((bottom - top + 1, right - left + 1), decode)


def _open_dpx(path: Path, head: bytes, warn: Warn) -> Still:
    width, height = struct.unpack_from(f"{_DPX_ORDERS[head[:4]]}2I", head, _DPX_SIZE)
    if head[_DPX_TRANSFER] in _LOGARITHMIC:
        warn(
            "The DPX frames say that they are logarithmic, and were used as they are. "
            "If the result looks flat, grade them first."
        )
    return Still((height, width), lambda: Raw(_deep(_decoded(path, "dpx", {})), white=65535))


def _decoded(path: Path, codec: str, options: dict[str, str]) -> Any:
    decoder: Any = av.CodecContext.create(codec, "r")
    decoder.options, decoder.thread_type = options, "SLICE"
    try:
        frames = [*decoder.decode(av.Packet(path.read_bytes())), *decoder.decode(None)]
    except av.FFmpegError as error:
        raise Undecodable(
            f"Cannot decode {quoted(path)} as {codec.upper()}: {reason(error)}. "
            "Write the frames with plain RGB channels, or as PNG or TIFF."
        ) from error
    if not frames:
        raise Undecodable(f"Cannot decode {quoted(path)}: it holds no picture.")
    return frames[0]


def _planes(frame: Any, dtype: str) -> list[Array]:
    size = np.dtype(dtype).itemsize
    return [
        np.frombuffer(plane, dtype, frame.height * plane.line_size // size).reshape(
            frame.height, -1
        )
        for plane in frame.planes
    ]


def _floats(frame: Any) -> Array:
    """Return a frame of half or single floats, without the clipping that a conversion would do."""
    layout = frame.format
    order = ">" if layout.is_big_endian else "<"
    planes = _planes(frame, order + ("f2" if "f16" in layout.name else "f4"))
    if len(planes) == 1:
        count = len(layout.components)
        return (
            planes[0][:, : count * frame.width].reshape(frame.height, -1, count).astype(np.float32)
        )
    channels = [planes[part.plane][:, : frame.width] for part in layout.components]
    return np.stack(channels, axis=2).astype(np.float32)


def _deep(frame: Any) -> Array:
    """Return a frame of whole numbers as RGB or RGBA on a range of 0 to 65535."""
    alpha = any(part.is_alpha for part in frame.format.components)
    if max(part.bits for part in frame.format.components) <= 8:
        return np.asarray(frame.to_ndarray(format="rgba" if alpha else "rgb24") * np.uint16(257))
    return np.asarray(frame.to_ndarray(format="rgba64le" if alpha else "rgb48le"))
