"""The latent of a clip: what its tone curves must be given to make it."""

from dataclasses import replace
from functools import partial

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.grid import between
from dytex.decoder.model.tone import BEND_UNIT, KNOTS, SLOPES, Tone
from dytex.fit.job import Job
from dytex.fit.texture.nodes import around_nodes
from dytex.fit.texture.tone import Toned
from dytex.measure.survey import TILE
from dytex.read.clip import Clip
from dytex.read.workspace import Table

#: The colour space of a latent that is only its first channel.
FIRST_ALONE = Colour("latent", ((1.0,),))
_PIXELS_AT_ONCE = 1 << 15


class Untoning:
    """Finds what a `tone` must be given to make a frame over a `still` picture.

    That is the channels of `colour` as its samples, or only the `first` channel.
    """

    def __init__(self, tone: Tone, colour: Colour, still: Array, first: bool = False) -> None:
        size, self._matrix = (len(still), still.shape[1]), np.array(colour.matrix, np.float32)
        gain = between(tone.gains(), tone.gain.cell, size).ravel()
        #: The pixels that the tone lets move.
        self.places = places = np.flatnonzero(gain)
        self._shapes = np.array(
            [between(map_, tone.curves.cell, size).ravel()[places] for map_ in tone.shapes()]
        )
        self._is_curved, self._is_tinted = (
            (self._shapes[:SLOPES] != 1).any(),
            self._shapes[SLOPES:].any(),
        )
        self._still, self._scale = still.reshape(-1, still.shape[2])[places], 1 / gain[places]
        self._forward, self._first = np.linalg.pinv(self._matrix)[: 1 if first else None], first

    def at(self, pixels: Array, some: slice) -> Array:
        """Return the latent at `some` of the places, for all of a frame's `pixels` in a row."""
        shapes = self._shapes[:, some]
        moved = pixels.take(self.places[some], 0) - self._still[some]
        planes = self._forward @ moved.T * self._scale[some]
        if self._is_tinted and not self._first:
            tints, bends = np.split(shapes[SLOPES:], 2)
            planes[1:] -= planes[0] * (tints + bends * (planes[0] / BEND_UNIT))
        if self._is_curved:
            planes[0] = uncurved(planes[0], shapes[:SLOPES])
        return np.asarray(planes.T if self._first else planes.T @ self._matrix.T)

    def of(self, frame: Array) -> Array:
        """Return all channels' latent of a whole frame."""
        latent = np.zeros(frame.shape, np.float32)
        pixels = frame.reshape(-1, frame.shape[2])
        latent.reshape(pixels.shape)[self.places] = self.at(pixels, slice(None))
        return latent


def latent_of(job: Job, toned: Toned, colour: Colour, shaped: Array) -> Clip:
    """Return the latent, plus a still picture, as a clip in `colour` or in `FIRST_ALONE`.

    That picture is mid-grey, but the clip's mean in `shaped` tiles, which need the whole range.
    """
    clip, untoning = job.clip, Untoning(toned.tone, colour, toned.still, not toned.colourful)
    size, depth = (clip.height, clip.width), clip.depth if toned.colourful else 1
    recorded = between(around_nodes(shaped.astype(np.float32)), TILE, size)[..., None]
    middle = (128 + recorded * (clip.mean - 128)).reshape(-1, clip.depth)[:, :depth]
    places, own_middle = untoning.places, middle[untoning.places]

    def undo(source: Array, frame: Array, first: int) -> None:
        some = slice(first, first + _PIXELS_AT_ONCE)
        pixels = untoning.at(source, some) + own_middle[some]
        frame[places[some]] = np.rint(pixels, out=pixels).clip(0, 255, out=pixels)

    table, blank = (
        Table(job.workspace, middle.size, np.uint8, len(clip)),
        np.rint(middle).astype(np.uint8),
    )
    for number, source in enumerate(clip):
        work = partial(undo, source.reshape(-1, clip.depth), frame := blank.copy())
        spread(work, range(0, len(places), _PIXELS_AT_ONCE), job.threads)
        table.append(frame)
        job.progress("Fitting the tone", (number + 1) / len(clip))
    return replace(clip, table=table)


def uncurved(values: Array, slopes: Array) -> Array:
    """Return the inverse of `curved`."""
    middle = SLOPES // 2
    total = values / slopes[middle]
    for outwards, beyond in ((1, np.maximum), (-1, np.minimum)):
        knot, height = 0.0, values
        for segment in range(middle, middle + outwards * middle, outwards):
            reached = KNOTS[segment - (outwards < 0)]
            knot, height = reached, height - slopes[segment] * np.float32(reached - knot)
            total += beyond(height, 0) * (1 / slopes[segment + outwards] - 1 / slopes[segment])
    return np.asarray(total)
