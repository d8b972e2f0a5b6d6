"""Statistics that tell whether synthesis still looks like the recording."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dytex.hints import Array

#: The frames of synthesis that are judged.
JUDGED = range(2000, 3000)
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
    squares, steps, details = 0.0, [], []
    counts = np.zeros(4096)
    previous = total = None
    for frame in frames:
        counts += colour_counts(frame)
        wide = frame.astype(np.int16)
        gradients = (np.abs(np.diff(wide, axis=axis)) for axis in (0, 1))
        details.append(sum(g.sum(dtype=np.int64) / max(g.size, 1) for g in gradients))
        squares += _mean_square(wide)
        if previous is None or total is None:
            total = wide.astype(np.int32)
        else:
            steps.append(math.sqrt(_mean_square(wide - previous)))
            total += wide
        previous = wide
    assert total is not None
    variance = squares / len(details) - np.square(total / len(details)).mean()
    return Statistics(
        math.sqrt(max(variance, 0)),
        float(np.mean(steps)),
        max(steps),
        float(np.mean(details)),
        counts / counts.sum(),
    )


def _mean_square(values: Array) -> float:
    return float(np.square(values, dtype=np.int32).sum(dtype=np.int64) / values.size)
