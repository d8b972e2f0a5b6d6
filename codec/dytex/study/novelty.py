"""How far synthetic frames are from every recorded one."""

from collections.abc import Iterable, Iterator

import numpy as np

from dytex.common.hints import Array
from dytex.measure.difference import squared_distance
from dytex.read.clip import Clip

_BATCH_VALUES = 1 << 28


class Novelty:
    """Watches frames go by, and finds the distance from each to the nearest frame of `replay`."""

    def __init__(self, replay: Clip) -> None:
        self._replay = replay
        self._mean = np.rint(replay.mean).ravel()
        self._powers = np.array(
            [float(squared_distance(f, self._mean.astype(np.uint8))) for f in replay]
        )
        self._nearest: list[float] = []

    def watch(self, frames: Iterable[Array]) -> Iterator[Array]:
        """Yield `frames` unchanged."""
        batch: list[Array] = []
        for frame in frames:
            yield frame
            batch.append(frame.ravel())
            if len(batch) * frame.size >= _BATCH_VALUES:
                self._measure(batch)
        if batch:
            self._measure(batch)

    def _measure(self, batch: list[Array]) -> None:
        frames, replay = np.stack(batch), self._replay
        batch.clear()
        squares = np.tile(self._powers, (len(frames), 1))
        for place, block in replay.table.blocks(range(len(replay))):
            centred = frames[:, place] - self._mean[place]
            block -= self._mean[place]
            squares -= 2 * (centred @ block.T)
        # The products pick the nearest frame; a plain difference then measures it exactly.
        for frame, n in zip(frames, squares.argmin(axis=1), strict=True):
            self._nearest.append((squared_distance(frame, replay[n]) / frame.size) ** 0.5)

    def mean_distance(self) -> float:
        """Return the mean RMS distance of the frames that were watched."""
        return float(np.mean(self._nearest))
