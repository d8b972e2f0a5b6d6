"""The fast path: a sparse core in lapped blocks to finished pixels, sixteen frames a pass.

The kernel is in `panel`. This prepares its records, and spreads the panels over threads.
"""

import ctypes
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dytex.common.compiling import Uncompiled
from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import LEVELS, unlikeness
from dytex.decoder.motion.voice import Voice
from dytex.decoder.numerics.arrays import GROUP, Sparse
from dytex.decoder.numerics.cosine import taper
from dytex.decoder.render.bands import REGION
from dytex.decoder.render.codelets import block_codelets
from dytex.decoder.render.contraction import MOST_STATES, NO_SLICES, slices_of
from dytex.decoder.render.finishing import Blend, finish
from dytex.decoder.render.layout import layout_of
from dytex.decoder.render.panel import render_panel
from dytex.decoder.render.portable import Operations, mean_picture
from dytex.decoder.render.records import Layout, Picture, Scratch, Shading, Slices, Source, Target
from dytex.decoder.render.simd import LANES, aligned
from dytex.decoder.render.staging import Stage
from dytex.decoder.render.waves import Sound
from dytex.decoder.transforms.lapped import Blocks

Spare = TypeVar("Spare")
#: Each panel repeats a column of blocks, so wide ones are quicker, but they need more memory.
_PANEL_PIXELS = 1400
#: From this share of the core at work, it is quicker to go through all of it by slices.
_DENSE = 0.5
#: Finished frames wait in memory until they are asked for; huge ones use fewer lanes.
_BATCH_BYTES = 1 << 28
#: A thread must have this many pixels of a frame to be worth starting.
_PIXELS_A_THREAD = 32_768


def suits(model: Model) -> bool:
    """Tell whether `FusedRenderer` can render `model`."""
    return model.is_blocked and not (model.regions and (model.tone or model.detail))


class FusedRenderer:
    """Renders the models that `suits` accepts."""

    def __init__(self, model: Model, operations: Operations, threads: int) -> None:
        transform, part = model.layers[0].transform, model.layers[0].parts[0]
        assert isinstance(transform, Blocks) and isinstance(part.core, Sparse)
        self._model, self._core, self._span = model, part.core, part.span
        block, depth = self._core.block, model.colour.depth
        matrix = np.zeros((depth, depth), np.float32)
        matrix[:, : model.colour.channels] = model.colour.matrix
        codelets = block_codelets(block)
        down, across = (_over_taper(transform.folds(n), block) for n in (model.height, model.width))
        mean = mean_picture(model, operations)
        self._picture = Picture(block, model.colour.channels, down, across, matrix, mean, codelets)
        self._tame_weight = _tame_weight(self._core, self._picture)
        self._additive = bool(model.alpha and model.alpha.additive)
        self._stills: dict[tuple[int, Blend], Array] = {}
        pixels = model.width * model.height
        self.batch = max(1, min(LANES, _BATCH_BYTES // (4 * pixels)))
        self._threads = max(1, min(threads, pixels // _PIXELS_A_THREAD))
        panels = math.ceil(model.width / _PANEL_PIXELS / self._threads) * self._threads
        # The first and the last step are half as wide as the others.
        blocks = self._core.shape[3] // block
        inner = np.floor(np.linspace(0, blocks, panels + 1)[1:-1] + 1).astype(int)
        edges = np.unique([0, *inner, blocks + 1]).tolist()
        self._panels = list(pairwise(edges))
        self._columns = max(stop - start for start, stop in self._panels) * block
        self._stage = Stage(model, block, self._columns) if model.tone or model.detail else None
        self._layouts: dict[int, Layout] = {}
        self._entries = self._core.starts[:, -1] - self._core.starts[:, 0]
        self._slices = NO_SLICES
        self._spare_rooms: list[tuple[Scratch, Shading | None]] = []
        self._spare_sounds: list[Sound] = []

    def render(
        self,
        states: Array,
        frames: list[Array],
        straight: bool = False,
        voices: Sequence[Voice] = (),
    ) -> None:
        depth = frames[0].shape[2] if frames[0].ndim == 3 else 1
        blend = Blend(self._additive, straight and depth == 4)
        if (depth, blend) not in self._stills:
            still = np.empty_like(frames[0])
            finish(self._picture.mean, still, blend, np)
            self._stills[depth, blend] = still
        # Lanes without a frame repeat the last one, so they may write to the same memory.
        addresses = [_address(frame) for frame in frames]
        addresses += addresses[-1:] * (LANES - len(frames))
        states = states.reshape(len(states), -1, self._model.order)
        states = states[np.minimum(np.arange(LANES), len(states) - 1)]
        still_at = _address(self._stills[depth, blend])
        target = Target(np.array(addresses, np.intp), still_at, depth, *blend)
        stage, source, layout = self._stage, self._source(states), self._layout(states.shape[1])
        sound = stage.sound(voices, _take(self._spare_sounds)) if stage else None

        def render_steps(steps: tuple[int, int]) -> None:
            scratch, shading = _take(self._spare_rooms) or (self._scratch(), None)
            if stage and sound:
                shading = stage.shading(sound, shading)
            render_panel(source, self._picture, layout, shading, target, steps, scratch)
            self._spare_rooms.append((scratch, shading))

        spread(render_steps, self._panels, self._threads)
        if sound:
            self._spare_sounds.append(sound)

    def _layout(self, regions: int) -> Layout:
        if regions not in self._layouts:
            showing = self._stage.showing if self._stage else None
            self._layouts[regions] = layout_of(self._model, self._core.block, regions > 1, showing)
        return self._layouts[regions]

    def _source(self, states: Array) -> Source:
        """Return the source of `states` [lane, region, state]."""
        core, regions, count = self._core, states.shape[1], len(self._core.starts)
        weights = aligned(regions * count * GROUP).reshape(regions, -1, LANES)
        given = states[..., self._span].transpose(1, 2, 0)
        np.multiply(given, np.float32(core.step), out=weights[:, : core.shape[0]])
        at_work: Array = np.any(weights.reshape(regions, count, -1), axis=2)
        groups = np.full((regions, count), -1)
        for row, marks in zip(groups, at_work, strict=True):
            row[: np.count_nonzero(marks)] = marks.nonzero()[0]
        is_tame = bool(np.abs(weights).max() < self._tame_weight)
        entries = (at_work @ self._entries).tolist()
        sliced = sum((count > _DENSE * len(core.levels)) << n for n, count in enumerate(entries))
        # The zeros that fill slices up would not stay zeros beside an infinite weight.
        slices = self._sliced() if sliced and is_tame else NO_SLICES
        sliced *= slices is not NO_SLICES
        unlike = unlikeness(states - self._model.centre) if regions > 1 else weights[0, 0]
        arrays = core.starts, core.extents, core.index, core.levels
        return Source(*arrays, slices, sliced, groups, weights, unlike, is_tame)

    def _sliced(self) -> Slices:
        if self._slices is NO_SLICES and self._core.shape[0] <= MOST_STATES:
            with suppress(Uncompiled):
                self._slices = slices_of(self._core)
        return self._slices

    def _scratch(self) -> Scratch:
        block, channels, spill = self._core.block, self._picture.channels, aligned(LANES)
        regions = len(self._model.regions.courses) if self._model.regions else 1
        # A panel needs one block more than it has steps. Only what is used takes memory.
        shape = regions, self._columns // block + 1, channels
        frequencies = math.prod(shape) * block
        return Scratch(
            sums=aligned(block * block + 1),
            column=aligned(2 * block),
            carry=aligned(frequencies * block // 2),
            band=aligned(block * (frequencies + 1)).reshape(block, -1, LANES),
            plan=np.zeros((*shape, 3), np.int64),
            lines=aligned(regions * REGION),
            filled=np.zeros(2 * regions, np.int64),
            rises=aligned(len(LEVELS)),
            tile=aligned(block + LANES),
            spill=spill,
            spilled=np.arange(LANES, dtype=np.intp) * 4 * LANES + spill.ctypes.data,
        )


def _address(frame: Array) -> int:
    """Return `frame.ctypes.data`, several times as quickly."""
    return ctypes.addressof(ctypes.c_char.from_buffer(frame.data))


def _take(spares: list[Spare]) -> Spare | None:
    """Take one of `spares`, which other threads take from too."""
    try:
        return spares.pop()
    except IndexError:
        return None


def _over_taper(folds: Array, block: int) -> Array:
    return np.asarray(folds / np.resize(np.roll(taper(block), block // 2), len(folds))[:, None])


def _tame_weight(core: Sparse, picture: Picture) -> float:
    """Return a size of weights below which no sample can reach 2³¹."""
    sums = np.zeros(core.extents.shape[1])
    for starts in core.starts:
        sizes = np.abs(core.levels[starts[0] : starts[-1]])
        sums += np.diff(np.concatenate([[0], sizes.cumsum(dtype=float)])[starts - starts[0]])
    # In each channel four blocks overlap, and no basis picture exceeds a quarter.
    reach = float(sums.max() * np.abs(picture.matrix).sum(axis=1).max())
    return (2**30 - float(max(picture.mean.max(), -picture.mean.min()))) / (reach + 1)
