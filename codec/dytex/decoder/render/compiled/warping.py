"""Warping finished pictures in place, and mixing them, with kernels."""

from functools import lru_cache
from typing import Any

import numpy as np

from dytex.common.compiling import load_together
from dytex.common.heap import untouched
from dytex.common.hints import Array
from dytex.common.jit import load_kernel
from dytex.decoder.model.model import Model
from dytex.decoder.motion.sides import Sides
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.numerics.splines import node_taps
from dytex.decoder.render.compiled import calls
from dytex.decoder.render.compiled.warp_records import (
    GROUP,
    MORE_COLUMNS,
    MORE_ROWS,
    ONE,
    Frame,
    Knots,
    Room,
)


@lru_cache(maxsize=4)
def _knots(rows: int, columns: int, height: int, width: int) -> Knots:
    firsts, weights = node_taps(columns, width)
    starts = np.searchsorted(firsts, np.arange(columns - 2))
    return Knots(*node_taps(rows, height), starts, np.ascontiguousarray(weights.T))


class CompiledWarper:
    """A `Warper` for Numba."""

    def __init__(self, model: Model, xp: Any) -> None:
        moving = model.moving()
        spans = np.column_stack([moving.argmax(1), model.width - moving[:, ::-1].argmax(1)])
        spans[~moving.any(axis=1)] = 0
        self._frame = Frame(moving, spans, np.arange(model.width, dtype=np.float32) * ONE)
        self._model, self._rooms = model, list[Room]()
        solid = dense(model.solid.mask).ravel() if model.solid else np.zeros(0)
        self._solid = (255 * solid).astype(np.uint8)
        picture, nodes = np.zeros((1, 3), np.uint8), np.zeros((2, 4, 4), np.float32)
        flat, knots = picture.ravel(), _knots(4, 4, 1, 1)
        load_together(
            lambda: load_kernel(calls.warp, picture, nodes, knots, self._frame, self._room(1, 1)),
            lambda: load_kernel(calls.fade, flat, flat, 0.0),
            lambda: load_kernel(calls.finish_mixed, picture, flat, self._solid, False, False),
        )

    def _room(self, height: int, width: int) -> Room:
        return Room(
            untouched((height + 2 * MORE_ROWS, 4, width + MORE_COLUMNS), np.int8),
            np.zeros((4, 2, width), np.float32),
            np.zeros((4, 2), np.intp),
            np.zeros((2, width + GROUP), np.uint32),
            np.zeros((4, width + GROUP), np.int16),
        )

    def mix(self, pictures: list[Array], sides: Sides, frame: Array, straight: bool) -> None:
        model, mixed = self._model, pictures[0]
        try:
            room = self._rooms.pop()
        except IndexError:
            room = self._room(model.height, model.width)
        for picture, side in zip(pictures, sides, strict=False):
            nodes = np.ascontiguousarray(side.nodes, np.float32)
            knots = _knots(*nodes.shape[1:], model.height, model.width)
            calls.warp(picture.reshape(model.height, -1), nodes, knots, self._frame, room)
        self._rooms.append(room)
        if len(sides) == 2:
            calls.fade(mixed.reshape(-1), pictures[1].reshape(-1), sides[1].weight)
        elif len(sides) > 2:
            weighed = (np.float32(s.weight) * p for s, p in zip(sides, pictures, strict=True))
            mixed[:] = sum(weighed, np.float32(0.5))
        if model.alpha or mixed is not frame:
            pixels = mixed.reshape(-1, mixed.shape[2])
            calls.finish_mixed(pixels, frame.reshape(-1), self._solid, model.is_additive, straight)
