"""The lapped cosine transform: an orthonormal basis of overlapping windows, in time or space.

An axis is cut into segments. Samples mirrored about each inner boundary are rotated into each
other (folded); then each segment gets a DCT-IV, but the last a DCT-II, whose even symmetry
suits the end of a signal.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from dytex.common.hints import Array


@lru_cache(maxsize=32)
def segment_basis(length: int, last: bool) -> Array:
    """Return the basis of one segment, indexed [sample, frequency]."""
    samples = np.arange(length)[:, None] + 0.5
    frequencies = np.arange(length) + (0.0 if last else 0.5)
    basis = np.sqrt(2 / length) * np.cos(np.pi / length * samples * frequencies)
    if last:
        basis[:, 0] /= np.sqrt(2)
    result: Array = basis.astype(np.float32)
    result.flags.writeable = False
    return result


def window(reach: int) -> tuple[Array, Array]:
    """Return the weights of a sample and of its mirror image, by distance from a boundary."""
    angles = np.pi / 4 * (1 + (np.arange(reach) + 0.5) / max(reach, 1))
    return np.sin(angles).astype(np.float32), np.cos(angles).astype(np.float32)


def taper(length: int) -> Array:
    """Return the weight of each sample of an inner segment in the sample that it unfolds to."""
    direct = window(length // 2)[0]
    return np.concatenate([direct, direct[::-1]])


def swell(reach: int) -> Array:
    """Return what folding makes of a constant 1, by distance after a boundary."""
    direct, mirror = window(reach)
    return direct + mirror


def time_basis(frames: int, length: int) -> Array:
    """Return the basis of `frames` samples in segments of `length`, indexed [frame, state]."""
    basis = np.zeros((frames, frames), np.float32)
    edges = [*range(0, frames, length), frames]
    for start, stop in pairwise(edges):
        basis[start:stop, start:stop] = segment_basis(stop - start, stop == frames)
    for edge, stop in pairwise(edges[1:]):
        reach = min(length // 2, stop - edge)
        direct, mirror = (weights[:, None] for weights in window(reach))
        columns = slice(edge - length, stop)
        after, before = basis[edge : edge + reach, columns], basis[edge - reach : edge, columns]
        before = before[::-1]
        after[:], before[:] = direct * after - mirror * before, direct * before + mirror * after
    return basis


class Lapped:
    """The transform of pictures whose sides are multiples of `block`, for NumPy or CuPy.

    A constant takes one coefficient in an inner block, but many in a block at the border, and
    shows lines there once the small ones are dropped. With `even`, the first half of the first
    and of the last block is scaled so that it takes one there too. The transform is then no
    longer quite orthonormal in those blocks.
    """

    def __init__(self, block: int, xp: Any = np, even: bool = False) -> None:
        self._block = block
        self._even = even
        self._swell, self._shrink = xp.asarray(swell(block // 2)), xp.asarray(1 / swell(block // 2))
        self._xp = xp
        direct, mirror = (np.diag(weights) for weights in window(block // 2))
        flip = np.eye(block // 2, dtype=np.float32)[::-1]
        unfold = np.block([[flip @ direct @ flip, flip @ mirror], [-mirror @ flip, direct]])
        self._unfold = xp.asarray(unfold)
        self._inner = xp.asarray(segment_basis(block, False))
        self._last = xp.asarray(segment_basis(block, True))

    def inverse(self, coefficients: Array) -> Array:
        """Return the pictures (..., height, width) that `coefficients` describe."""
        across = self._fold_across(self._cosines_across(coefficients, True), True)
        return self._fold_down(self._cosines_down(across, True), True)

    def forward(self, pictures: Array) -> Array:
        """Return the coefficients of `pictures`; each block's lie where the block does."""
        across = self._cosines_across(self._fold_across(pictures.copy(), False), False)
        return self._cosines_down(self._fold_down(across, False), False)

    def _cosines_across(self, data: Array, inverse: bool) -> Array:
        inner, last = (m.T if inverse else m for m in (self._inner, self._last))
        block = self._block
        out: Array = (data.reshape(self._strips(data)) @ inner).reshape(data.shape)
        out[..., -block:] = data[..., -block:] @ last
        return out

    def _strips(self, data: Array) -> tuple[int, ...]:
        """The shape that lists the blocks of a few rows at a time: too few for BLAS to thread."""
        return -1, 4 * data.shape[-1] // self._block, self._block

    def _cosines_down(self, data: Array, inverse: bool) -> Array:
        inner, last = (m if inverse else m.T for m in (self._inner, self._last))
        block = self._block
        out: Array = (inner @ data.reshape(-1, block, data.shape[-1])).reshape(data.shape)
        out[..., -block:, :] = last @ data[..., -block:, :]
        return out

    def _even_out(self, data: Array, inverse: bool) -> None:
        """Scale the first and the last block along the last axis of folded `data`, in place."""
        if self._even:
            half = self._block // 2
            data[..., :half] *= self._shrink if inverse else self._swell
            data[..., -2 * half : -half] *= self._swell if inverse else self._shrink

    def _fold_across(self, data: Array, inverse: bool) -> Array:
        """Fold or unfold `data` in place at the boundaries between columns of blocks."""
        block, half = self._block, self._block // 2
        if data.shape[-1] > block:
            inner = data[..., half:-half]
            matrix = self._unfold.T if inverse else self._unfold
            if inverse:
                self._even_out(data, True)
            inner[...] = (inner.reshape(*self._strips(inner)) @ matrix).reshape(inner.shape)
            if not inverse:
                self._even_out(data, False)
        return data

    def _fold_down(self, data: Array, inverse: bool) -> Array:
        block, half = self._block, self._block // 2
        if data.shape[-2] > block:
            inner = data[..., half:-half, :]
            matrix = self._unfold if inverse else self._unfold.T
            if inverse:
                self._even_out(data.swapaxes(-1, -2), True)
            stacked = inner.reshape(*inner.shape[:-2], -1, block, inner.shape[-1])
            inner[...] = (matrix @ stacked).reshape(inner.shape)
            if not inverse:
                self._even_out(data.swapaxes(-1, -2), False)
        return data
