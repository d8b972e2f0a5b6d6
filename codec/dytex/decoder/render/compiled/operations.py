"""The steps of `painting.Operations` with kernels: dense cores, wavelets and pixels."""

from itertools import pairwise
from typing import Any, cast

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.numerics.arrays import Quantised, Stored
from dytex.decoder.render.compiled import calls
from dytex.decoder.render.plain.finishing import Blend
from dytex.decoder.render.plain.painting import Linear, Operations
from dytex.decoder.transforms.base import Function
from dytex.decoder.transforms.wavelet import Wavelet, merge_bands

_STRIP = 512
#: A thread must have this many values of a core to be worth starting.
_VALUES_A_THREAD = 1 << 20


class NumbaOperations(Operations):
    """`Operations` with compiled inner loops."""

    batch_samples = 1 << 22

    def __init__(self, threads: int) -> None:
        super().__init__(np)
        self._threads = threads

    def contraction(self, core: Stored) -> Linear:
        if not isinstance(core, Quantised):
            return super().contraction(core)
        levels = core.levels.reshape(core.shape[0], -1)
        threads = max(1, min(self._threads, levels.size // _VALUES_A_THREAD))
        shares = list(pairwise(np.linspace(0, levels.shape[1], threads + 1).astype(int).tolist()))

        def contract(states: Array) -> Array:
            weights = np.multiply(states, np.float32(core.step), order="C")
            out = np.zeros((len(states), levels.shape[1]), np.float32)

            def add(share: tuple[int, int]) -> None:
                rows = np.zeros((4, _STRIP), np.float32)
                calls.contract_dense(weights, levels, *share, out, rows)

            spread(add, shares, threads)
            return out

        return contract

    def fastest(self, plain: Function) -> Function:
        return cast(Function, _TWINS.get(plain, plain))

    def pixels(self, planes: Array, matrix: Array, mean: Array, frame: Array, blend: Blend) -> None:
        if len(matrix) == 4:
            super().pixels(planes, matrix, mean, frame, blend)
            return
        calls.make_pixels(
            np.ascontiguousarray(planes).reshape(len(planes), -1),
            matrix,
            mean.reshape(-1),
            frame.reshape(-1),
            np.empty((3, _STRIP), np.float32),
            np.empty((3, _STRIP), np.uint8),
        )


def _merged(low: Array, high: Array, wavelet: Wavelet, xp: Any) -> Array:
    *lead, rows, columns = low.shape
    out = np.zeros((*lead, 2 * rows, columns), np.float32)
    calls.merge_bands(
        np.ascontiguousarray(low).reshape(-1, rows, columns),
        np.ascontiguousarray(high).reshape(-1, rows, columns),
        np.array([wavelet.low, wavelet.high], np.float32),
        out.reshape(-1, 2 * rows, columns),
    )
    return out


#: The compiled twins of the transforms' plain functions.
_TWINS: dict[object, object] = {merge_bands: _merged}
