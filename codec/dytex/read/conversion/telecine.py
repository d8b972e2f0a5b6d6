"""Film that was telecined: its frames were spread over the fields of a faster video."""

import numpy as np

from dytex.common.hints import Array

WARNING = (
    "The clip seems to be telecined film, so some frames mix two moments. Undo that first, as "
    "FFmpeg's filters fieldmatch,decimate do."
)
#: About this many columns are looked at, in the first frames alone.
_COLUMNS, _FRAMES = 96, 120
#: A field repeats if it changes by less than this share of what the other does, which must be
#: these grey levels. In 3:2 pulldown each does so once in five frames; this share is enough.
_REPEATED, _MOVING, _OFTEN = 0.7, 0.5, 0.1


class Fields:
    """Watches the even and the odd rows of the input's own frames for one repeating alone."""

    def __init__(self) -> None:
        self._before: Array | None = None
        self._steps: list[Array] = []

    def add(self, frame: Array) -> None:
        if len(self._steps) >= _FRAMES or len(frame) < 16:
            return
        some = frame[: len(frame) // 2 * 2, :: -(-frame.shape[1] // _COLUMNS), :3]
        planes = np.moveaxis(some, 2, 0).astype(np.float32, order="C")
        now = planes.mean(axis=0).reshape(len(some) // 2, 2, -1)
        if self._before is not None:
            self._steps.append(np.sqrt(np.square(now - self._before).mean(axis=(0, 2))))
        self._before = now

    @property
    def is_telecined(self) -> bool:
        steps = np.reshape(self._steps, (-1, 2))
        steps = steps[steps.max(axis=1) > _MOVING]
        repeats = (steps < _REPEATED * steps[:, ::-1]).sum(axis=0)
        others = len(steps) - repeats.sum()
        return bool(repeats.min() >= max(_OFTEN * len(steps), 2) and others >= 0.4 * len(steps))
