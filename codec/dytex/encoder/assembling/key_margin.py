"""Keeping what a key has made clear or opaque exactly so, in spite of the coding's noise.

The file's alpha is stretched a little past both of its ends, where every decoder clamps it.
"""

from dataclasses import replace

import numpy as np

from dytex.decoder.container.writer import Writer
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.layers import Part
from dytex.decoder.numerics.arrays import Sparse, dense
from dytex.encoder.assembling.assemble import Encoded
from dytex.fit.lapped.analysis import block_transform
from dytex.read.preparing.keying import MARGIN

#: The share of a size that is kept back for the changed mean.
KEPT_BACK = 0.01


def with_margin(encoded: Encoded, most_bytes: int | None) -> Encoded:
    """Return the file with its alpha stretched, if it is of the usual kind and stays so small."""
    model, (layer, *_) = encoded.model, encoded.model.mean
    core = layer.parts[0].core
    if not (model.is_blocked and isinstance(core, Sparse)):
        return encoded
    gain = 255 / (255 - 2 * MARGIN)
    matrix = np.array(model.colour.matrix) * [[1], [1], [1], [gain]]
    shift = np.linalg.lstsq(matrix, [0, 0, 0, -MARGIN * gain])[0].astype(np.float32)
    flat = block_transform(np.ones((1, model.height, model.width), np.float32), core.block)
    grades = (
        np.zeros((1, 1))
        if core.grades is None
        else core.grades.repeat(core.block, 0).repeat(core.block, 1)
    )
    levels = np.rint(
        (dense(core)[0] + shift[:, None, None] * flat) / (core.step * 2 ** (grades / 4))
    )
    new = Sparse.from_levels(levels[None], core.block, core.period, core.step)
    mean = replace(layer, parts=(Part(new if core.grades is None else new.graded(core.grades)),))
    model = replace(model, colour=Colour.of(model.colour.name, matrix), mean=(mean,))
    data = Writer().bytes_of(model)
    return (
        encoded
        if most_bytes and len(data) > most_bytes
        else replace(encoded, model=model, data=data)
    )
