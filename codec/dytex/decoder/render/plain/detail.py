"""The stage of the feature `detail`."""

from itertools import product
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.detail import (
    GLINT,
    HOP,
    RAMP,
    SIDE,
    TURNS,
    WAVES,
    Detail,
    block_window,
)
from dytex.decoder.model.grid import between
from dytex.decoder.model.model import Model
from dytex.decoder.motion.drive import NOISES, Drive, picks
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.render.renderer import Batch

_BLOCKS_AT_ONCE = 256


def noises(drive: Drive, mixes: Array) -> Array:
    """Return the real and imaginary parts [timescale, noise, 2, frame] of the shared noises."""
    bits, weights = drive.draws()
    places = np.arange(64, dtype=np.uint64)[:, None, None]
    signs = 1 - 2 * (bits[:, :, None] >> places & np.uint64(1)).astype(np.float32)
    octaves = (signs * weights[:, :, None]).sum(axis=3).reshape(len(bits), -1, 2, bits.shape[-1])
    return np.tensordot(mixes, octaves[:, :NOISES], 1)


def carriers() -> Array:
    """Return the windowed complex waves [frequency, sample] along an axis of a block."""
    angles = np.pi / WAVES * np.outer(np.arange(WAVES) + 0.5, np.arange(SIDE) - (SIDE - 1) / 2)
    return np.asarray(np.exp(1j * angles) * block_window(), np.complex64)


class Waves:
    """Makes the field of a `Detail`, before its strength is applied, on the array module `xp`."""

    def __init__(self, detail: Detail, height: int, width: int, xp: Any = np) -> None:
        self._xp, self._size, self._mixes = xp, (height, width), dense(detail.mixes)
        self._grid = detail.blocks.shape[1:]
        classes, down, across = dense(detail.blocks).astype(np.int16).reshape(3, -1, 1, 1, 1)
        spectra, classes = detail.waves(), classes.ravel()
        side, v, u = np.indices((2, WAVES, WAVES), np.int16)
        first, stride = picks(len(classes)).reshape(2, -1, 1, 1, 1)
        chosen = (first + stride * (2 * (WAVES * v + u) + side)) % NOISES
        travel = (2 * u + 1) * across + (1 - 2 * side) * (2 * v + 1) * down
        self._noises = xp.asarray((spectra.timescales[classes] * NOISES + chosen).astype(np.int16))
        self._turns = xp.asarray(((spectra.turns[classes] - travel) % TURNS).astype(np.int16))
        self._amplitudes = xp.asarray(spectra.amplitudes[classes])
        waves = carriers()
        self._across, self._down = xp.asarray(waves), xp.asarray(np.vstack([waves, waves.conj()]).T)

    def field(self, drive: Drive) -> Array:
        """Return the field (height, width) of a drive of one frame."""
        xp, (down, across) = self._xp, self._grid
        pool, phasors = (
            xp.asarray(np.ascontiguousarray(parts).reshape(-1).view(np.complex64))
            for parts in (noises(drive, self._mixes), drive.phasors())
        )
        blocks = xp.empty((down * across, SIDE, SIDE), np.float32)
        for at in range(0, len(blocks), _BLOCKS_AT_ONCE):
            some = slice(at, at + _BLOCKS_AT_ONCE)
            waves = pool[self._noises[some]] * phasors[self._turns[some]] * self._amplitudes[some]
            blocks[some] = (self._down @ waves.reshape(-1, SIDE, WAVES) @ self._across).real
        blocks = blocks.reshape(down, across, SIDE, SIDE).swapaxes(1, 2)
        total = xp.zeros((down + 1, HOP, across + 1, HOP), np.float32)
        for below, right in product((0, 1), repeat=2):
            part = blocks[:, below * HOP : (below + 1) * HOP, :, right * HOP : (right + 1) * HOP]
            rows, columns = part.shape[1::2]
            total[below : below + down, :rows, right : right + across, :columns] += part
        field: Array = total.reshape((down + 1) * HOP, -1)[RAMP:, RAMP:]
        return field[: self._size[0], : self._size[1]]


class AddDetail:
    def __init__(self, model: Model, xp: Any) -> None:
        assert model.detail is not None
        detail, size = model.detail, (model.height, model.width)
        self._xp, self._waves = xp, Waves(detail, *size, xp)
        self._strength = xp.asarray(between(detail.strengths(), detail.strength.cell, size))

    def __call__(self, planes: Array, batch: Batch) -> None:
        if drives := batch.drives:
            field, (strength, glint) = sum(map(self._waves.field, drives)), self._strength
            planes[0] += strength * (field + glint * self._xp.maximum(field - GLINT, 0))
