"""Statistics of synthesis beside the file's own replay, which tell how well a mode moves.

They cannot see what the encoder threw away; `looks` compares with the source.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.measure.difference import squared_distance

#: The first four are ratios to the replay.
BOUNDS = {
    "contrast": (0.8, 1.2),
    "motion": (0.8, 1.2),
    "jump": (0.0, 1.15),
    "detail": (0.9, 1.1),
    "colour_shift": (0.0, 0.08),
}


@dataclass(frozen=True, eq=False)
class Statistics:
    """Of one sequence, in grey levels.

    `contrast` is the RMS about the temporal mean; `motion` and `jump` the mean and the largest
    RMS difference between frames; `detail` the mean absolute vertical plus horizontal gradient.
    """

    contrast: float
    motion: float
    jump: float
    detail: float
    histogram: Array

    def against(self, replay: "Statistics") -> dict[str, float]:
        """Return the values that `BOUNDS` apply to. Where nothing moves in either, ratios are 1."""
        ratios = {
            name: (getattr(self, name) + 1e-6) / (getattr(replay, name) + 1e-6)
            for name in ("contrast", "motion", "jump", "detail")
        }
        return ratios | {"colour_shift": float(np.abs(self.histogram - replay.histogram).sum() / 2)}


def excess(ratios: dict[str, float]) -> float:
    """Return the largest share that any statistic uses of the room its bounds give it."""
    shares = []
    for name, (low, high) in BOUNDS.items():
        ideal = 0 if name == "colour_shift" else 1
        shares.append((ratios[name] - ideal) / (high - ideal))
        if low:
            shares.append((ideal - ratios[name]) / (ideal - low))
    return max(shares)


def colour_counts(pixels: Array) -> Array:
    """Return the 16×16×16 histogram of uint8 RGB `pixels`."""
    coarse = (pixels >> 4).astype(np.uint16)
    bins = coarse[..., 0] << 8 | coarse[..., 1] << 4 | coarse[..., 2]
    return np.bincount(bins.ravel(), minlength=4096)


def statistics(frames: Iterable[Array]) -> Statistics:
    """Return the statistics of uint8 RGB `frames`, holding two at a time."""
    source = iter(frames)
    previous = next(source)
    height, width, _ = previous.shape
    counts, total = np.zeros(4096, np.int64), np.zeros(previous.size, np.int32)
    sums = []
    for frame in chain([previous], source):
        rows = np.ascontiguousarray(frame).reshape(height, -1)
        sums.append([*_accumulate(rows, total, counts), squared_distance(frame, previous)])
        previous = frame
    squares, down, across, steps = np.array(sums, np.float64).T
    steps = np.sqrt(steps[1:] / previous.size)
    variance = squares.mean() / previous.size - np.square(total / len(sums)).mean()
    pairs = max(3 * (height - 1) * width, 1), max(3 * height * (width - 1), 1)
    return Statistics(
        math.sqrt(max(variance, 0)),
        float(steps.mean()),
        float(steps.max()),
        float(down.mean() / pairs[0] + across.mean() / pairs[1]),
        counts / counts.sum(),
    )


@kernel
def _accumulate(rows: Array, total: Array, counts: Array) -> tuple[int, int, int]:
    """Add a frame to `total` and `counts`; return its sums of squares and of both gradients."""
    height, length = rows.shape
    squares = down = across = 0
    for y in range(height):
        row, above, sums = rows[y], rows[max(y - 1, 0)], total[y * length :]
        for n in range(length):
            sums[n] += row[n]
            squares += row[n] * row[n]
            down += max(row[n], above[n]) - min(row[n], above[n])
        for n in range(length - 3):
            across += max(row[n], row[n + 3]) - min(row[n], row[n + 3])
        for n in range(length // 3):
            counts[(row[3 * n] >> 4) << 8 | (row[3 * n + 1] >> 4) << 4 | row[3 * n + 2] >> 4] += 1
    return squares, down, across
