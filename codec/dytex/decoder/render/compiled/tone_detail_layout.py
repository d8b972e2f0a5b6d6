"""Laying out a model's tone and detail for the fused kernels."""

from collections.abc import Sequence

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.detail import (
    HOP,
    OCTAVES,
    RAMP,
    SIDE,
    TURNS,
    WAVES,
    Detail,
    block_shape,
    block_window,
)
from dytex.decoder.model.grid import between, node_shape
from dytex.decoder.model.model import Model
from dytex.decoder.model.tone import BEND_UNIT, KNOTS, SLOPES
from dytex.decoder.motion.drive import NOISES, Drive, picks
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.render.compiled import calls
from dytex.decoder.render.compiled.codelet_tables import blank_table, wave_codelets
from dytex.decoder.render.compiled.lanes import LANES, aligned
from dytex.decoder.render.compiled.records import (
    BENDS,
    CURVED,
    DETAILED,
    GAIN,
    GLINTS,
    HINGES,
    NODE,
    REACHED,
    SLOPE,
    STRENGTH,
    TINTS,
    ToneDetail,
)
from dytex.decoder.render.compiled.wave_records import WORK, Canvas, DriveVectors, Tables
from dytex.decoder.render.coverage import any_within


class ToneDetailLayout:
    """Makes the `ToneDetail` of a model whose core has blocks of `block`. Threads may share it."""

    def __init__(self, model: Model, block: int, columns: int) -> None:
        self._block, self._columns = block, columns
        self._nodes = _settings(model)
        size = np.array([model.height, model.width])
        # A pixel leans on the nodes before and after it, and a node is within NODE − 1 of those.
        strong, gaining, bent = (
            (self._nodes[..., lanes] != 0).any(axis=2)
            for lanes in (
                slice(STRENGTH, GAIN),
                slice(GAIN, GLINTS),
                np.r_[HINGES:TINTS, BENDS:LANES],
            )
        )
        blocks = [np.arange(count) * HOP - RAMP for count in block_shape(*size)]
        shown = any_within(strong, blocks, SIDE, NODE, NODE - 1) & any_within(
            gaining, blocks, SIDE, NODE, NODE - 1
        )
        self._tables = _tables(model.detail, shown, model.height)
        self._mixes = np.array(
            dense(model.detail.mixes) if model.detail else np.zeros((0, OCTAVES)), np.float32
        )
        steps = [np.arange(-(-n // block) + 1) * block - block // 2 for n in size]
        detailed, showing, curved = (
            any_within(each, steps, block, NODE, NODE - 1) for each in (strong, gaining, bent)
        )
        inside = np.outer(steps[0] < size[0], steps[1] < size[1])
        reached = inside & any_within(self._tables.blocks[..., 0] >= 0, steps, block, HOP, RAMP)
        #: Whether the gain is other than zero anywhere in each step.
        self.showing = showing
        self._toned = (CURVED * curved).astype(np.uint8)
        detailed &= reached & showing
        self._flags = (self._toned + REACHED * reached + DETAILED * detailed).astype(np.uint8)

    def load(self) -> None:
        """Fill in the addresses of the codelets. No kernel may run before."""
        self._tables.codelets[:] = wave_codelets()

    def vectors(self, drives: Sequence[Drive], spare: DriveVectors | None) -> DriveVectors:
        """Return the vectors of `drives`, in the memory of `spare` if that is as large."""
        count = len(drives) if len(self._mixes) else 0
        if spare is None or len(spare.noises) != count:
            sizes = 2 * NOISES * len(self._mixes), 2 * TURNS
            spare = DriveVectors(
                *(aligned(count * size).reshape(count, size * LANES) for size in sizes)
            )
        for drive, noises, phasors in zip(drives, *spare, strict=False):
            # Lanes without a frame repeat the last one.
            lanes = drive.of(np.minimum(np.arange(LANES), len(drive.times) - 1))
            calls.mix_noises(*lanes.draws(), self._mixes, noises, aligned(64 * OCTAVES))
            phasors.reshape(TURNS, 2, LANES)[:] = lanes.phasors()
        return spare

    def tone_detail(self, vectors: DriveVectors, spare: ToneDetail | None) -> ToneDetail:
        """Return what one thread needs for one panel, in the memory of `spare` if there is one."""
        if spare is None:
            rows = 1 << (self._block + SIDE - 1).bit_length()
            field = aligned(self._columns * (rows + 1) * bool(len(self._mixes)))
            made = np.zeros(self._tables.blocks.shape[1], np.int64)
            canvas, settings = Canvas(field, rows, made, aligned(WORK)), aligned(self._block)
        else:
            canvas, settings = spare.canvas, spare.settings
            canvas.made[:] = 0
        flags = self._flags if len(vectors.noises) else self._toned
        return ToneDetail(self._nodes, flags, self._tables, vectors, canvas, settings)


def _settings(model: Model) -> Array:
    """Return the vector of each node. Their interpolation is that of the model's own grids."""
    shape, matrix = (
        node_shape(model.height, model.width, NODE),
        np.array(model.colour.matrix, np.float32),
    )
    nodes = aligned(shape[0] * shape[1]).reshape(*shape, LANES)
    lanes, depth = nodes.transpose(2, 0, 1), len(matrix)
    if detail := model.detail:
        lanes[[STRENGTH, GLINTS]] = between(detail.strengths(), detail.strength.cell // NODE, shape)
    lanes[GAIN] = lanes[SLOPE] = 1
    nodes[..., TINTS : TINTS + depth] = matrix[:, 0]
    if tone := model.tone:
        lanes[GAIN] = between(tone.gains(), tone.gain.cell // NODE, shape)
        slopes, (tints, bends) = tone.shapes()[:SLOPES], np.split(tone.shapes()[SLOPES:], 2)
        coarse = {
            SLOPE: slopes[None, SLOPES // 2],
            HINGES: np.diff(slopes, axis=0) * np.sign(KNOTS)[:, None, None],
            TINTS: matrix[:, :1, None] + np.tensordot(matrix[:, 1:], tints, 1),
            BENDS: np.tensordot(matrix[:, 1:], bends, 1) / BEND_UNIT,
        }
        for first, planes in coarse.items():
            for lane, plane in enumerate(planes, first):
                lanes[lane] = between(plane, tone.curves.cell // NODE, shape)
    return nodes


def _tables(detail: Detail | None, shown: Array, height: int) -> Tables:
    """Return the tables of `detail`, in which the blocks that are not `shown` are skipped."""
    blocks = np.full((*shown.shape, 5), -1, np.int32)
    waves = [np.zeros((1, WAVES, WAVES, 2), kind) for kind in (np.float32, np.int32, np.int32)]
    if detail:
        waves = [np.ascontiguousarray(values.transpose(0, 2, 3, 1)) for values in detail.waves()]
        blocks[..., :3] = dense(detail.blocks).transpose(1, 2, 0)
        blocks[..., 3:] = picks(shown.size).T.reshape(*shown.shape, 2)
    amplitudes, turns, timescales = (values.reshape(len(values), -1) for values in waves)
    counts = np.arange(1, WAVES + 1, dtype=np.int32)
    extents = np.stack(
        [(waves[0].any(axis=(other, 3)) * counts).max(axis=1) for other in (2, 1)], axis=1
    )
    blocks[~shown | (extents[blocks[..., 0], 0] == 0), 0] = -1
    # The transforms of the two axes each scale by √(2 / WAVES).
    return Tables(
        blocks,
        extents,
        amplitudes * np.float32(WAVES / 2),
        turns,
        timescales * np.int32(NOISES),
        block_window(),
        height,
        blank_table(WAVES),
    )
