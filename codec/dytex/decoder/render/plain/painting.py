"""The first stage: from states to the channels that the layers paint; and the mean behind them.

The Numba back end replaces the methods of `Operations` by their compiled twins.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.model import Model
from dytex.decoder.model.solid import SOLID_ALPHA
from dytex.decoder.numerics.arrays import GROUP, Quantised, Sparse, Stored, dense
from dytex.decoder.numerics.validation import Shape
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.transforms.base import Function

#: Takes states (count, n) on the host to an array (count, …) on the device.
Linear = Callable[[Array], Array]


class Operations:
    """The heavy steps of rendering, on the array module `xp`."""

    #: How many samples of float canvases one batch of frames may hold.
    batch_samples = 1 << 20
    #: How many values of a quantised core are converted to float at once.
    strip_values = 1 << 18

    def __init__(self, xp: Any = np) -> None:
        self.xp = xp

    def fastest(self, plain: Function) -> Function:
        return plain

    def contraction(self, core: Stored) -> Linear:
        """Return the function that sums the slices of `core`, weighted by states."""
        xp = self.xp
        if isinstance(core, Sparse):
            return self._sparse_contraction(core)
        if not isinstance(core, Quantised):
            matrix = xp.asarray(dense(core).reshape(core.shape[0], -1))
            return lambda states: xp.asarray(states) @ matrix
        levels = xp.asarray(core.levels.reshape(core.shape[0], -1))
        strip = max(1, self.strip_values // len(levels))

        def contract(states: Array) -> Array:
            weights = xp.asarray(states * np.float32(core.step))
            out: Array = xp.empty((len(states), levels.shape[1]), np.float32)
            for at in range(0, levels.shape[1], strip):
                out[:, at : at + strip] = weights @ levels[:, at : at + strip].astype(np.float32)
            return out

        return contract

    def _sparse_contraction(self, core: Sparse) -> Linear:
        xp = self.xp
        groups = [[xp.asarray(a) for a in core.entries(g)] for g in range(len(core.starts))]

        def contract(states: Array) -> Array:
            out: Array = xp.zeros((len(states), int(np.prod(core.shape[1:]))), np.float32)
            scaled = states * np.float32(core.step)
            weights = xp.asarray(scaled)
            for group, (members, positions, levels) in enumerate(groups):
                span = slice(group * GROUP, (group + 1) * GROUP)
                for n in np.flatnonzero(scaled[:, span].any(axis=1)).tolist():
                    xp.add.at(out[n], positions, levels * weights[n, span].take(members))
            return out

        return contract

    def pixels(self, planes: Array, matrix: Array, mean: Array, frame: Array, blend: Blend) -> None:
        """Fill `frame` from channels (channels, height, width), their matrix and the mean."""
        colours = (planes.reshape(len(planes), -1).T @ matrix.T).reshape(mean.shape)
        colours += mean
        finish(colours, frame, blend, self.xp)


def painter(layer: Layer, canvas: Shape, operations: Operations) -> Linear:
    """Return the function from states to the canvases (count, channels, height, width)."""
    inverse = layer.transform.inverse(canvas, operations)
    parts = [(part, operations.contraction(part.core)) for part in layer.parts]

    def paint(states: Array) -> Array:
        coefficients = [
            contract(states[:, part.span]).reshape(len(states), *part.core.shape[1:])
            for part, contract in parts
        ]
        return inverse(coefficients)[:, :, : canvas[1], : canvas[2]]

    return paint


def channel_painter(model: Model, layers: tuple[Layer, ...], operations: Operations) -> Linear:
    """Return the function from states to the full-size channels that `layers` paint."""
    painters = [painter(*pair, operations) for pair in zip(layers, model.canvases, strict=True)]
    return lambda states: model.colour.planes(
        [paint(states) for paint in painters], model.height, model.width, operations.xp
    )


def mean_picture(model: Model, operations: Operations) -> Array:
    """Return the mean (height, width, samples), plus the half that makes rounding down round."""
    xp = operations.xp
    with np.errstate(all="ignore"):
        planes = channel_painter(model, model.mean, operations)(np.ones((1, 1), np.float32))[0]
        matrix = xp.asarray(np.array(model.colour.matrix, np.float32))
        picture: Array = planes.transpose(1, 2, 0) @ matrix.T
        if model.alpha:
            picture *= xp.asarray(model.showing()[..., None])
        picture += 0.5
    return xp.ascontiguousarray(picture)  # type: ignore[no-any-return]


def backdrop(model: Model, operations: Operations) -> Array:
    """Return what motion is added to: the `mean_picture`, with its solid pixels marked."""
    picture = mean_picture(model, operations)
    if model.solid:
        marks = dense(model.solid.mask)[..., None] * np.array(
            [0, 0, 0, 2 * SOLID_ALPHA], np.float32
        )
        picture += operations.xp.asarray(marks)
    return picture
