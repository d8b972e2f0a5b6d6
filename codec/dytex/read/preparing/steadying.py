"""`--stabilize`: locking the view to the scene, and evening out its exposure."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dytex.common.hints import Array, Box, Progress
from dytex.common.threads import default_threads, spread
from dytex.read.clip import Clip
from dytex.read.footage import Warn
from dytex.read.preparing.bars import inside_bars
from dytex.read.preparing.flicker import find_flicker
from dytex.read.preparing.interruptions import find_interruptions
from dytex.read.preparing.levels import levels_of
from dytex.read.preparing.registration import FINE, Level, pyramid, shrunk
from dytex.read.preparing.scenery import Survey, survey_scene
from dytex.read.preparing.warping import warped
from dytex.read.workspace import Workspace

Result = TypeVar("Result")
#: The scene is pictured from this many frames. A smaller frame has nothing to hold on to.
_SURVEYED, _SMALLEST = 20, 24
#: Less than this many pixels of shake, or this share of exposure, is left as it is.
_STEADY, _EVEN = 0.15, 0.01
#: The frames must share this much of their width and of their height.
_LEAST_SHARED = 0.5
#: Light that changes within this many seconds is the scene's own, as a fire's flicker is.
_FLICKER = 0.4
#: From this level up, a gain fades out, so that what is clipped stays white.
_KNEE = 235
#: To tell whether a camera shakes, frames are looked at in this size; and it must do so this much.
_GLANCE, _SHAKY = 256, 0.4
#: A brief look is at so many frames.
_FEW = 6
#: A path that bends only once in so many seconds is no shake.
_SLOW = 3.5
#: Aligning must make still scenery this many times steadier to be done, and to be advised.
_USEFUL_GAIN, _SHAKY_GAIN = 1.3, 3.0


@dataclass(frozen=True, eq=False)
class Path:
    """Each frame's pose [frame, z or s], as `registration` has them, and exposure [frame, RGB]."""

    poses: Array
    exposures: Array
    #: How many times less the still scenery varies along it.
    gain: float
    is_divided: bool


def _each(
    clip: Clip, work: Callable[[int, Array], Result], progress: Progress, stage: str
) -> Iterator[Result]:
    """Yield `work(number, frame)` for every frame. Only this thread reads the clip's file."""
    threads = min(default_threads(), 4)
    for first in range(0, len(clip), threads):
        frames = [(n, clip[n]) for n in range(first, min(first + threads, len(clip)))]
        yield from spread(lambda pair: work(*pair), frames, threads)
        progress(stage, (first + len(frames)) / len(clip))


def _pictures(clip: Clip) -> Array:
    """Tell which frames show the scene as it is: not black, nor in a fade or a flash."""
    usable = np.ones(len(clip), bool)
    for first, stop, _ in find_interruptions(levels_of(clip), float(clip.rate)):
        usable[first:stop] = False
    return usable


def _surveyed(clip: Clip, numbers: Array, box: Box, finest: int) -> Survey | None:
    """Return what a `box` shows in some of the frames with these `numbers`."""
    size = clip[0][box].shape[:2]
    if min(size) < _SMALLEST * -(-max(size) // finest):
        return None
    some = np.unique(np.linspace(0, len(numbers) - 1, _SURVEYED).astype(int))
    frames = [pyramid(clip[number][box], finest) for number in numbers[some]]
    survey = survey_scene(frames, default_threads())
    return survey if survey.scene.holds else None


def find_path(clip: Clip, progress: Progress) -> Path | None:
    """Return how the camera moved, or None if nothing still tells of it."""
    usable = _pictures(clip)
    numbers = np.flatnonzero(usable)
    if (surveyed := _surveyed(clip, numbers, _whole(clip), FINE)) is None:
        return None
    scene = surveyed.scene
    view = scene.overview
    calm = (
        (scene.variance <= np.quantile(scene.variance, 0.4))
        & (view.picture > 16)
        & (view.picture < _KNEE - 15)
    )
    places = view.places()[calm][:: 1 + np.count_nonzero(calm) // 2000]

    def look(number: int, frame: Array) -> tuple[Array, Array]:
        z, s = pose = scene.pose_of(pyramid(frame, FINE))
        planes = shrunk(frame, view.scale)[..., :3].transpose(2, 0, 1)
        return pose, np.array(
            [Level(p, view.scale, view.centre).at(z * places + s) for p in planes], np.float16
        )

    found = _each(clip, look, progress, "Finding the camera's path")
    poses, colours = (np.array(each) for each in zip(*found, strict=True))
    # A frame with no scenery in it gets the pose and the exposure of the next that has some.
    nearest = numbers[np.searchsorted(numbers, np.arange(len(clip))).clip(max=len(numbers) - 1)]
    exposures = _exposures(colours[nearest], usable, float(clip.rate))
    return Path(poses[nearest], exposures[nearest], surveyed.gain, surveyed.is_divided)


def _exposures(colours: Array, usable: Array, rate: float) -> Array:
    """Return the slow changes that most of the points' `colours` [frame, RGB, point] share."""
    colours = colours[:, :, np.isfinite(colours).all(axis=(0, 1))]
    if not colours.size:
        return np.ones((len(colours), 3))
    usual = colours[usable].mean(axis=0, dtype=np.float32) + 1
    gains = np.log([np.median((own + np.float32(1)) / usual, axis=1) for own in colours])
    # A local line, unlike a local mean, follows a drift right up to the clip's ends.
    times = np.arange(len(gains), dtype=float)[:, None]
    count, first, second, level, rising = (
        gaussian_filter1d(each, max(_FLICKER * rate, 2), 0, mode="constant")
        for each in (times**0, times, times**2, gains, times * gains)
    )
    slope = (rising * count - level * first) / (second * count - first**2)
    return np.asarray(np.exp((level + slope * (times * count - first)) / count))


def _whole(clip: Clip) -> Box:
    return slice(0, clip.height), slice(0, clip.width)


def _corners(clip: Clip) -> Array:
    return np.asarray(
        (np.array([-1, 1]) * (clip.width - 1) + np.array([[-1j], [1j]]) * (clip.height - 1)).ravel()
        / 2
    )


def _moves(clip: Clip, poses: Array) -> Array:
    """Return how far each pose moves each corner."""
    return np.asarray((poses[:, :1] - 1) * _corners(clip) + poses[:, 1:])


def shakes(clip: Clip, briefly: bool = False) -> bool:
    """Tell, at a glance, whether the view jitters about something still.

    To look `briefly` is to look at few frames first, and at the others only if those jitter.
    """
    if min(clip.height, clip.width) < 2 * _SMALLEST:
        return False
    box = inside_bars(clip, black=False) or _whole(clip)
    if briefly:
        few = _surveyed(clip, clip.spaced(_FEW + 2)[1:-1], box, _GLANCE)
        if few is None or few.gain < _SHAKY_GAIN:
            return False
    surveyed = _surveyed(clip, np.flatnonzero(_pictures(clip)), box, _GLANCE)
    if surveyed is None or len(surveyed.poses) < 6 or surveyed.gain < _SHAKY_GAIN:
        return False
    moves = _moves(clip, surveyed.poses)
    # A smooth path may as well be that of the clouds, or of a bush that leans with the wind.
    bends = min(int(len(clip) / clip.rate / _SLOW), len(moves) // 4)
    smooth = np.vander(np.linspace(-1, 1, len(moves)), 3 + bends)
    jitter = moves - smooth @ np.linalg.lstsq(smooth, moves)[0]
    # A glance cannot tell less than a share of its own pixels.
    least = _SHAKY * max(1, max(clip.height, clip.width) / _GLANCE / 2.5)
    return bool(np.median(np.abs(jitter)) > least)


def shared_box(clip: Clip, poses: Array) -> Box:
    """Return the rows and columns of the scene that all frames show, in even numbers."""
    inside = (_corners(clip) - poses[:, 1:]) / poses[:, :1] - _corners(clip)[0]

    def span(before: Array, after: Array, size: int) -> slice:
        first, stop = max(int(np.ceil(before.max() - 0.1)), 0), min(int(after.min() + 1.1), size)
        return slice(first, first + max(stop - first, 0) // 2 * 2)

    return (
        span(inside[:, :2].imag, inside[:, 2:].imag, clip.height),
        span(inside[:, ::2].real, inside[:, 1::2].real, clip.width),
    )


def stabilized(
    clip: Clip, workspace: Workspace, warn: Warn, progress: Progress
) -> tuple[Clip, Box]:
    """Return the steady clip, and the rows and columns of the old one that it shows."""
    if (gains := find_flicker(clip, _pictures(clip))) is not None:
        even = _each(clip, lambda n, frame: _evened(frame, gains[n]), progress, "Stabilizing")
        clip = clip.remade(even, len(clip), workspace)
        warn("The exposure flickered from frame to frame, and --stabilize evened it out.")
    bars = inside_bars(clip, black=False)
    inner = clip.remade((f[bars] for f in clip), len(clip), workspace) if bars else clip
    steady, box = _steadied(inner, workspace, warn, progress)
    if steady is inner:
        return clip, _whole(clip)
    if box != _whole(inner) and shakes(steady):
        warn("Some shake is left: not all of the scenery moves alike, as when some of it is near.")
    if bars:
        rows, columns = (
            slice(outer.start + own.start, outer.start + own.stop)
            for outer, own in zip(bars, box, strict=True)
        )
        box = rows, columns
    return steady, box


def _steadied(clip: Clip, workspace: Workspace, warn: Warn, progress: Progress) -> tuple[Clip, Box]:
    box = _whole(clip)
    if (path := find_path(clip, progress)) is None:
        warn("--stabilize found nothing still to hold on to, and left the view as it is.")
        return clip, box
    moves = np.abs(_moves(clip, path.poses))
    moving = np.sqrt(np.square(moves).mean()) > _STEADY and path.gain > _USEFUL_GAIN
    uneven = clip.depth == 3 and np.ptp(path.exposures, axis=0).max() > _EVEN
    if path.is_divided:
        warn(
            "Two parts of the picture move differently, and --stabilize can hold only one. If the "
            "scenery still shakes, --crop away the logo or the foreground that it held instead."
        )
    if not (moving or uneven):
        return clip, box
    rows, columns = shared = shared_box(clip, path.poses) if moving else box
    size = rows.stop - rows.start, columns.stop - columns.start
    if min(size[0] / clip.height, size[1] / clip.width) < _LEAST_SHARED:
        warn(
            "The camera moves so far that the frames share too little, so --stabilize changed "
            "nothing. Choose a shorter stretch with --start and --duration."
        )
        return clip, box
    centre = _corners(clip)[3]
    covered = moving and clip.depth == 4 and all((f[..., :3] <= f[..., 3:]).all() for f in clip)

    def steady(number: int, frame: Array) -> Array:
        z, s = path.poses[number]
        if moving:
            frame = warped(
                frame, z, z * (complex(columns.start, rows.start) - centre) + s + centre, size
            )
        if covered:  # ringing must not add light where the clip has none
            np.minimum(frame[..., :3], frame[..., 3:], out=frame[..., :3])
        return _evened(frame, path.exposures[number]) if uneven else frame

    return clip.remade(_each(clip, steady, progress, "Stabilizing"), len(clip), workspace), shared


def _evened(frame: Array, exposure: Array) -> Array:
    even = np.empty_like(frame)
    for n, gain in enumerate(exposure):
        knee = _KNEE * min(gain, 1)
        levels = np.interp(np.arange(256), (0, knee, 255), (0, knee / gain, 255))
        np.take(np.rint(levels).astype(np.uint8), frame[..., n], out=even[..., n], mode="clip")
    return even
