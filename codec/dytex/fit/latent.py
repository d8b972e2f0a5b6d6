"""The latent of a clip: what its tone curves must be given to make it."""

from dataclasses import replace
from functools import partial

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.grid import between
from dytex.decoder.model.tone import BEND_UNIT, KNOTS, SLOPES
from dytex.fit.job import Job
from dytex.fit.nodes import around_nodes
from dytex.fit.tone import Toned
from dytex.measure.survey import TILE
from dytex.read.clip import Clip
from dytex.read.workspace import Table

#: The colour space of a latent that is only its first channel.
FIRST_ALONE = Colour("latent", ((1.0,),))
_PIXELS_AT_ONCE = 1 << 15


def latent_of(job: Job, toned: Toned, colour: Colour, shaped: Array) -> Clip:
    """Return the latent, plus a still picture, as a clip in `colour` or in `FIRST_ALONE`.

    That picture is mid-grey, but the clip's mean in `shaped` tiles, which need the whole range.
    """
    clip, tone, matrix = job.clip, toned.tone, np.array(colour.matrix, np.float32)
    size, depth = (clip.height, clip.width), clip.depth if toned.colourful else 1
    gain = between(tone.gains(), tone.gain.cell, size).ravel()
    places = np.flatnonzero(gain)
    shapes = np.array(
        [between(map_, tone.curves.cell, size).ravel()[places] for map_ in tone.shapes()]
    )
    recorded = between(around_nodes(shaped.astype(np.float32)), TILE, size)[..., None]
    middle = (128 + recorded * (clip.mean - 128)).reshape(-1, clip.depth)[:, :depth]
    still, scale = toned.still.reshape(-1, clip.depth)[places], 1 / gain[places]
    forward = np.linalg.pinv(matrix)[: None if toned.colourful else 1]

    def undo(source: Array, frame: Array, first: int) -> None:
        some = slice(first, first + _PIXELS_AT_ONCE)
        planes = forward @ (source.take(places[some], 0) - still[some]).T * scale[some]
        if toned.colourful:
            tints, bends = np.split(shapes[SLOPES:, some], 2)
            planes[1:] -= planes[0] * (tints + bends * (planes[0] / BEND_UNIT))
        if (shapes[:SLOPES, some] != 1).any():
            planes[0] = uncurved(planes[0], shapes[:SLOPES, some])
        pixels = (planes.T @ matrix.T if toned.colourful else planes.T) + middle[places[some]]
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
