"""Telling the scenery from other things that keep their shape.

A watermark, a border or a swaying branch can be aligned as well as the scenery can, and often
better. So a second path is sought in what the first leaves moving, and the one that steadies more
of the picture is the camera's.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.read.preparing.registration import Level, Scene

#: So many shifts are tried for a frame that is far from the first.
_GUESSES = 4
#: A later path must steady this share of the picture, and this many times what it unsettles.
_LEAST_LEAD, _CLEARLY = 0.01, 1.2
#: A path that is a rival to another steadies this share of the picture, and this share of what the
#: other does. If it is that of a fixed camera, it is taken.
_RIVAL_LEAD, _RIVAL_SHARE = 0.02, 0.25
#: A path that steadies less than this fits a pattern that repeats, such as stripes, by chance.
_CHANCE = 0.002
_MOST = 0.5
_UNMOVED = np.array([1, 0j])


class Survey(NamedTuple):
    """A scene, some frames' poses in it, and how many times steadier those make it."""

    scene: Scene
    poses: Array
    gain: float
    #: Whether another part of the picture moves differently, and as one piece too.
    is_divided: bool


def survey_scene(frames: list[list[Level]], threads: int) -> Survey:
    """Return what the pyramids of some `frames` show."""
    unmoved = np.tile(_UNMOVED, (len(frames), 1))
    fixed = Scene(frames, unmoved)
    scene, poses = _aligned(frames, None, threads)
    is_fixed = scene.lead_over(fixed) < _LEAST_LEAD
    other, path = scene, poses
    # If nothing was held, or most of the picture, no other search can find more.
    if _CHANCE < (held := fixed if is_fixed else scene).still_share < _MOST:
        other, path = _aligned(frames, held, threads)
    less, more = sorted(leads := (scene.lead_over(other), other.lead_over(scene)))
    if leads[1] > max(_LEAST_LEAD, _CLEARLY * leads[0]):
        scene, poses = other, path
    lead, loss = scene.lead_over(fixed), fixed.lead_over(scene)
    if _rivals(loss, lead):
        return Survey(fixed, unmoved, 1.0, _rivals(lead, loss))
    gain = scene.gain_over(fixed) if lead > _CHANCE else 1.0
    return Survey(scene, poses, gain, _rivals(less, more))


def _rivals(lead: float, other: float) -> bool:
    return lead > max(_RIVAL_LEAD, _RIVAL_SHARE * other)


def _aligned(frames: list[list[Level]], apart: Scene | None, threads: int) -> tuple[Scene, Array]:
    # Water matches itself for a while. So the first idea of what is still comes from frames that
    # are far apart, each in the pose that leaves the most of it still.
    first, far = frames[0], [frames[len(frames) * n // 6] for n in (3, 4)]
    start = Scene([first], _UNMOVED[None], apart)

    def best_pose(frame: list[Level]) -> Array:
        poses = islice(start.poses_of(frame), _GUESSES)
        return max(
            poses, key=lambda pose: Scene([first, frame], np.array([_UNMOVED, pose])).stillness
        )

    scene = Scene([first, *far], np.array([_UNMOVED, *spread(best_pose, far, threads)]), apart)
    for _ in range(2):
        poses = np.array(spread(scene.pose_of, frames, threads))
        # The scene is to lie where the frames do on average, so that least of it is cropped.
        z, s = poses.mean(axis=0)
        poses = np.column_stack([poses[:, 0] / z, poses[:, 1] - poses[:, 0] / z * s])
        scene = Scene(frames, poses, apart)
    return scene, poses
