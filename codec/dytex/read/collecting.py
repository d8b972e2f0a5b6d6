"""From footage to a clip: the selected frames, at one rate and one size."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array, Progress
from dytex.read.clip import Clip
from dytex.read.conversion import telecine
from dytex.read.footage import Footage, Shot, Undecodable
from dytex.read.preparing.shuffling import is_shuffled
from dytex.read.selection import Selection
from dytex.read.sources.intake import Intake
from dytex.read.workspace import Table

_ALPHA_DROPPED = "The clip has transparency (alpha), which was dropped: it is shown over black."
_SHUFFLED = (
    "The frames seem to be out of order: neighbours are no more alike than any two. "
    "Number the files in the order in which they were taken."
)
_LUMA = np.array([[0.299], [0.587], [0.114]], np.float32)
#: A video's frames keep their shape if it changes by less than this share, from rounding.
_SAME_SHAPE = 0.03
#: A warning names no more damaged frames than this.
_MOST_NAMED = 5


class OneFrame(DytexError):
    """The input is a single picture."""


def _resampled(footage: Footage, selection: Selection, rate: Fraction) -> Iterator[Shot]:
    """Yield the shot that is on show at each tick of `rate`."""
    own_rate = footage.rate or rate
    unit = 1.0 if footage.rate else 1 / float(rate)
    # Looking a little after each tick makes rounded timestamps harmless.
    lead = selection.start + 0.499 / float(max(rate, own_rate))
    ticks = math.inf if selection.duration is None else selection.duration * float(rate) - 1e-6
    tick, shown = 0, next(footage.shots, None)
    while shown is not None and tick < ticks:
        following = next(footage.shots, None)
        last = shown.time * unit + (footage.last_delay or 1 / float(own_rate))
        until = following.time * unit if following else last
        while lead + tick / float(rate) < until and tick < ticks:
            yield shown
            tick += 1
        shown = following


def _pictures(footage: Footage, intake: Intake, rate: Fraction) -> Iterator[Array]:
    """Yield the selected frames, all of one size. One that is shown again is the same object."""
    previous, size, picture, count = None, None, None, 0
    damaged: dict[str, Undecodable] = {}
    for shot in _resampled(footage, intake.selection, rate):
        if shot is not previous:
            previous = shot
            try:
                picture = shot.pixels()
            except Undecodable as error:
                damaged[shot.name], picture = error.with_traceback(None), None
            else:
                size = size or picture.shape[:2]
            if picture is not None and size and picture.shape[:2] != size:
                picture = _scaled(picture, size, shot, footage, intake)
        if picture is not None:
            count += 1
            yield picture
    if len(damaged) > count or (damaged and count < 2):
        raise next(iter(damaged.values()))
    if damaged:
        named, more = ", ".join(list(damaged)[:_MOST_NAMED]), len(damaged) - _MOST_NAMED
        intake.warn(
            f"Left out, being cut off or damaged: {named}{f' and {more} more' * (more > 0)}. "
            f"The other {count} frames were used."
        )


def _scaled(
    picture: Array, size: tuple[int, ...], shot: Shot, footage: Footage, intake: Intake
) -> Array:
    """Return a video's `picture` at the `size` of those before it, if it has their shape."""
    own, first = f"{picture.shape[1]}×{picture.shape[0]}", f"{size[1]}×{size[0]}"
    differ = f"The frames differ in size: {shot.name} is {own}, and those before it are {first}."
    if not footage.is_video:
        raise DytexError(differ)
    if abs(picture.shape[1] * size[0] / (picture.shape[0] * size[1]) - 1) > _SAME_SHAPE:
        raise DytexError(
            f"{differ} Choose one side of {shot.time:.2f} s, with --start or --duration."
        )
    intake.warn(f"The video's frames change size, and those of {own} were scaled to {first}.")
    return Selection(resize=size[::-1]).reshape(picture)


def collect(
    footage: Footage, intake: Intake, progress: Progress, grey: bool, alpha: bool | None
) -> tuple[Clip, tuple[int, ...]]:
    """Return the selected frames, and the height and width of the input's own."""
    selection, rate = intake.selection, intake.rate(footage.rate)
    expected = intake.expected(footage.duration, footage.rate)
    intake.check_clip(expected, *footage.size)
    clip: Clip | None = None
    previous, size, depth, fields = None, None, 3, telecine.Fields()
    for whole in _pictures(footage, intake, rate):
        if whole is not previous:
            previous, size = whole, whole.shape[:2]
            fields.add(whole)
            frame = selection.reshape(whole)
            translucent = frame.shape[2] == 4 and frame[..., 3].min() < 255
            if translucent and alpha is None:
                intake.warn(_ALPHA_DROPPED)
            if grey:
                luma = np.rint(frame[..., :3] @ _LUMA).repeat(3, 2)
                frame = np.concatenate([luma, frame[..., 3:]], axis=2)
            depth = 4 if alpha and translucent else depth
            frame = _with_depth(frame, depth)
        if clip is not None and clip.depth < depth:  # the frames so far were opaque
            opaque = (_with_depth(earlier, 4) for earlier in clip)
            clip = clip.remade(opaque, max(expected, len(clip)), intake.workspace)
        if clip is None:
            table = Table(intake.workspace, frame.size, np.uint8, expected)
            aspect = min(max(footage.aspect, Fraction(1, 16)), Fraction(16))
            clip = Clip(
                table, frame.shape[0], frame.shape[1], rate, aspect.limit_denominator(10_000)
            )
        if len(clip) >= expected:  # a pipe may never end
            intake.check_clip(len(clip) + 1, *footage.size)
        clip.table.append(frame)
        progress("Reading", min(len(clip) / expected, 1) if footage.duration else 0)
    if clip is None or len(clip) < 2:
        cause = "The input has only one frame" if clip else "The input has no frames"
        if selection.start or selection.duration or selection.fps:
            seconds = intake.seconds(footage.duration, footage.rate)
            length = f"'s {seconds:.2f} s" if seconds else ""
            cause = (
                f"The selection leaves {'one frame' if clip else 'no frames'} of the clip{length} "
                "(see --start, --duration and --fps)"
            )
        raise (OneFrame if clip else DytexError)(
            f"{cause}, and a dynamic texture needs at least 2."
        )
    if fields.is_telecined:
        intake.warn(telecine.WARNING)
    if footage.is_sorted and is_shuffled(clip):
        intake.warn(_SHUFFLED)
    assert size is not None
    if stretching := selection.stretching(size[0], size[1]):
        intake.warn(stretching)
    return clip, size


def _with_depth(frame: Array, depth: int) -> Array:
    if frame.shape[2] >= depth:
        return frame[..., :depth]
    return np.pad(frame, [(0, 0), (0, 0), (0, 1)], constant_values=255)
