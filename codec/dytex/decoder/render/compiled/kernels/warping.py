"""The kernel that warps a finished picture in place, a tile at a time.

Tiles that nothing displaces are skipped. Each step is taken for all rows of a tile before the next,
so that the processor always has work that does not wait for a result.
"""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, inner_kernel, standalone_kernel
from dytex.decoder.render.compiled.kernels.bicubic import join, prepare, sample, store_places
from dytex.decoder.render.compiled.kernels.simd import (
    copy_bytes,
    greater,
    lesser,
    load,
    masked,
    prefetch,
    repeated,
    splat,
    store,
)
from dytex.decoder.render.compiled.warp_records import (
    FRACTION_BITS,
    GROUP,
    MORE_ROWS,
    ONE,
    TILE,
    Frame,
    Knots,
    Room,
)

#: The members of an entry of `Room.waiting`.
_ROW, _PIXELS, _WINDOWS = range(3)
_HALF, _CACHE_LINE = GROUP // 2, 64


@standalone_kernel
def warp(picture: Array, nodes: Array, knots: Knots, frame: Frame, room: Room) -> None:
    """Warp a `picture` [row, column, sample]."""
    height, width, depth = picture.shape
    reach, seen = _looked_at(nodes, knots, height, width)
    ring, done, copied, top = min(2 * reach + TILE + 4, height + MORE_ROWS), 0, 0, 0
    while top < height:
        stop = top + 1
        while stop < min(top + TILE, height) and knots.firsts[stop] == knots.firsts[top]:
            stop += 1
        while done < knots.firsts[top] + 4:
            _spread(nodes, done, knots, room)
            done += 1
        oldest, ahead = max(top - reach, 0), stop + reach + 3
        for group in range(len(knots.nodes)):
            own = room.displaces[group]
            if not own[0] | own[1] | own[2] | own[3]:
                continue
            # Rows are copied as late as may be, so that they are still in the cache when read.
            for number in range(max(copied, oldest), min(stop + reach, height) + 4):
                row, copied = picture[min(max(number - 1, 0), height - 1)], number + 1
                for place in range(number % ring, ring + MORE_ROWS, ring):
                    if depth == 3:
                        _split(row, 3, seen, room.planes[place])
                    else:
                        _split(row, 4, seen, room.planes[place])
            ahead = _fetch(picture, ahead, copied + stop - top, seen)
            count = _place(picture, (top, stop), group, knots, frame, room)
            _sample(depth, count, (oldest - oldest % ring, ring), room)
            _write(picture, (top, stop), group, frame, room)
        top = stop


@inner_kernel
def _looked_at(nodes: Array, knots: Knots, height: int, width: int) -> tuple[int, tuple[int, int]]:
    """Return how many rows away a pixel may look, and the range of columns that any looks at."""
    first, last, across, down = nodes.shape[2], -1, 0.0, 0.0
    for row in range(nodes.shape[1]):
        for n in range(nodes.shape[2]):
            u, v = abs(nodes[0, row, Index(n)]), abs(nodes[1, row, Index(n)])
            if u != 0 or v != 0:
                if not u + v < 1e30:  # NaN looks at the first pixel, from anywhere
                    return height, (0, width)
                first, last = min(first, n), max(last, n)
                across, down = max(across, u), max(down, v)
    left, right, margin = width, 0, int(min(across, width)) + 3
    for group in range(len(knots.nodes)):
        if knots.nodes[group, 0] <= last and first < knots.nodes[group, 1]:
            left, right = min(left, GROUP * group), GROUP * (group + 1)
    return int(min(down, height)) + 2, (max(left - margin, 0), min(right + margin, width))


@inner_kernel
def _fetch(picture: Array, row: int, stop: int, columns: tuple[int, int]) -> int:
    """Start to fetch a `row` that the next band will copy, and return the row after it.

    A picture has left the nearer caches by the time that the rest of its batch is rendered.
    """
    height, width, depth = picture.shape
    if row < min(stop, height):
        start = np.intp(picture.ctypes.data) + depth * width * row
        for at in range(depth * columns[0], depth * columns[1], _CACHE_LINE):
            prefetch(start + at)
    return row + 1


@inner_kernel
def _spread(nodes: Array, row: int, knots: Knots, room: Room) -> None:
    """Spread a row of nodes across the picture, and note the groups that it displaces."""
    at = 0
    for group in range(len(knots.nodes)):
        u = v = splat(0.0)
        displaces = False
        for n in range(Index(knots.nodes[group, 0]), Index(knots.nodes[group, 1])):
            a, b, weights = nodes[0, Index(row), n], nodes[1, Index(row), n], load(knots.across, at)
            u, v, at = u + splat(a) * weights, v + splat(b) * weights, at + 1
            displaces |= (a != 0) | (b != 0)
        store(room.spread, 8 * group + 2 * (row & 3), u)
        store(room.spread, 8 * group + 2 * (row & 3) + 1, v)
        room.displaces[Index(group), Index(row & 3)] = displaces


@inner_kernel
def _place(
    picture: Array, rows: tuple[int, int], group: int, knots: Knots, frame: Frame, room: Room
) -> int:
    """Work out the `places` of a tile, inside the picture even if NaN. List the rows that move."""
    turn, count, columns, zero = knots.firsts[rows[0]], 0, load(frame.columns, group), splat(0.0)
    right, bottom = splat((picture.shape[1] - 1) * ONE), splat((len(picture) - 1) * ONE)
    for y in range(rows[0], rows[1]):
        moving, row, u, v = frame.moving[Index(y), Index(group)], y - rows[0], zero, zero
        for n in range(4):
            weight, at = repeated(knots.down, 4 * y + n), 8 * group + 2 * (turn + n & 3)
            u, v = u + weight * load(room.spread, at), v + weight * load(room.spread, at + 1)
        if moving != (1 << GROUP) - 1:
            u, v = masked(u, moving), masked(v, moving)
        store_places(room.places, 2 * row, lesser(greater(columns + u, zero), right))
        store_places(room.places, 2 * row + 1, lesser(greater(splat(y * ONE) + v, zero), bottom))
        room.waiting[Index(count), _ROW], room.waiting[Index(count), _PIXELS] = (
            row,
            (1 << GROUP) - 1,
        )
        count += moving != 0
    return count


@inner_kernel
def _sample(depth: int, count: int, ring: tuple[int, int], room: Room) -> None:
    """Fill the `sums` of so many waiting rows. `ring` is the row in its first place, and its size.

    Each window is laid round the first pixel that still needs one.
    """
    waiting, pitch = room.waiting, room.planes.strides[1]
    while count:
        for n in range(Index(count)):
            row, pixels = Index(waiting[n, _ROW]), waiting[n, _PIXELS]
            one = _window(room.places[row], _first(pixels), _HALF - 1)
            other = _window(room.places[row], _HALF + _first(pixels >> _HALF), GROUP - 1)
            windows = one[0], other[0], one[1], other[1]
            waiting[n, _PIXELS] = pixels & ~prepare(room.places[row], windows, room.taps[n])
            waiting[n, _WINDOWS] = _corner(one, ring, room)
            waiting[n, _WINDOWS + 1] = _corner(other, ring, room)
        left = 0
        for n in range(Index(count)):
            number, pixels = waiting[n, _ROW], waiting[n, _PIXELS]
            corners = waiting[n, _WINDOWS], waiting[n, _WINDOWS + 1]
            sample(corners, pitch, room.taps[n], room.sums[Index(number)], depth)
            waiting[Index(left), _ROW], waiting[Index(left), _PIXELS] = number, pixels
            left += pixels != 0
        count = left


@inner_kernel
def _first(pixels: int) -> int:
    """Return the first of half a group of `pixels`, or its last if there are none."""
    first = 0
    while first < _HALF - 1 and not pixels >> first & 1:
        first += 1
    return first


@inner_kernel
def _window(places: Array, pixel: int, last: int) -> tuple[Any, Any]:
    """Return the left and the top of one that holds a `pixel`, and leans towards the `last`."""
    row = np.intp(places[1, Index(pixel)] >> FRACTION_BITS)
    is_rising = np.intp(places[1, Index(last)] >> FRACTION_BITS) < row
    return np.intp(places[0, Index(pixel)] >> FRACTION_BITS), row - is_rising


@inner_kernel
def _corner(window: tuple[int, int], ring: tuple[int, int], room: Room) -> Any:
    """Return the address of a `window`."""
    place = window[1] - ring[0]
    place -= ring[1] if place >= ring[1] else 0
    return np.intp(room.planes.ctypes.data) + place * room.planes.strides[0] + window[0]


@inner_kernel
def _write(picture: Array, rows: tuple[int, int], group: int, frame: Frame, room: Room) -> None:
    """Round the `sums` of a tile into the picture."""
    width, depth = picture.shape[1:]
    count, spill = min(width - GROUP * group, GROUP), np.intp(room.spill.ctypes.data)
    for y in range(rows[0], rows[1]):
        if frame.moving[Index(y), Index(group)]:
            at = np.intp(picture.ctypes.data) + depth * (y * width + GROUP * group)
            join(room.sums[Index(y - rows[0])], at if count == GROUP else spill, depth)
            if count < GROUP:
                copy_bytes(at, spill, depth * count)


@inner_kernel
def _split(row: Array, depth: int, columns: tuple[int, int], planes: Array) -> None:
    """Copy some of a row, less 128, and repeat its edges once before it and twice after it."""
    width, samples = len(row), row.flat
    for x in range(Index(columns[0]), Index(columns[1])):
        for n in range(depth):
            planes[n, x + Index(1)] = samples[Index(depth * np.intp(x) + n)] - 128
    for n in range(depth):
        planes[n, 0] = planes[n, 1]
        planes[n, width + 1] = planes[n, width + 2] = planes[n, width]
