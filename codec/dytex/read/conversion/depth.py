"""16-bit samples that use little of their range, as those of thermal and scientific cameras do."""

from collections.abc import Iterable

import numpy as np

from dytex.common.hints import Array
from dytex.read.footage import Warn

_FULL = 65535
#: Values that span less than this would be at most 16 grey levels.
_NARROW = 4096
#: Up to this value, they may be 14-bit data or a dark scene.
_DARK = 2**14 - 1
#: Pixels at either end of the range are dead or hot if they are fewer than this share.
_STUCK = 0.002


def range_of_16_bits(pictures: Iterable[Array], warn: Warn) -> tuple[int, int]:
    """Return the values of black and of white in a clip's `pictures`."""
    low, high, are_bytes = _FULL, 0, True
    for samples in pictures:
        is_stuck = (samples == 0) | (samples == _FULL)
        values = samples[~is_stuck] if is_stuck.mean() < _STUCK else samples
        low, high = min(low, int(values.min())), max(high, int(values.max()))
        # 8-bit pictures are widened so.
        are_bytes = are_bytes and not np.any(values % 257)
        if high > _DARK and high - low >= _NARROW:
            return 0, _FULL
    if high == 1:  # as in a mask
        return 0, 1
    if are_bytes or low >= high:
        return 0, _FULL
    found = f"The 16-bit values run only from {low} to {high}"
    if high - low >= _NARROW:
        warn(
            f"{found}, and were read on a range of 0 to {_FULL}. If they are 14-bit data, scale "
            "them up or the clip will be dark."
        )
        return 0, _FULL
    bits = next((bits for bits in (8, 10, 12) if low < 2**bits / 2 and high < 2**bits), None)
    if bits and high - low >= 2**bits / 8:
        warn(f"{found}, so they were taken as {bits}-bit data, on a range of 0 to {2**bits - 1}.")
        return 0, 2**bits - 1
    warn(f"{found}, so that range was stretched from black to white.")
    return low, high
