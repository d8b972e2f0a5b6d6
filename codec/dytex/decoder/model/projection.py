"""Measuring how different two states look, without rendering them."""

import math

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import GROUP, Quantised, Sparse, dense


def projection(model: Model, size: int) -> Array:
    """Return a matrix (order, `size`) that maps states to points as far apart as their pictures.

    It is a count sketch of the cores: each coefficient is added, with a random sign, to one of
    `size` columns. Squared distances are off by about √(2 / size). A prime `size` works best.
    """
    out = np.zeros((model.order, size), np.float32)
    generator = np.random.default_rng(0)
    for layer, gain in zip(model.layers, model.colour.canvas_gains(), strict=True):
        for part in layer.parts:
            core, points = part.core, out[part.span]
            count = math.prod(core.shape[1:])
            scale = gain * (core.step if isinstance(core, Quantised | Sparse) else 1)
            signs = 2 * generator.integers(0, 2, count, np.int8) - 1
            if isinstance(core, Sparse):
                for group in range(len(core.starts)):
                    members, positions, levels = core.entries(group)
                    places = (group * GROUP + members.astype(np.intp)) * size + positions % size
                    np.add.at(points.ravel(), places, levels * signs[positions] * np.float32(scale))
                continue
            signed = np.zeros(count + -count % size, np.float32)
            for row, values in zip(
                points, core.levels if isinstance(core, Quantised) else dense(core), strict=True
            ):
                np.multiply(values.ravel(), signs, out=signed[:count], dtype=np.float32)
                row += np.float32(scale) * signed.reshape(-1, size).sum(axis=0)
    if shape := model.shape:
        seen = shape.changes_seen(model.height, model.width)
        seen = np.pad(
            seen * generator.choice((-1, 1), seen.shape[1]), [(0, 0), (0, -seen.shape[1] % size)]
        )
        out[: len(shape.matrix)] += shape.matrix @ seen.reshape(len(seen), -1, size).sum(axis=1)
    return out
