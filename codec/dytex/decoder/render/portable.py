"""Rendering of every model as array code that runs on NumPy and on CuPy alike.

On NumPy it is the plain twin of the Numba kernels, which replace the methods of `Operations`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.layers import Blocks, Fourier, Layer, Shape, Transform, Tucker, Wavelet
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import GROUP, Quantised, Sparse, Stored, dense
from dytex.decoder.numerics.cosine import Lapped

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

    def merge_bands(self, low: Array, high: Array, wavelet: Wavelet) -> Array:
        """Undo one level of the wavelet transform down the rows of (…, rows, columns) bands."""
        xp, taps = self.xp, len(wavelet.low)
        out: Array = xp.zeros((*low.shape[:-2], 2 * low.shape[-2], low.shape[-1]), np.float32)
        for tap, (a, b) in enumerate(zip(wavelet.low, wavelet.high, strict=True)):
            shift, parity = divmod(tap + 1 - taps // 2, 2)
            out[..., parity::2, :] += xp.roll(a * low + b * high, shift, axis=-2)
        return out

    def pixels(self, planes: Array, matrix: Array, mean: Array, frame: Array) -> None:
        """Fill `frame` from channels (channels, height, width), their RGB matrix and the mean."""
        colours = (planes.reshape(len(planes), -1).T @ matrix.T).reshape(mean.shape)
        colours += mean
        finish(colours, frame, self.xp)


def finish(colours: Array, frame: Array, xp: Any) -> None:
    """Clamp RGB `colours`, round them down, and write them to a grey, RGB or RGBA `frame`."""
    rgb = xp.fmin(xp.fmax(colours, 0), 255).astype(np.uint8)
    if frame.ndim == 2:
        wide = rgb.astype(np.uint16)
        frame[:] = (77 * wide[..., 0] + 150 * wide[..., 1] + 29 * wide[..., 2] + 128) >> 8
    else:
        frame[..., :3] = rgb
        frame[..., 3:] = 255


def _inverse(
    transform: Transform, canvas: Shape, operations: Operations
) -> Callable[[list[Array]], Array]:
    """Return the function from each part's coefficients to canvases, perhaps with padding."""
    xp = operations.xp
    if isinstance(transform, Blocks):
        lapped = Lapped(transform.block, xp, transform.even)
        return lambda parts: lapped.inverse(parts[0])
    if isinstance(transform, Tucker):
        channels, rows, columns = (xp.asarray(dense(factor)) for factor in transform.factors)

        def expand(parts: list[Array]) -> Array:
            count, rank, *rest = parts[0].shape
            mixed = (channels @ parts[0].reshape(count, rank, -1)).reshape(count, -1, *rest)
            return rows @ (mixed @ columns.T)  # type: ignore[no-any-return]

        return expand
    if isinstance(transform, Fourier):
        kept = xp.asarray(np.flatnonzero(dense(transform.mask)))

        def from_spectrum(parts: list[Array]) -> Array:
            spectrum = xp.zeros((len(parts[0]), int(np.prod(canvas))), np.float32)
            spectrum[:, kept] = parts[0].reshape(len(spectrum), -1)
            return hartley(spectrum.reshape(-1, *canvas), xp)

        return from_spectrum
    if isinstance(transform, Wavelet):

        def merge(low: Array, high: Array) -> Array:
            return operations.merge_bands(low, high, transform).swapaxes(-1, -2)

        def whole_band(luma: Array, chroma: Array) -> Array:
            full = chroma.repeat(2, axis=2).repeat(2, axis=3)[..., : luma.shape[2], : luma.shape[3]]
            return xp.concatenate([luma, full], axis=1)  # type: ignore[no-any-return]

        def from_bands(parts: list[Array]) -> Array:
            if transform.halved:
                parts = [whole_band(*parts[at : at + 2]) for at in range(0, len(parts), 2)]
            picture = parts[0]
            for at in range(1, len(parts), 3):
                down, across, both = parts[at : at + 3]
                picture = picture[..., : down.shape[-2], : down.shape[-1]]
                picture = merge(merge(picture, down), merge(across, both))
            return picture

        return from_bands
    return lambda parts: parts[0]


def hartley(pictures: Array, xp: Any = np) -> Array:
    """Return the orthonormal Hartley transform of the last two axes. It is its own inverse."""
    spectrum = xp.fft.fft2(pictures, norm="ortho")
    result: Array = (spectrum.real - spectrum.imag).astype(np.float32, copy=False)
    return result


def painter(layer: Layer, canvas: Shape, operations: Operations) -> Linear:
    """Return the function from states to the canvases (count, channels, height, width)."""
    inverse = _inverse(layer.transform, canvas, operations)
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
    """Return the mean in RGB (height, width, 3), plus the half that makes rounding down round."""
    xp = operations.xp
    with np.errstate(all="ignore"):
        planes = channel_painter(model, model.mean, operations)(np.ones((1, 1), np.float32))[0]
        matrix = xp.asarray(np.array(model.colour.matrix, np.float32))
        picture: Array = planes.transpose(1, 2, 0) @ matrix.T
        picture += 0.5
    return xp.ascontiguousarray(picture)  # type: ignore[no-any-return]


class PortableRenderer:
    """Renders any model. The model stays where `operations` keeps its arrays."""

    def __init__(self, model: Model, operations: Operations) -> None:
        self._operations = operations
        self._mean = mean_picture(model, operations)
        self._paint = channel_painter(model, model.layers, operations)
        self._matrix = operations.xp.asarray(np.array(model.colour.matrix, np.float32))
        self._moving = None
        if model.held:
            self._moving = operations.xp.asarray(model.held.moving(model.height, model.width))
        self.batch = max(1, min(16, operations.batch_samples // self._mean.size))

    def render(self, states: Array, frames: list[Array]) -> None:
        # An unstable system may overflow; its frames saturate.
        with np.errstate(all="ignore"):
            for planes, frame in zip(self._paint(states), frames, strict=True):
                if self._moving is not None:
                    planes *= self._moving
                self._operations.pixels(planes, self._matrix, self._mean, frame)
