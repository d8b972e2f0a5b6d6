"""Numba kernels that warp finished pictures in place, and mix them."""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, lean_kernel
from dytex.decoder.render.compiled.kernels.bicubic import sample_rgb, sample_rgba
from dytex.decoder.render.compiled.warp_records import (
    FRACTION_BITS,
    GROUP,
    MORE_ROWS,
    ONE,
    Frame,
    Knots,
    Room,
)


@lean_kernel
def warp(picture: Array, nodes: Array, knots: Knots, frame: Frame, room: Room) -> None:
    """Warp a `picture` [row, sample]."""
    height, width = frame.moving.shape
    depth, (reach, seen) = picture.shape[1] // width, _looked_at(nodes, knots, height, width)
    ring, done, copied = min(2 * reach + 8, height + MORE_ROWS), 0, 0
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
        lowest = _place(y, first, stop, knots, frame, room)
        # Rows are copied as late as may be, so that they are still in the cache when they are read.
        for number in range(max(copied, y - reach), max(lowest, y) + 5):
            row, copied = picture[min(max(number - 1, 0), height - 1)], number + 1
            for place in range(number % ring, ring + MORE_ROWS, ring):
                if depth == 3:
                    _split(row, 3, seen, room.planes[place])
                else:
                    _split(row, 4, seen, room.planes[place])
        if depth == 3:
            _sample(3, first, stop, (max(y - reach, 0), ring), room)
            _join(room.row, 3, first, stop, picture[y])
        else:
            _sample(4, first, stop, (max(y - reach, 0), ring), room)
            _join(room.row, 4, first, stop, picture[y])


@inner_kernel
def _looked_at(nodes: Array, knots: Knots, height: int, width: int) -> tuple[int, tuple[int, int]]:
    """Return how many rows away a pixel may look, and the range of columns that any looks at."""
    first, last, across, down = nodes.shape[2], 0, 0.0, 0.0
    for row in range(nodes.shape[1]):
        for n in range(nodes.shape[2]):
            u, v = abs(nodes[0, row, np.uintp(n)]), abs(nodes[1, row, np.uintp(n)])
            if u != 0 or v != 0:
                if not u + v < np.inf:  # NaN looks at the first pixel, from anywhere
                    return height, (0, width)
                first, last = min(first, n), max(last, n)
                across, down = max(across, u), max(down, v)
    margin, starts = int(min(across, width)) + 3, knots.starts
    left, right = starts[max(first - 3, 0)], starts[min(last + 1, len(starts) - 1)]
    return int(min(down, height)) + 1, (max(left - margin, 0), min(right + margin, width))


@inner_kernel
def _sample(depth: int, first: int, stop: int, kept: tuple[int, int], room: Room) -> None:
    """Fill some of the `row`, given the first row that is `kept` in the ring, and how many are.

    Each window is laid round the first pixel that still needs one.
    """
    places, half, ring = room.places, GROUP // 2, kept[1]
    start = kept[0] - kept[0] % ring
    for x in range(first, stop, GROUP):
        columns = np.intp(places.ctypes.data) + 4 * x
        lists = columns, columns + places.strides[0]
        out = np.intp(room.row.ctypes.data) + 2 * x, room.row.strides[0]
        waiting, a, b = (1 << GROUP) - 1, 0, half
        while True:
            one, other = _window(places, x + a, x + half - 1), _window(places, x + b, x + GROUP - 1)
            windows = one[0], other[0], one[1], other[1]
            planes = (
                _corner(one, start, ring, room),
                _corner(other, start, ring, room),
                room.planes.strides[1],
            )
            if depth == 3:
                waiting &= ~sample_rgb(planes, lists, windows, out)
            else:
                waiting &= ~sample_rgba(planes, lists, windows, out)
            if not waiting:
                break
            while a < half - 1 and not waiting >> a & 1:
                a += 1
            while b < GROUP - 1 and not waiting >> b & 1:
                b += 1


@inner_kernel
def _window(places: Array, pixel: int, last: int) -> tuple[Any, Any]:
    """Return the left and the top of one that holds a `pixel`, and leans towards the `last`."""
    row = np.intp(places[1, np.uintp(pixel)] >> FRACTION_BITS)
    is_rising = np.intp(places[1, np.uintp(last)] >> FRACTION_BITS) < row
    return np.intp(places[0, np.uintp(pixel)] >> FRACTION_BITS), row - is_rising


@inner_kernel
def _corner(window: tuple[int, int], start: int, ring: int, room: Room) -> Any:
    """Return the address of a `window`, in a `ring` whose first place has had the row `start`."""
    place = window[1] - start
    place -= ring if place >= ring else 0
    return np.intp(room.planes.ctypes.data) + place * room.planes.strides[0] + window[0]


@inner_kernel
def _split(row: Array, depth: int, columns: tuple[int, int], planes: Array) -> None:
    """Copy some of a row, less 128, and repeat its edges once before it and twice after it."""
    width = len(row) // depth
    for x in range(np.uintp(columns[0]), np.uintp(columns[1])):
        for n in range(depth):
            planes[n, x + np.uintp(1)] = row[np.uintp(depth * np.intp(x) + n)] - 128
    for n in range(depth):
        planes[n, 0] = planes[n, 1]
        planes[n, width + 1] = planes[n, width + 2] = planes[n, width]


@inner_kernel
def _join(lists: Array, depth: int, first: int, stop: int, row: Array) -> None:
    """Round some pixels of the `lists` of `sample` into a `row`."""
    for x in range(np.uintp(first), np.uintp(stop)):
        for n in range(depth):
            level = np.int16(np.int16(lists[n, x] + (128 * 64 + 32)) >> 6)
            row[np.uintp(depth * np.intp(x) + n)] = min(max(level, np.int16(0)), np.int16(255))


@inner_kernel
def _spread(nodes: Array, row: int, knots: Knots, room: Room) -> None:
    """Spread a row of nodes across the picture, and note the columns that it displaces."""
    span, weights = room.spans[row % 4], knots.across
    span[0], span[1] = weights.shape[1], 0
    for axis in range(2):
        own, out = nodes[axis, row], room.spread[row % 4, axis]
        for x in range(np.uintp(len(out))):
            out[x] = 0
        for n in range(len(knots.starts) - 1):
            a, b, c, d = own[n], own[n + 1], own[n + 2], own[n + 3]
            first, stop = knots.starts[n], knots.starts[n + 1]
            if a == 0 and b == 0 and c == 0 and d == 0:
                continue
            span[0], span[1] = min(span[0], first), max(span[1], stop)
            for x in range(np.uintp(first), np.uintp(stop)):
                out[x] = (
                    a * weights[0, x] + b * weights[1, x] + c * weights[2, x] + d * weights[3, x]
                )


@inner_kernel
def _place(y: int, first: int, stop: int, knots: Knots, frame: Frame, room: Room) -> int:
    """Work out the `places` of some pixels of a row, inside the picture. Return the lowest row."""
    (height, width), rows, turn = frame.moving.shape, room.spread, knots.firsts[y]
    weights, moving, one = knots.down[y], frame.moving[y], np.float32(ONE)
    a, b = weights[-turn % 4], weights[(1 - turn) % 4]
    c, d = weights[(2 - turn) % 4], weights[(3 - turn) % 4]
    places, lowest = room.places, np.uint32(0)
    for x in range(np.uintp(first), np.uintp(stop)):
        u = a * rows[0, 0, x] + b * rows[1, 0, x] + c * rows[2, 0, x] + d * rows[3, 0, x]
        v = a * rows[0, 1, x] + b * rows[1, 1, x] + c * rows[2, 1, x] + d * rows[3, 1, x]
        scale = one * np.float32(moving[x])
        places[0, x] = _inside(frame.columns[x] + u * scale, width)
        places[1, x] = row = _inside(np.float32(y) * one + v * scale, height)
        lowest = max(lowest, row)
    for x in range(np.uintp(stop), np.uintp(stop + GROUP)):
        places[0, x], places[1, x] = places[0, stop - 1], places[1, stop - 1]
    return int(np.intp(lowest) >> FRACTION_BITS)


@inner_kernel
def _inside(place: Any, length: int) -> Any:
    """Return a `place` in fractions, clamped to so many pixels even if it is NaN."""
    last = np.float32((length - 1) * ONE)
    place = place if place > np.float32(0) else np.float32(0)
    return np.uint32(np.int32(place if place < last else last))


@lean_kernel
def fade(first: Array, second: Array, share: float) -> None:
    """Move `first` this `share` of the way to `second`."""
    old, new = np.float32(1 - share), np.float32(share)
    for n in range(len(first)):
        mixed = old * np.float32(first[n]) + new * np.float32(second[n]) + np.float32(0.5)
        first[n] = np.int32(mixed)


@lean_kernel
def finish_mixed(pixels: Array, frame: Array, solid: Array, additive: bool, straight: bool) -> None:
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
