"""Zstandard frames whose size is known before they are expanded."""

import zstandard

from dytex.common.errors import FormatError, reason


def compress(data: bytes) -> bytes:
    """Compress `data`; the slow levels only where they take no noticeable time."""
    level = 19 if len(data) < 1 << 18 else 7 if len(data) < 1 << 22 else 2
    return zstandard.ZstdCompressor(level=level).compress(data)


def expand(frame: bytes | memoryview, size: int) -> bytes:
    """Return the `size` bytes that `frame` holds, and refuse any other frame."""
    try:
        # zstandard trusts a declared size over max_output_size, so it is compared first.
        declared = zstandard.frame_content_size(frame)
        if declared != size:
            raise FormatError(f"a Zstandard frame declares {declared} bytes instead of {size}")
        return zstandard.ZstdDecompressor().decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise FormatError(f"a Zstandard frame is damaged ({reason(error)})") from error
