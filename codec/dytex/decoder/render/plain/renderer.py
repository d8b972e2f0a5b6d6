"""Rendering of every model as array code that runs on NumPy and on CuPy alike.

On NumPy it is the plain twin of the Numba kernels, which replace the methods of `Operations`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import unlikeness
from dytex.decoder.model.solid import SOLID_ALPHA
from dytex.decoder.motion.voice import Voice
from dytex.decoder.numerics.arrays import GROUP, Quantised, Sparse, Stored, dense
from dytex.decoder.numerics.validation import Shape
from dytex.decoder.render.plain.detail import Shader
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.render.plain.regions import Blender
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


class PortableRenderer:
    """Renders any model. The model stays where `operations` keeps its arrays."""

    def __init__(self, model: Model, operations: Operations) -> None:
        self._operations = operations
        self._mean = backdrop(model, operations)
        self._paint = channel_painter(model, model.layers, operations)
        self._matrix = operations.xp.asarray(np.array(model.colour.matrix, np.float32))
        self._moving = operations.xp.asarray(model.moving()) if model.held or model.alpha else None
        self._shader = Shader(model, operations.xp)
        self._centre = model.centre
        self._blender = None
        if regions := model.regions:
            shares = regions.shares(model.height, model.width)
            self._blender = Blender(regions, shares, self._mean, operations.xp)
        self._additive = bool(model.alpha and model.alpha.additive)
        self.batch = max(1, min(16, operations.batch_samples // self._mean.size))

    def render(
        self,
        states: Array,
        frames: list[Array],
        straight: bool = False,
        voices: Sequence[Voice] = (),
    ) -> None:
        for _ in self.render_each(states, frames, straight, voices):
            pass

    def render_each(
        self, states: Array, frames: list[Array], straight: bool, voices: Sequence[Voice]
    ) -> Iterator[None]:
        """Do as `render` does, and yield after each frame."""
        blend = Blend(self._additive, straight)
        states = states.reshape(len(states), -1, len(self._centre))
        # An unstable system may overflow; its frames saturate.
        with np.errstate(all="ignore"):
            painted = [self._paint(np.ascontiguousarray(own)) for own in states.swapaxes(0, 1)]
        for n, frame in enumerate(frames):
            with np.errstate(all="ignore"):
                own = [voice.of(slice(n, n + 1)) for voice in voices]
                self._finish([self._shaded(p[n], own) for p in painted], states[n], frame, blend)
            yield

    def _finish(self, planes: list[Array], states: Array, frame: Array, blend: Blend) -> None:
        """Fill `frame` from the channels and the state of each region."""
        if len(planes) == 1:
            self._operations.pixels(planes[0], self._matrix, self._mean, frame, blend)
            return
        assert self._blender is not None
        pictures = [each.transpose(1, 2, 0) @ self._matrix.T + self._mean for each in planes]
        unlike = float(unlikeness(states[None] - self._centre)[0])
        finish(self._blender.blended(pictures, unlike), frame, blend, self._operations.xp)

    def _shaded(self, planes: Array, voices: Sequence[Voice]) -> Array:
        self._shader.apply(planes, voices)
        if self._moving is not None:
            planes *= self._moving
        return planes
