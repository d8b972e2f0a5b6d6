"""Looping the replay of a clip that is a seamless loop already. It needs no seam."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.projection import projection
from dytex.decoder.motion.drive import Drive
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import Playhead
from dytex.decoder.motion.sides import Sides
from dytex.decoder.motion.table import MODES
from dytex.decoder.motion.track import spline

_PROJECTED, _FEWEST_FRAMES = 1021, 6
#: A frame is the first again if it differs from that by less than this share of the usual step.
_SAME = 0.3
#: The step from the last frame to the first may be out of line by this many times what a large
#: one is, or else by the second share of what frames far apart differ by.
_SEAM, _SLIGHT = 1.15, 0.3
#: That tells of a loop if frames far apart differ by this many times that step.
_TELLING = 1.25


@dataclass(frozen=True, eq=False)
class WholeLoop:
    """`length` frames that go round the states of one `lap`, from the step `start` at a `pace`."""

    lap: Array
    start: float
    pace: float
    length: int

    def states(self, frames: Array) -> Array:
        times = self.start + frames % self.length * self.pace
        return spline(lambda steps: self.lap[steps % len(self.lap)], times)

    def drives(self, source: Callable[[Array], list[Drive]], frames: Array) -> list[Drive]:
        return []

    def sides(self, source: Callable[[Array], list[Sides]], frames: Array) -> list[Sides]:
        return [()] * len(frames)


def whole_loop(motion: Motion, head: Playhead, first: int, count: int | None) -> WholeLoop | None:
    """Return the loop of a seamless replay, if `count` frames are whole laps or are not given."""
    model, pace = motion.model, head.pace(motion.rate)
    if not MODES[head.mode].ends or pace < 1e-9 or model.length < _FEWEST_FRAMES:
        return None
    plain = Playhead(head.mode, 0, 1, 1, motion.rate)
    points = motion.states(plain, np.arange(model.length)) @ projection(model, _PROJECTED)
    if (found := _lap(points)) is None:
        return None
    frames, is_smooth = found
    length = max(round(frames / pace), 1) if count is None else count
    if (laps := round(length * pace / frames)) < 1 or abs(laps * frames / pace - length) > 1:
        return None
    lap = motion.states(replace(plain, intensity=head.intensity), np.arange(frames))
    if not is_smooth:  # The coding errors at its two ends differ. That is spread over the lap.
        lap = lap + np.linspace(-0.5, 0.5, frames, dtype=np.float32)[:, None] * _misfits(lap)[0]
    start = float(head.times(np.array([first]), motion.rate)[0])
    return WholeLoop(lap, start, laps * frames / length, length)


def _sizes(differences: Array) -> Array:
    return np.asarray(np.linalg.norm(differences, axis=-1))


def _misfits(lap: Array) -> Array:
    """Return by how much the step into each frame differs from the mean of those beside it."""
    steps = lap - np.roll(lap, 1, axis=0)
    return np.asarray(steps - (np.roll(steps, 1, axis=0) + np.roll(steps, -1, axis=0)) / 2)


def _lap(points: Array) -> tuple[int, bool] | None:
    """Return after how many frames the first may follow, and whether it does so smoothly."""
    away = _sizes(points - points[0])
    # It may end on its first frame, or a part of the way through another pass.
    same = _SAME * np.median(_sizes(np.diff(points, axis=0)))
    again = (n for n in np.flatnonzero(away < same)[::-1].tolist() if 2 * n >= len(points))
    frames = next((n for n in again if _sizes(points[n:] - points[:-n]).max() < same), len(points))
    if frames < _FEWEST_FRAMES or _TELLING * away[frames - 1] >= np.median(away):
        return None
    misfits = _sizes(_misfits(points[:frames]))
    is_smooth = bool(misfits[0] <= _SEAM * np.quantile(misfits[2:-1], 0.9))
    return (frames, is_smooth) if is_smooth or misfits[0] < _SLIGHT * np.median(away) else None
