"""Numba kernels that warp finished pictures in place, and mix them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dytex.common.compiling import load_together
from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, lean_kernel, load_kernel
from dytex.decoder.model.model import Model
from dytex.decoder.motion.sides import Sides
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.numerics.splines import node_taps
from dytex.decoder.render.compiled.bicubic import (
    GROUP,
    PHASE_BITS,
    sample_rgb,
    sample_rgba,
    tap_table,
)
from dytex.decoder.render.compiled.simd import copy_bytes

#: The copy of a picture has this many more rows and columns; its first ones are before the picture.
_MORE_ROWS, _MORE_COLUMNS = 3, 6
_PHASES, _ENTRY_BYTES = 1 << PHASE_BITS, 32


class Frame(NamedTuple):
    """What is `moving` in a picture, and the `spans` [row, first or stop] of that.

    `columns` are their own numbers as floats, and `taps` is the `tap_table`.
    """

    moving: Array
    spans: Array
    columns: Array
    taps: Array


class Knots(NamedTuple):
    """The `node_taps` of the rows, and of the columns as [tap, column].

    `starts` has the first column that depends on four nodes, for each first one and one more.
    """

    firsts: Array
    down: Array
    starts: Array
    across: Array


class Room(NamedTuple):
    """A thread's working memory: the picture's `copy`, and four rows of nodes `spread` across.

    For one row of pixels, `places` has where each is sampled and the two phases of that, and `row`
    the result. Both have room for a last `GROUP` that is not whole.
    """

    copy: Array
    spread: Array
    spans: Array
    places: Array
    row: Array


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
        self._frame = Frame(moving, spans, np.arange(model.width, dtype=np.float32), tap_table())
        self._model, self._rooms = model, list[Room]()
        solid = dense(model.solid.mask).ravel() if model.solid else np.zeros(0)
        self._solid = (255 * solid).astype(np.uint8)
        picture, nodes = np.zeros((1, 1, 3), np.uint8), np.zeros((2, 4, 4), np.float32)
        flat, knots = picture.ravel(), _knots(4, 4, 1, 1)
        load_together(
            lambda: load_kernel(_warp, picture, nodes, knots, self._frame, self._room(1, 1)),
            lambda: load_kernel(_fade, flat, flat, 0.0),
            lambda: load_kernel(_finish, picture[0], flat, self._solid, False, False),
        )

    def _room(self, height: int, width: int) -> Room:
        return Room(
            np.zeros(4 * (height + _MORE_ROWS) * (width + _MORE_COLUMNS), np.uint8),
            np.zeros((4, 2, width), np.float32),
            np.zeros((4, 2), np.intp),
            np.zeros((3, width + GROUP), np.uint32),
            np.zeros(4 * (width + GROUP), np.uint8),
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
            _warp(picture, nodes, knots, self._frame, room)
        self._rooms.append(room)
        if len(sides) == 2:
            _fade(mixed.reshape(-1), pictures[1].reshape(-1), sides[1].weight)
        elif len(sides) > 2:
            weighed = (np.float32(s.weight) * p for s, p in zip(sides, pictures, strict=True))
            mixed[:] = sum(weighed, np.float32(0.5))
        if model.alpha or mixed is not frame:
            pixels = mixed.reshape(-1, mixed.shape[2])
            _finish(pixels, frame.reshape(-1), self._solid, model.is_additive, straight)


@lean_kernel
def _warp(picture: Array, nodes: Array, knots: Knots, frame: Frame, room: Room) -> None:
    height, width, depth = picture.shape
    stride, table = depth * (width + _MORE_COLUMNS), np.intp(frame.taps.ctypes.data)
    top, out, done = np.intp(room.copy.ctypes.data), np.intp(room.row.ctypes.data), 0
    rows = top, top + stride, top + 2 * stride, top + 3 * stride
    lists, apart = np.intp(room.places.ctypes.data), room.places.strides[0]
    _pad(picture, room.copy)
    for y in range(height):
        while done < knots.firsts[y] + 4:
            _spread(nodes, done, knots, room)
            done += 1
        first, stop = width, 0
        for n in range(4):
            first, stop = min(first, room.spans[n, 0]), max(stop, room.spans[n, 1])
        first, stop = max(first, frame.spans[y, 0]), min(stop, frame.spans[y, 1])
        if first >= stop:
            continue
        _place(y, first, stop, depth, knots, frame, room)
        for x in range(first, stop if depth == 3 else 0, GROUP):
            at = lists + 4 * x
            sample_rgb(rows, table, (at, at + apart, at + 2 * apart), out + 3 * x)
        for x in range(first, stop if depth == 4 else 0, GROUP):
            at = lists + 4 * x
            sample_rgba(rows, table, (at, at + apart, at + 2 * apart), out + 4 * x)
        target = picture.ctypes.data + depth * (y * width + first)
        copy_bytes(target, out + depth * first, depth * (stop - first))


@inner_kernel
def _pad(picture: Array, copy: Array) -> None:
    """Copy the picture, and repeat its edges once before it and twice after it."""
    height, width, depth = picture.shape
    for y in range(height + _MORE_ROWS):
        row, at = picture[min(max(y - 1, 0), height - 1)], y * depth * (width + _MORE_COLUMNS)
        copy_bytes(copy.ctypes.data + at + depth, row.ctypes.data, depth * width)
        for n in range(depth):
            copy[at + n] = row[0, n]
            copy[at + depth * (width + 1) + n] = row[width - 1, n]
            copy[at + depth * (width + 2) + n] = row[width - 1, n]


@inner_kernel
def _spread(nodes: Array, row: int, knots: Knots, room: Room) -> None:
    """Spread a row of nodes across the picture, and note the columns that it displaces."""
    span, weights = room.spans[row % 4], knots.across
    span[0], span[1] = weights.shape[1], 0
    for axis in range(2):
        own, out = nodes[axis, row], room.spread[row % 4, axis]
        for n in range(len(knots.starts) - 1):
            a, b, c, d = own[n], own[n + 1], own[n + 2], own[n + 3]
            first, stop = knots.starts[n], knots.starts[n + 1]
            if a != 0 or b != 0 or c != 0 or d != 0:
                span[0], span[1] = min(span[0], first), max(span[1], stop)
            for x in range(np.uintp(first), np.uintp(stop)):
                out[x] = (
                    a * weights[0, x] + b * weights[1, x] + c * weights[2, x] + d * weights[3, x]
                )


@inner_kernel
def _place(
    y: int, first: int, stop: int, depth: int, knots: Knots, frame: Frame, room: Room
) -> None:
    """Work out the `places` of some pixels of a row. Each lies inside the picture."""
    (height, width), rows, turn = frame.moving.shape, room.spread, knots.firsts[y]
    weights, moving = knots.down[y], frame.moving[y]
    a, b = weights[-turn % 4], weights[(1 - turn) % 4]
    c, d = weights[(2 - turn) % 4], weights[(3 - turn) % 4]
    stride, size = np.uint32(depth * (width + _MORE_COLUMNS)), np.uint32(depth)
    corners, across, down = room.places[0], room.places[1], room.places[2]
    for x in range(np.uintp(first), np.uintp(stop)):
        u = a * rows[0, 0, x] + b * rows[1, 0, x] + c * rows[2, 0, x] + d * rows[3, 0, x]
        v = a * rows[0, 1, x] + b * rows[1, 1, x] + c * rows[2, 1, x] + d * rows[3, 1, x]
        column = _phases(frame.columns[x] + u * np.float32(moving[x]), width)
        row = _phases(np.float32(y) + v * np.float32(moving[x]), height)
        corners[x] = np.uint32(row >> PHASE_BITS) * stride + np.uint32(column >> PHASE_BITS) * size
        across[x] = (column & (_PHASES - 1)) * _ENTRY_BYTES
        down[x] = (row & (_PHASES - 1)) * _ENTRY_BYTES


@inner_kernel
def _phases(place: Any, length: int) -> Any:
    """Return a `place` in phases, clamped to so many pixels even if it is NaN."""
    phases, last = place * np.float32(_PHASES) + np.float32(0.5), np.float32((length - 1) * _PHASES)
    phases = phases if phases > np.float32(0) else np.float32(0)
    return np.uint32(np.int32(phases if phases < last else last))


@lean_kernel
def _fade(first: Array, second: Array, share: float) -> None:
    """Move `first` this `share` of the way to `second`."""
    old, new = np.float32(1 - share), np.float32(share)
    for n in range(len(first)):
        mixed = old * np.float32(first[n]) + new * np.float32(second[n]) + np.float32(0.5)
        first[n] = np.int32(mixed)


@lean_kernel
def _finish(pixels: Array, frame: Array, solid: Array, additive: bool, straight: bool) -> None:
    """Do as `finishing.finish` does, with the alpha at least that of `solid`, if there is any."""
    depth = len(frame) // len(pixels)
    for n in range(len(pixels)):
        red, green, blue = np.intp(pixels[n, 0]), np.intp(pixels[n, 1]), np.intp(pixels[n, 2])
        alpha = np.intp(pixels[n, 3]) if pixels.shape[1] == 4 else np.intp(255)
        alpha |= solid[n] if len(solid) else 0
        if not additive:
            red, green, blue = min(red, alpha), min(green, alpha), min(blue, alpha)
        if depth == 1:
            frame[n] = (77 * red + 150 * green + 29 * blue + 128) >> 8
            continue
        if depth == 4 and straight and alpha < 255:
            alpha = max(max(alpha, red), max(green, blue))
            red, green, blue = _undone(red, alpha), _undone(green, alpha), _undone(blue, alpha)
        frame[depth * n], frame[depth * n + 1], frame[depth * n + 2] = red, green, blue
        if depth == 4:
            frame[4 * n + 3] = alpha


@inner_kernel
def _undone(colour: Any, alpha: Any) -> Any:
    return np.intp(np.float32(colour * 255) / np.float32(max(alpha, 1)) + np.float32(0.5))
