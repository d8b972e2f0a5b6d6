"""How far synthetic frames are from every recorded one."""

from collections.abc import Iterable, Iterator

import numpy as np

from dytex.hints import Array
from dytex.read.clip import Clip

_BATCH_VALUES = 1 << 26


class Novelty:
    """Watches frames go by, and finds the distance from each to the nearest frame of `replay`."""

    def __init__(self, replay: Clip) -> None:
        self._replay = replay
        self._mean = np.rint(replay.mean).ravel()
        self._powers = np.array([self._power(frame.ravel() - self._mean) for frame in replay])
        self._nearest: list[float] = []

    @staticmethod
    def _power(values: Array) -> Array:
        return np.asarray(np.square(values).sum(axis=-1, dtype=np.float64))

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
            own = frames[:, place] - self._mean[place]
            squares -= 2 * own @ (block - self._mean[place]).T
        # The products pick the nearest frame; a plain difference then measures it exactly.
        for frame, n in zip(frames, squares.argmin(axis=1), strict=True):
            difference = np.subtract(frame, replay.table.row(n), dtype=np.float32)
            self._nearest.append(float(np.sqrt(self._power(difference) / frame.size)))

    def mean_distance(self) -> float:
        """Return the mean RMS distance of the frames that were watched."""
        return float(np.mean(self._nearest))
