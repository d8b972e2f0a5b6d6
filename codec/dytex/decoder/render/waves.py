"""The kernels of synthesised detail: the shared noises, and one block's waves in sixteen frames.

A block's waves have half-integer frequencies about its centre. So the block is a sum of four
products of cosines and sines, each a transform of size 16 that is mirrored into the four quadrants.
A sine transform is the cosine transform of alternating signs, read backwards.
"""

from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import inner_kernel, kernel
from dytex.decoder.model.detail import HOP, RAMP, SIDE, TURNS, WAVES
from dytex.decoder.motion.voice import NOISES, WORDS
from dytex.decoder.render.codelets import inputs_for, inverse_dct
from dytex.decoder.render.simd import LANES, load, splat, store

#: The distance between columns of transformed rows. It is odd, to spread them over the cache.
_COLUMN = 4 * WAVES + 1
#: Where things are in `Canvas.work`: those columns, four inputs, and two outputs.
_INPUTS = WAVES * _COLUMN
_OUTPUTS = _INPUTS + 4 * WAVES
WORK = _OUTPUTS + 2 * WAVES


class Tables(NamedTuple):
    """A `Detail`, laid out for `add_block`."""

    #: For each [down, across]: the class or −1 to skip it, the velocity, and the two `picks`.
    blocks: Array
    #: For each class, how many waves down and across are heard.
    extents: Array
    #: For each [class, wave down, wave across, side]; `pools` is the tempo's first noise.
    amplitudes: Array
    turns: Array
    pools: Array
    window: Array
    height: int


class Sound(NamedTuple):
    """The vectors of all voices: [voice, tempo, noise, part], and [voice, turn, part]."""

    noises: Array
    phasors: Array


class Canvas(NamedTuple):
    """One thread's field, in vectors [column, row], and its room to work in.

    The rows are a ring of a power of two, and one more that is not used. `made` counts the blocks
    that were added in each column of blocks.
    """

    field: Array
    rows: int
    made: Array
    work: Array


@kernel
def mix_noises(bits: Array, weights: Array, mixes: Array, noises: Array) -> None:
    """Fill `noises` [tempo, noise, part, lane] from what `Voice.draws` gave for all lanes."""
    octaves = np.empty((len(bits), 64 * LANES), np.float32)
    for word in range(WORDS):
        parts = min(64, 2 * NOISES - 64 * word)
        for octave in range(len(bits)):
            before, after = bits[octave, word, 0], bits[octave, word, 1]
            early, late = weights[octave, word, 0], weights[octave, word, 1]
            for part in range(parts):
                bit, row = np.uint64(1) << np.uint64(part), octaves[octave, part * LANES :]
                for lane in range(len(before)):
                    a, b = early[lane], late[lane]
                    row[lane] = (-a if before[lane] & bit else a) + (-b if after[lane] & bit else b)
        for tempo in range(len(mixes)):
            first = 2 * NOISES * tempo + 64 * word
            for part in range(parts):
                total = splat(0.0)
                for octave in range(len(bits)):
                    total = total + splat(mixes[tempo, octave]) * load(octaves, 64 * octave + part)
                store(noises, first + part, total)


@inner_kernel
def cover(
    tables: Tables,
    sound: Sound,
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
            for voice in range(len(sound.noises) if block[0] >= 0 else 0):
                _transform_rows(tables, block, sound, voice, canvas.work)
                _add_columns(tables, block[0], canvas, (down, across), panel)
        canvas.made[across] = stop


@inner_kernel
def discard(canvas: Canvas, rows: tuple[int, int], columns: tuple[int, int]) -> None:
    """Zero some `rows` of the field, in `columns` that count from the panel's first."""
    for x in range(columns[0], columns[1]):
        for y in range(rows[0], rows[1]):
            store(canvas.field, x * (canvas.rows + 1) + (y & canvas.rows - 1), splat(0.0))


@inner_kernel
def _transform_rows(tables: Tables, block: Array, sound: Sound, voice: int, work: Array) -> None:
    """Make a block's waves, and transform them across."""
    kind, stride = np.uint64(block[0]), np.int64(block[4])
    noises, phasors = sound.noises, sound.phasors
    pool, turning = voice * (noises.shape[1] // LANES), voice * 2 * TURNS
    inputs = inputs_for(tables.extents[kind, 1])
    for v in range(np.uint64(tables.extents[kind, 0])):
        noise = np.int64(
            (np.uint64(block[3]) + np.uint64(2 * WAVES * stride) * v) % np.uint64(NOISES)
        )
        fall, glide = (2 * np.int64(v) + 1) * block[1], np.int64(block[2])
        sign_down, sign = np.float32(1 - 2 * np.int64(v & np.uint64(1))), np.float32(1)
        for u in range(np.uint64(inputs)):
            at = pool + 2 * (tables.pools[kind, v, u, 0] + noise)
            by = turning + 2 * (tables.turns[kind, v, u, 0] - glide - fall & TURNS - 1)
            a, b, c, s = (
                load(noises, at),
                load(noises, at + 1),
                load(phasors, by),
                load(phasors, by + 1),
            )
            size = splat(tables.amplitudes[kind, v, u, 0])
            real, imaginary = size * (a * c - b * s), size * (a * s + b * c)
            noise += stride - (NOISES if noise + stride >= NOISES else 0)
            at = pool + 2 * (tables.pools[kind, v, u, 1] + noise)
            by = turning + 2 * (tables.turns[kind, v, u, 1] - glide + fall & TURNS - 1)
            a, b, c, s = (
                load(noises, at),
                load(noises, at + 1),
                load(phasors, by),
                load(phasors, by + 1),
            )
            size = splat(tables.amplitudes[kind, v, u, 1])
            other_real, other_imaginary = a * c - b * s, a * s + b * c
            noise += stride - (NOISES if noise + stride >= NOISES else 0)
            place = _INPUTS + np.int64(u)
            store(work, place, real + size * other_real)
            store(work, place + WAVES, splat(-sign) * (imaginary + size * other_imaginary))
            store(work, place + 2 * WAVES, splat(sign_down) * (size * other_imaginary - imaginary))
            store(work, place + 3 * WAVES, splat(sign * sign_down) * (size * other_real - real))
            glide, sign = glide + 2 * block[2], -sign
        for n in range(4):
            source, target = _INPUTS + n * WAVES, n * WAVES + np.int64(v)
            inverse_dct(WAVES, inputs, False, work, source, work, target, _COLUMN)


@inner_kernel
def _add_columns(
    tables: Tables, kind: int, canvas: Canvas, block: tuple[int, int], panel: tuple[int, int]
) -> None:
    """Transform the columns of a block, and add them to the field through the block's window."""
    work, field, ring, window = canvas.work, canvas.field, canvas.rows - 1, tables.window
    count = tables.extents[kind, 0]
    inputs = inputs_for(count)
    for v in range(count, inputs):
        store(work, _INPUTS + v, splat(0.0))
        store(work, _INPUTS + WAVES + v, splat(0.0))
    middle, left = block[0] * HOP - RAMP + WAVES, block[1] * HOP - RAMP
    for x in range(max(left, panel[0]), min(left + SIDE, panel[1])):
        offset = x - left - WAVES
        distance, side = (offset, splat(1.0)) if offset >= 0 else (-1 - offset, splat(-1.0))
        cosines, sines = distance * _COLUMN, (WAVES - 1 - distance) * _COLUMN + WAVES
        for v in range(count):
            for n in range(2):
                at = 2 * WAVES * n + v
                value = load(work, cosines + at) + side * load(work, sines + at)
                store(work, _INPUTS + WAVES * n + v, value)
        for n in range(2):
            inverse_dct(
                WAVES, inputs, False, work, _INPUTS + WAVES * n, work, _OUTPUTS + WAVES * n, 1
            )
        column, across = (x - panel[0]) * (canvas.rows + 1), window[np.uint64(x - left)]
        for n in range(WAVES):
            even, odd = load(work, _OUTPUTS + n), load(work, _OUTPUTS + 2 * WAVES - 1 - n)
            weight = splat(across * window[np.uint64(WAVES + n)])
            for y, value in ((middle + n, even + odd), (middle - 1 - n, even - odd)):
                if 0 <= y < tables.height:
                    store(
                        field,
                        column + (y & ring),
                        load(field, column + (y & ring)) + weight * value,
                    )
