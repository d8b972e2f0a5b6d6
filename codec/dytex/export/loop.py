"""Closing a loop with a morph, whose flow is found on the frames at its two ends."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.motion.loop import Ends
from dytex.decoder.render.backends import works
from dytex.decoder.render.stages import make_warper
from dytex.decoder.stream import Stream, loop_of
from dytex.flow import opencv
from dytex.flow.joining import HURRY, SPANS, Joiner, Span, steady_flow
from dytex.flow.mesh import Mesh, has_room
from dytex.measure.backdrop import backdrops_of, over

#: Ends that differ by less than this share of a step between frames need no morph.
_MATCHING = 0.5
#: A morph is better than a blend if it leaves at most this share of what is between the ends.
_LEFT = 0.78
#: Its largest step may be this many times that of the motion about it, or of the blend.
_PEAK = 1.06
#: In slow motion, a morph reaches no further than this many frames.
_WIDEST = 128

#: Yields the frames from a numbered one on, as RGB or premultiplied RGBA.
Source = Callable[[int], Iterator[Array]]


class _Closing(NamedTuple):
    """A morph, whose `flow` is in pixels."""

    span: Span
    flow: Array


def closed(
    stream: Stream, frames: Callable[..., Stream], pixels: str, backend: str
) -> Iterator[Array]:
    """Yield the frames of a looping `stream`, or those of the same loop closed by a morph.

    `frames` is `Texture.frames` with the stream's own motion.
    """
    loop, model = loop_of(stream)
    form = "rgba-premultiplied" if model.alpha else "rgb"

    def pictures(start: int) -> Stream:
        return frames(start=start, pixels=form)

    def blend() -> Iterator[Array]:
        assert loop is not None
        again = frames(count=loop.length, start=loop.first, loop=True, pixels=form)
        again.seek(max(loop.length - loop.blended - 1, 0))
        return again

    is_possible = stream.speed and has_room(model.height, model.width) and not opencv.missing()
    if not (loop and is_possible and (closing := _closing(pictures, blend, loop.ends))):
        yield from stream
        return
    (early, late, *_), (reach, fade) = loop.ends, closing.span
    yield from frames(count=late - early - 2 * reach, start=early + reach, pixels=pixels)
    warper = make_warper(model, "numba" if backend != "numpy" and works("numba") else "numpy")
    both = pictures(late - reach), pictures(early - fade)
    steps, shape = np.arange(-reach, reach), (model.height, model.width, 3 + (pixels != "rgb"))
    every = closing.span.passage(steps).sides(closing.flow, 0 * steps, 0 * steps)
    for step, sides in zip(steps.tolist(), every, strict=True):
        own = [next(side) for side in both[step >= fade : 1 + (step >= -fade)]]
        warper.mix(own, sides, frame := np.empty(shape, np.uint8), pixels == "rgba")
        yield frame


def _closing(pictures: Source, blend: Callable[[], Iterator[Array]], ends: Ends) -> _Closing | None:
    """Return the morph that closes a loop, unless the frames of its `blend` are as good."""
    early, late, margin, stretch = ends
    spans = [Span(round(stretch * r), min(round(stretch * f), margin)) for r, f in SPANS]
    spans = [span for span in spans if 2 * span.reach <= late - early and span.fade > 1]
    if not (spans := [span for span in spans if span.reach <= _WIDEST]):
        return None
    two = [next(pictures(early)), next(pictures(late - 1))]
    mesh, backdrop = Mesh(*two[0].shape[:2]), backdrops_of(two.__getitem__, 2)[0]

    def greys(frames: Iterator[Array], count: int | None) -> list[Array]:
        return [mesh.grey(over(frame, backdrop)) for frame in islice(frames, count)]

    reach, fade = spans[-1]
    before = greys(pictures(late - reach - 1), reach + 1 + fade)
    after = greys(pictures(early - fade), fade + reach + 1)

    def leaving(step: int) -> Array:
        return before[min(step + reach + 1, len(before) - 1)]

    def coming(step: int) -> Array:
        return after[max(step + fade, 0)]

    joiner = Joiner(mesh, steady_flow(mesh, before.__getitem__, len(before)))
    steps = [joiner.size(step) for own in (before, after) for step in np.diff(own, axis=0)]
    if joiner.size(coming(0) - leaving(0)) <= _MATCHING * np.median(steps):
        return None
    peak = _PEAK * max(*steps, *map(joiner.size, np.diff(greys(blend(), None), axis=0)))
    best = None
    for span in spans:
        joined = joiner.joined(leaving, coming, span, flow := joiner.flow(leaving, coming, span))
        if joined.left > _LEFT * joined.apart:
            break
        if joined.peak <= peak:
            best = _Closing(span, flow * np.float32(mesh.scale))
            if joined.hurry <= HURRY:
                break
    return best
