"""Warping finished pictures in place, and mixing them, with kernels."""

from functools import lru_cache
from typing import Any

import numpy as np

from dytex.common.compiling import load_together
from dytex.common.heap import untouched
from dytex.common.hints import Array
from dytex.common.standalone import load_kernel
from dytex.decoder.model.model import Model
from dytex.decoder.motion.sides import Sides
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.numerics.splines import node_taps, node_weights
from dytex.decoder.render.compiled import calls
from dytex.decoder.render.compiled.lanes import aligned
from dytex.decoder.render.compiled.warp_records import (
    GROUP,
    MORE_COLUMNS,
    MORE_ROWS,
    ONE,
    TAPS,
    TILE,
    Frame,
    Knots,
    Room,
)


@lru_cache(maxsize=4)
def _knots(rows: int, columns: int, height: int, width: int) -> Knots:
    places = np.arange(width + -width % GROUP)
    firsts = node_taps(columns, width, places)[0].reshape(-1, GROUP)
    weights = node_weights(columns, width, places).reshape(-1, GROUP, columns) * np.float32(ONE)
    nodes = np.column_stack([firsts[:, 0], firsts[:, -1] + 4])
    across = [own[:, first:stop].T for own, (first, stop) in zip(weights, nodes, strict=True)]
    return Knots(*node_taps(rows, height), nodes, np.concatenate(across).ravel())


class CompiledWarper:
    """A `Warper` for Numba."""

    def __init__(self, model: Model, xp: Any) -> None:
        moving = np.pad(model.moving(), [(0, 0), (0, -model.width % GROUP)])
        bits = np.packbits(moving, axis=1, bitorder="little").view("<u2")
        self._frame = Frame(bits, np.arange(moving.shape[1], dtype=np.float32) * ONE)
        self._model, self._rooms = model, list[Room]()
        solid = dense(model.solid.mask).ravel() if model.solid else np.zeros(0)
        self._solid = (255 * solid).astype(np.uint8)
        picture, nodes = np.zeros((1, 1, 3), np.uint8), np.zeros((2, 4, 4), np.float32)
        flat, knots = picture.ravel(), _knots(4, 4, 1, 1)
        load_together(
            lambda: load_kernel(calls.warp, picture, nodes, knots, self._frame, self._room(1, 1)),
            lambda: load_kernel(calls.fade, flat, flat, 0.0),
            lambda: load_kernel(calls.finish_mixed, picture[0], flat, self._solid, False, False),
        )

    def _room(self, height: int, width: int) -> Room:
        groups = -(-width // GROUP)
        return Room(
            planes=untouched((height + 2 * MORE_ROWS, 4, width + MORE_COLUMNS), np.int8),
            spread=aligned(8 * groups),
            displaces=np.zeros((groups, 4), np.uint8),
            places=aligned(2 * TILE).view(np.int32).reshape(TILE, 2, GROUP),
            taps=aligned(TILE * TAPS // 2).view(np.int16).reshape(TILE, TAPS, GROUP),
            sums=aligned(2 * TILE).view(np.int16).reshape(TILE, 4, GROUP),
            waiting=np.zeros((TILE, 4), np.int64),
            spill=np.zeros(4 * GROUP, np.uint8),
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
            calls.warp(picture, nodes, knots, self._frame, room)
        self._rooms.append(room)
        if len(sides) == 2:
            calls.fade(mixed.reshape(-1), pictures[1].reshape(-1), sides[1].weight)
        elif len(sides) > 2:
            weighed = (np.float32(s.weight) * p for s, p in zip(sides, pictures, strict=True))
            mixed[:] = sum(weighed, np.float32(0.5))
        if model.alpha or mixed is not frame:
            pixels = mixed.reshape(-1, mixed.shape[2])
            calls.finish_mixed(pixels, frame.reshape(-1), self._solid, model.is_additive, straight)
