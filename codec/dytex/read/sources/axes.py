"""Arrays whose axes are in another order than (frames, height, width, channels).

MATLAB puts time last, and PyTorch the channels before the height. The shape tells where the
channels are. Time is the axis along which a still background stays the same.
"""

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array
from dytex.read.footage import Warn

EXPECTED = "The axes must be (frames, height, width) or (frames, height, width, 3)"
_CHANNELS = (3, 4, 1)
#: At most so many places along an axis are looked at. Shorter axes than the second tell nothing.
_SAMPLED, _SHORTEST = 48, 12
#: So many standard errors of stillness make an axis time, and so many leave the order in doubt.
#: The first is high because streaks and slow pans are also much the same along an axis of space.
_CLEAR, _DOUBTFUL = 15, 4
#: Parts that meet correlate up to this much where nothing is still.
_MOVING = 0.3


def in_our_order(array: Array, warn: Warn) -> Array:
    """Return a view of `array` as (frames, height, width[, channels]), and say if that is new."""
    shape = array.shape
    if array.ndim == 5 and shape[0] == 1:  # a batch of one clip
        return in_our_order(array[0], warn)
    if array.ndim not in (3, 4):
        raise DytexError(f"The array has shape {shape}. {EXPECTED}.")
    channels = _channel_axis(shape)
    others = [axis for axis in range(array.ndim) if axis not in channels]
    plain = array.transpose(*others, *channels)
    # Channels in third place come from MATLAB, whose frames are last.
    time = _time_axis(plain, 2 if channels == [2] else 0, warn)
    order = others.pop(time), *others, *channels
    if order != tuple(range(array.ndim)):
        names = dict(zip(order, ("frames", "height", "width", "channels"), strict=False))
        warn(
            f"The axes of the array, of shape {shape}, were taken as "
            f"({', '.join(names[axis] for axis in sorted(names))}), as by array.transpose{order}."
        )
    return array.transpose(order)


def picture_in_our_order(picture: Array, warn: Warn) -> Array:
    """Return a view of one frame with its channels last."""
    if picture.ndim != 3 or picture.shape[2] in _CHANNELS or len(picture) not in _CHANNELS:
        return picture
    warn(f"The frames' axes, of shape {picture.shape}, were taken as (channels, height, width).")
    return np.moveaxis(picture, 0, 2)


def _channel_axis(shape: tuple[int, ...]) -> list[int]:
    if len(shape) == 3:
        if shape[2] == 3 and shape[1] > 3:
            raise DytexError(
                f"The axis order of shape {shape} is ambiguous: it may be one RGB frame. "
                "For grey frames that are 3 pixels wide, pass array[..., None]."
            )
        return []
    if shape[3] in _CHANNELS:
        return [3]
    for count in _CHANNELS:
        axes = [axis for axis in range(3) if shape[axis] == count]
        if len(axes) > 1:
            raise DytexError(
                f"The axis order of shape {shape} is ambiguous: axis {axes[0]} or {axes[1]} may be "
                f"the channels. {EXPECTED}."
            )
        if axes:
            return axes
    raise DytexError(f"The array has shape {shape}, and no axis of 1, 3 or 4 channels. {EXPECTED}.")


def _time_axis(array: Array, usual: int, warn: Warn) -> int:
    """Return which of the first three axes is time. Without a clear sign, it is the `usual` one."""
    if min(shape := array.shape[:3]) < _SHORTEST:
        return usual
    some = array[tuple(slice(None, None, -(-size // _SAMPLED)) for size in shape)]
    grey = np.nan_to_num(np.asarray(some[..., :3] if array.ndim == 4 else some[..., None], float))
    grey = grey.clip(-1e30, 1e30).mean(axis=3)
    views = [np.moveaxis(grey, axis, 0) for axis in range(3)]
    # Only detail that lasts from one end to the other overrules the usual order.
    lasting = np.array([_stillness(view, parts=6)[0] for view in views])
    if lasting.max() > max(_CLEAR, 2 * lasting[usual]):
        return int(lasting.argmax())
    either = np.array([max(_stillness(view, parts=2)) for view in views])
    likely = int(either.argmax()) if either.max() > max(_DOUBTFUL, 2 * either[usual]) else usual
    if not usual and shape[0] == shape[1] != shape[2] and either.max() <= _DOUBTFUL:
        likely = 2  # square frames, as MATLAB has them
    if likely != usual:
        height, width = np.delete(shape, usual)
        warn(
            f"The axis order of the array is unclear. It was read as {shape[usual]} frames of "
            f"{width}×{height}. If it has {shape[likely]} frames, put that axis first. {EXPECTED}."
        )
    return usual


def _stillness(frames: Array, parts: int) -> tuple[float, float]:
    """Return how alike the fine and the coarse patterns are, in the first and the last part.

    Each is a correlation in units of its standard error, by Bartlett's formula, since patterns
    with few features are often alike by chance. Stripes along either other axis do not count.
    """
    means = np.array([part.mean(axis=0) for part in np.array_split(frames, parts)[:: parts - 1]])
    coarse = means - means.mean(axis=1, keepdims=True)
    coarse -= coarse.mean(axis=2, keepdims=True)

    def likeness(pair: Array) -> float:
        power = np.square(pair).sum()
        first, second = np.square(np.abs(np.fft.fft2(pair)))
        if power <= 1e-12 * np.square(frames).max() or not (shared := (first * second).sum()):
            return 0.0
        features = min(first.sum() * second.sum() / shared, first.size)
        correlation = 2 * (pair[0] * pair[1]).sum() / power
        return float(correlation * np.sqrt(features)) if correlation > _MOVING else 0.0

    return likeness(np.diff(np.diff(means, axis=1), axis=2)), likeness(coarse)
