"""Warping and mixing finished pictures on a GPU, by the kernels in warping.cu."""

from functools import lru_cache
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.sides import Sides
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.numerics.splines import node_taps
from dytex.decoder.render.cuda import layout
from dytex.decoder.render.cuda.fused import THREADS


class DeviceWarper:
    """A `Warper` for CuPy, on the present device. Its frames may be NumPy's too."""

    def __init__(self, model: Model, cupy: Any) -> None:
        self._cupy, self._model = cupy, model
        module = cupy.RawModule(code=layout.source())
        self._add, self._finish = map(module.get_function, ("add_side", "finish_sides"))
        solid = dense(model.solid.mask) if model.solid else np.zeros((model.height, model.width))
        self._moving, self._solid = (cupy.asarray(m, np.uint8) for m in (model.moving(), solid))
        cupy.cuda.get_current_stream().synchronize()

    def mix(self, pictures: list[Array], sides: Sides, frame: Array, straight: bool) -> None:
        cupy, (height, width, depth) = self._cupy, pictures[0].shape
        shape = (-(-width // THREADS), height), (THREADS,)
        sums = cupy.empty((height, width, 4), np.float32)
        each = [(s.weight, s.nodes) for s in sides] or [(1.0, np.zeros((2, 4, 4)))]
        for n, (picture, (weight, nodes)) in enumerate(zip(pictures, each, strict=True)):
            rows, columns = nodes.shape[1:]
            knots = map(cupy.asarray, (*_taps(rows, height), *_taps(columns, width)))
            numbers = map(np.int32, (width, depth, rows, columns, n == 0))
            arrays = picture, self._moving, cupy.asarray(np.ascontiguousarray(nodes, np.float32))
            self._add(*shape, (*arrays, *knots, *numbers, np.float32(weight), sums))
        own = frame if isinstance(frame, cupy.ndarray) else cupy.empty(frame.shape, np.uint8)
        pixel = width, depth, self._model.is_additive, frame.size // (height * width), straight
        self._finish(*shape, (sums, self._solid, *map(np.int32, pixel), own))
        cupy.cuda.get_current_stream().synchronize()
        if own is not frame:
            frame[...] = own.get()


@lru_cache(maxsize=8)
def _taps(nodes: int, length: int) -> tuple[Array, Array]:
    firsts, weights = node_taps(nodes, length)
    return firsts.astype(np.int32), weights
