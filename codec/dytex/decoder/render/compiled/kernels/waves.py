"""The kernels of synthesised detail: the shared noises, and one block's waves in sixteen frames.

A block's waves have half-integer frequencies about its centre. So the block is a sum of four
products of cosines and sines, each a transform of size 16 that is mirrored into the four quadrants.
A sine transform is the cosine transform of alternating signs, read backwards.
"""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, standalone_kernel
from dytex.decoder.model.detail import HOP, RAMP, SIDE, TURNS, WAVES
from dytex.decoder.motion.drive import NOISES, WORDS
from dytex.decoder.render.compiled.kernels.codelets import transform
from dytex.decoder.render.compiled.kernels.simd import load, prefetch, splat, store
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.records import INPUTS
from dytex.decoder.render.compiled.wave_records import (
    COLUMN,
    RESULTS,
    SOURCES,
    SQUARE,
    Canvas,
    DriveVectors,
    Tables,
)


@standalone_kernel
def mix_noises(bits: Array, weights: Array, mixes: Array, noises: Array, octaves: Array) -> None:
    """Fill `noises` [timescale, noise, part, lane] from what `Drive.draws` gave for all lanes.

    `octaves` is room for 64 vectors of each.
    """
    for word in range(WORDS):
        parts = min(64, 2 * NOISES - 64 * word)
        for octave in range(len(bits)):
            before, after = bits[octave, word, 0], bits[octave, word, 1]
            early, late = weights[octave, word, 0], weights[octave, word, 1]
            for part in range(parts):
                bit, row = np.uint64(1) << np.uint64(part), octaves[(64 * octave + part) * LANES :]
                for lane in range(len(before)):
                    a, b = early[lane], late[lane]
                    row[lane] = (-a if before[lane] & bit else a) + (-b if after[lane] & bit else b)
        for timescale in range(len(mixes)):
            first = 2 * NOISES * timescale + 64 * word
            for part in range(parts):
                total = splat(0.0)
                for octave in range(len(bits)):
                    total = total + splat(mixes[timescale, octave]) * load(
                        octaves, 64 * octave + part
                    )
                store(noises, first + part, total)


@inner_kernel
def cover(
    tables: Tables,
    vectors: DriveVectors,
    canvas: Canvas,
    rows: tuple[int, int],
    columns: tuple[int, int],
    panel: tuple[int, int],
) -> None:
    """Add all blocks that reach into some `rows` and `columns` and were not yet added.

    The canvas holds the columns of `panel`. Whoever reads a row of the field must zero it.
    """
    for across in range(columns[0] // HOP, (columns[1] - 1 + RAMP) // HOP + 1):
        stop = (rows[1] - 1 + RAMP) // HOP + 1
        for down in range(max(canvas.made[across], rows[0] // HOP), stop):
            block = tables.blocks[down, across]
            for drive in range(len(vectors.noises) if block[0] >= 0 else 0):
                _transform_rows(tables, block, vectors, drive, canvas.work)
                _add_columns(tables, block[0], canvas, (down, across), panel)
        canvas.made[across] = stop


@inner_kernel
def discard(canvas: Canvas, rows: tuple[int, int], columns: tuple[int, int]) -> None:
    """Zero some `rows` of the field, in `columns` that count from the panel's first."""
    for x in range(columns[0], columns[1]):
        for y in range(rows[0], rows[1]):
            store(canvas.field, x * (canvas.rows + 1) + (y & canvas.rows - 1), splat(0.0))


@inner_kernel
def _transform_rows(
    tables: Tables, block: Array, vectors: DriveVectors, drive: int, work: Array
) -> None:
    """Make a block's waves, and transform them across."""
    kind = np.uint64(block[0])
    first: Any = np.int64(block[3])
    stride: Any = np.int64(block[4])
    codelets, leap = tables.codelets[tables.extents[kind, 1]], 2 * WAVES * stride % NOISES
    for v in range(tables.extents[kind, 0]):
        noise, first = first, _wrapped(first + leap)
        fall, glide = (2 * v + 1) * block[1], np.int64(block[2])
        sign_down, sign = np.float32(1 - 2 * (v & 1)), np.float32(1)
        for u in range(codelets[INPUTS]):
            at = 2 * (WAVES * v + u)
            real, imaginary = _wave(tables, (kind, at), vectors, drive, (noise, leap), glide + fall)
            noise = _wrapped(noise + stride)
            other = _wave(tables, (kind, at + 1), vectors, drive, (noise, leap), glide - fall)
            noise = _wrapped(noise + stride)
            store(work, SOURCES + u, real + other[0])
            store(work, SOURCES + u + WAVES, splat(-sign) * (imaginary + other[1]))
            store(work, SOURCES + u + 2 * WAVES, splat(sign_down) * (other[1] - imaginary))
            store(work, SOURCES + u + 3 * WAVES, splat(sign * sign_down) * (other[0] - real))
            glide, sign = glide + 2 * block[2], -sign
        for n in range(4):
            source, target = SOURCES + n * WAVES, n * SQUARE + v
            transform(codelets[1], work, source, work, target)


@inner_kernel
def _wrapped(noise: int) -> int:
    return noise - NOISES if noise >= NOISES else noise


@inner_kernel
def _wave(
    tables: Tables,
    place: Any,
    vectors: DriveVectors,
    drive: int,
    pick: tuple[int, int],
    travel: int,
) -> tuple[Any, Any]:
    """Return the real and imaginary part of one wave, and fetch the noise of the one below it.

    `place` is its class and its number; `pick` its noise, and how much further that one's is.
    """
    kind, number, (noise, leap) = place[0], np.uint64(place[1]), pick
    pool = drive * (vectors.noises.shape[1] // LANES)
    below = tables.pools[kind, np.uint64(place[1] + 2 * WAVES & 2 * WAVES**2 - 1)] + _wrapped(
        noise + leap
    )
    for part in range(2):
        prefetch(np.intp(vectors.noises.ctypes.data) + 4 * LANES * (pool + 2 * below + part))
    at = pool + 2 * (tables.pools[kind, number] + noise)
    by = 2 * (drive * TURNS + (tables.turns[kind, number] - travel & TURNS - 1))
    a, b = load(vectors.noises, at), load(vectors.noises, at + 1)
    cosine, sine, size = (
        load(vectors.phasors, by),
        load(vectors.phasors, by + 1),
        splat(tables.amplitudes[kind, number]),
    )
    return size * (a * cosine - b * sine), size * (a * sine + b * cosine)


@inner_kernel
def _add_columns(
    tables: Tables, kind: int, canvas: Canvas, block: tuple[int, int], panel: tuple[int, int]
) -> None:
    """Transform the columns of a block, and add them to the field through the block's window."""
    work, field, ring, window = canvas.work, canvas.field, canvas.rows - 1, tables.window
    count = tables.extents[kind, 0]
    codelet, inputs = tables.codelets[count, 0], tables.codelets[count, INPUTS]
    for v in range(count, inputs):
        store(work, SOURCES + v, splat(0.0))
        store(work, SOURCES + WAVES + v, splat(0.0))
    top, left = block[0] * HOP - RAMP, block[1] * HOP - RAMP
    address = np.intp(field.ctypes.data)
    for x in range(max(left, panel[0]), min(left + SIDE, panel[1])):
        offset = x - left - WAVES
        distance, side = (offset, splat(1.0)) if offset >= 0 else (-1 - offset, splat(-1.0))
        cosines, sines = distance * COLUMN, (WAVES - 1 - distance) * COLUMN + SQUARE
        column, across = (x - panel[0]) * (canvas.rows + 1), window[np.uint64(x - left)]
        for n in range(2):
            for v in range(count):
                at = 2 * SQUARE * n + v
                value = load(work, cosines + at) + side * load(work, sines + at)
                store(work, SOURCES + WAVES * n + v, value)
                # The field is seldom in the nearer caches.
                prefetch(address + 4 * LANES * (column + (top + WAVES * n + v & ring)))
        for n in range(2):
            source, target = SOURCES + WAVES * n, RESULTS + WAVES * n
            transform(codelet, work, source, work, target)
        for n in range(WAVES):
            even, odd = load(work, RESULTS + n), load(work, RESULTS + 2 * WAVES - 1 - n)
            weight = splat(across * window[np.uint64(WAVES + n)])
            for y, value in ((top + WAVES + n, even + odd), (top + WAVES - 1 - n, even - odd)):
                if np.uint64(y) < np.uint64(tables.height):
                    at = column + (y & ring)
                    store(field, at, load(field, at) + weight * value)
