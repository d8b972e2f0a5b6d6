"""The source of the CUDA kernels, and a model as the arrays that they read. All is on the host."""

from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model import detail as waves
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import LEVELS
from dytex.decoder.model.solid import SOLID_ALPHA
from dytex.decoder.model.tone import BEND_UNIT, KNOTS
from dytex.decoder.motion.drive import NOISES, Drive, picks
from dytex.decoder.numerics.arrays import GROUP, Sparse, dense
from dytex.decoder.numerics.cosine import segment_basis
from dytex.decoder.render.coverage import any_within
from dytex.decoder.render.plain.detail import carriers, noises
from dytex.decoder.render.plain.painting import Operations, backdrop
from dytex.decoder.transforms.lapped import BLOCKS, Blocks

_CONSTANTS = {
    "LARGEST_BLOCK": max(BLOCKS),
    "NOISES": NOISES,
    "KNEES": len(LEVELS) - 1,
    "INNER_KNOT": f"{KNOTS[-2]}f",
    "OUTER_KNOT": f"{KNOTS[-1]}f",
    "SOLID_ALPHA": f"{SOLID_ALPHA}f",
    "BEND_UNIT": BEND_UNIT,
    "GLINT": f"{waves.GLINT}f",
    **{name: getattr(waves, name) for name in ("SIDE", "RAMP", "HOP", "WAVES", "TURNS")},
}


def source() -> str:
    """Return the text that NVRTC compiles."""
    folder = files("dytex.decoder.render.cuda")
    text = "".join(
        folder.joinpath(name).read_text("utf-8") for name in ("kernels.cu", "warping.cu")
    )
    return "".join(f"#define {name} {value}\n" for name, value in _CONSTANTS.items()) + text


class Sizes(NamedTuple):
    """The twin of `Sizes` in kernels.cu."""

    height: int
    width: int
    channels: int
    samples: int
    block: int
    blocks_down: int
    blocks_across: int
    states: int
    regions: int
    waves_across: int
    timescales: int
    has_tone: int
    is_additive: int


class Core(NamedTuple):
    """The arguments of `expand_blocks` that are the same for every frame, after the sizes."""

    extents: Array
    firsts: Array
    starts: Array
    members: Array
    levels: Array
    bases: Array


class Spectra(NamedTuple):
    """Those of `make_waves`."""

    table: Array
    amplitudes: Array
    turns: Array
    timescales: Array
    carriers: Array


class Picture(NamedTuple):
    """Those of `finish_pixels`, after the extents."""

    folds: Array
    mean: Array
    moving: Array
    numbers: Array
    cells: Array
    strength: Array
    gain: Array
    curves: Array
    weights: Array


def sizes_of(model: Model, core: Sparse) -> Sizes:
    return Sizes(
        model.height,
        model.width,
        model.colour.channels,
        model.colour.depth,
        core.block,
        core.shape[2] // core.block,
        core.shape[3] // core.block,
        core.shape[0],
        model.walks,
        waves.block_shape(model.height, model.width)[1],
        model.detail.mixes.shape[0] if model.detail else 0,
        model.tone is not None,
        model.is_additive,
    )


def core_of(model: Model, core: Sparse) -> Core:
    """Sort a core by coefficient, so that a thread sums one without atomics."""
    block, extents = core.block, core.extents.max(axis=0)
    firsts = np.concatenate([[0], np.cumsum(extents.prod(axis=1, dtype=np.int64))])
    runs = np.repeat(
        np.tile(np.arange(len(extents)), len(core.starts)), np.diff(core.starts).ravel()
    )
    column, row = np.divmod(core.index // GROUP, block)
    places = firsts[runs] + row * extents[runs, 1].astype(np.int64) + column
    groups = np.repeat(np.arange(len(core.starts)), core.starts[:, -1] - core.starts[:, 0])
    order = np.argsort(places, kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(places, minlength=firsts[-1]))])
    shares = model.regions.shares(model.height, model.width)[:-1] > 0 if model.regions else [True]
    moving = model.moving() > 0
    shown = [_reached(moving & share, block, block // 2, core.shape[2:]) for share in shares]
    return Core(
        np.array([extents * np.tile(s.ravel(), core.shape[1])[:, None] for s in shown], np.uint8),
        firsts.astype(np.uint32),
        starts.astype(np.uint32),
        (groups * GROUP + core.index % GROUP)[order].astype(np.uint32),
        (core.levels * np.float32(core.step))[order],
        np.array([segment_basis(block, last).T for last in (False, True)], np.float32),
    )


def _reached(marks: Array, hop: int, overlap: int, size: Sequence[int]) -> Array:
    """Tell for blocks `hop` apart over `size` whether a mark is within `overlap` of each."""
    corners = [np.arange(0, length, hop) - overlap for length in size]
    return any_within(marks, corners, hop + 2 * overlap, 1, 0)


def spectra_of(model: Model) -> Spectra:
    if (detail := model.detail) is None:
        return Spectra(*[np.zeros(1, np.float32)] * len(Spectra._fields))
    rows, columns = detail.blocks.shape[1:]
    table = np.vstack([dense(detail.blocks).reshape(3, -1), picks(rows * columns)]).T
    size = rows * waves.HOP, columns * waves.HOP
    table[~_reached(model.moving(), waves.HOP, waves.RAMP, size).ravel(), 0] = -1
    amplitudes, turns, timescales = (values.transpose(0, 2, 3, 1) for values in detail.waves())
    return Spectra(
        table.astype(np.int32), amplitudes, turns, timescales, carriers().view(np.float32)
    )


def picture_of(model: Model, transform: Blocks) -> Picture:
    tone, detail, regions, depth = model.tone, model.detail, model.regions, model.colour.depth
    half = transform.block // 2
    matrix, hinges = np.zeros((4, 4)), np.zeros((len(LEVELS) - 1, 4))
    matrix[:depth, : model.colour.channels] = model.colour.matrix
    hinges[:, :depth] = regions.hinges() if regions else 0
    blend = (regions.boost, *regions.bounds) if regions else (0, 0, 0)
    # A grid that the model lacks is never read.
    absent = max(model.height, model.width), np.zeros(4)
    cells, grids = zip(
        (detail.strength.cell, detail.strengths()) if detail else absent,
        (tone.gain.cell, tone.gains()) if tone else absent,
        (tone.curves.cell, tone.shapes()) if tone else absent,
        (regions.weights.cell, regions.nodes()) if regions else absent,
        strict=True,
    )
    return Picture(
        np.vstack([transform.folds(n)[half : half + n] for n in (model.height, model.width)]),
        backdrop(model, Operations()) - np.float32(0.5),
        model.moving(),
        np.concatenate([matrix.ravel(), hinges.ravel(), blend], dtype=np.float32),
        np.array(cells, np.int32),
        *(np.asarray(grid, np.float32) for grid in grids),
    )


def drives_of(drives: Sequence[Drive], mixes: Array) -> Array:
    """Return the noises and then the phasors, as `make_waves` reads them, [frame, drive, value]."""
    parts = [
        np.vstack(
            [a.reshape(-1, len(drive.times)) for a in (noises(drive, mixes), drive.phasors())]
        )
        for drive in drives
    ]
    return np.array(parts, np.float32).transpose(2, 0, 1)
