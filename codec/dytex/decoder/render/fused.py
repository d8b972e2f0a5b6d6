"""The fast path: a sparse core in lapped blocks to finished pixels, sixteen frames a pass.

The kernel is in `panel`. This prepares its records, and spreads the panels over threads.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import MAX_REGIONS, unlikeness
from dytex.decoder.motion.voice import Voice
from dytex.decoder.numerics.arrays import GROUP, Sparse
from dytex.decoder.numerics.cosine import swell, window
from dytex.decoder.render.finishing import Blend, finish
from dytex.decoder.render.panel import render_panel
from dytex.decoder.render.patchwork import SUMS, Patches, Seam, render_patches
from dytex.decoder.render.portable import Operations, mean_picture
from dytex.decoder.render.records import Picture, Scratch, Shading, Source, Target
from dytex.decoder.render.simd import LANES, aligned
from dytex.decoder.render.staging import Stage, patches_of
from dytex.decoder.render.waves import Sound
from dytex.decoder.transforms.lapped import Blocks

Spare = TypeVar("Spare")
_PANEL_PIXELS = 400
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
        mean, windows = mean_picture(model, operations), _windows(transform)
        self._picture = Picture(block, model.colour.channels, windows, matrix, mean, model.moving())
        self._additive = bool(model.alpha and model.alpha.additive)
        self._stills: dict[tuple[int, Blend], Array] = {}
        pixels = model.width * model.height
        self.batch = max(1, min(LANES, _BATCH_BYTES // (4 * pixels)))
        self._threads = max(1, min(threads, pixels // _PIXELS_A_THREAD))
        panels = math.ceil(model.width / _PANEL_PIXELS / self._threads) * self._threads
        # The first and the last step are half as wide as the others.
        across = self._core.shape[3] // block
        inner = np.floor(np.linspace(0, across, panels + 1)[1:-1] + 1).astype(int)
        edges = np.unique([0, *inner, across + 1]).tolist()
        self._panels = list(pairwise(edges))
        self._columns = max(stop - start for start, stop in self._panels) * block
        self._stage = Stage(model, block, self._columns) if model.tone or model.detail else None
        self._spare_rooms: list[tuple[Scratch, Shading | None]] = []
        self._spare_sounds: list[Sound] = []
        self._spare_seams: list[tuple[tuple[Scratch, ...], Array]] = []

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
        addresses = [frame.ctypes.data for frame in frames]
        addresses += addresses[-1:] * (LANES - len(frames))
        target = Target(
            np.array(addresses, np.intp), self._stills[depth, blend].ctypes.data, depth, *blend
        )

        if states.shape[1] > self._model.order:
            self._render_regions(states.reshape(len(states), -1, self._model.order), target)
            return
        stage, source = self._stage, self._source(states)
        sound = stage.sound(voices, _take(self._spare_sounds)) if stage else None

        def render_steps(steps: tuple[int, int]) -> None:
            scratch, shading = _take(self._spare_rooms) or (self._scratch(), None)
            if stage and sound:
                shading = stage.shading(sound, shading)
            render_panel(source, self._picture, shading, target, steps, scratch)
            self._spare_rooms.append((scratch, shading))

        spread(render_steps, self._panels, self._threads)
        if sound:
            self._spare_sounds.append(sound)

    def _render_regions(self, states: Array, target: Target) -> None:
        patches, count = self._patches, states.shape[1]
        # Tuples of one length have one type, and so need one compiled kernel.
        places = [min(n, count - 1) for n in range(MAX_REGIONS)]
        sources = [self._source(states[:, n]) for n in range(count)]
        lanes = np.minimum(np.arange(LANES), len(states) - 1)
        unlike = unlikeness(states - self._model.centre)[lanes]

        def render_steps(steps: tuple[int, int]) -> None:
            if (room := _take(self._spare_seams)) is None:
                own = [self._scratch() for _ in range(count)]
                scratches = tuple(own[n]._replace(tile=own[0].tile) for n in places)
                room = scratches, aligned(SUMS * self._core.block)
            seam = Seam(room[1], unlike, np.zeros(steps[1] - steps[0], np.int64))
            each = tuple(sources[n] for n in places)
            render_patches(each, self._picture, patches, target, steps, room[0], seam)
            self._spare_seams.append(room)

        spread(render_steps, self._panels, self._threads)

    @cached_property
    def _patches(self) -> Patches:
        return patches_of(self._model, self._core.block)

    def _source(self, states: Array) -> Source:
        core = self._core
        weights = aligned(len(core.starts) * GROUP).reshape(-1, LANES)
        weights[: core.shape[0], : len(states)] = states[:, self._span].T * np.float32(core.step)
        weights[:, len(states) :] = weights[:, len(states) - 1, None]
        groups = np.flatnonzero(weights.reshape(len(core.starts), -1).any(axis=1))
        return Source(core.starts, core.extents, core.index, core.levels, groups, weights.ravel())

    def _scratch(self) -> Scratch:
        block, planes, spill = self._core.block, len(self._picture.matrix), aligned(LANES)
        apart = (self._columns + 1) * block // 2
        return Scratch(
            sums=aligned(block * block),
            across=aligned(2 * planes * block * (block + 1)),
            down=aligned((planes + 1) * block),
            carry=aligned(planes * apart),
            apart=apart,
            tile=aligned(block * (LANES + 1)),
            spill=spill,
            spilled=np.arange(LANES, dtype=np.intp) * 4 * LANES + spill.ctypes.data,
            rows=np.zeros((2, planes), np.int64),
        )


def _take(spares: list[Spare]) -> Spare | None:
    """Take one of `spares`, which other threads take from too."""
    try:
        return spares.pop()
    except IndexError:
        return None


def _windows(transform: Blocks) -> Array:
    """Return the weights that unfold each kind of boundary, as `Picture.windows` has them.

    They are the own and the mirror weight of the block before it, then of the block after it.
    """
    reach = transform.block // 2
    inner, plain = np.array(window(reach)), np.array([np.ones(reach), np.zeros(reach)])
    scale = swell(reach) if transform.even else 1
    kinds = (inner, inner), (plain, plain), (plain, plain / scale), (inner, inner * scale)
    return np.array([np.concatenate(kind) for kind in kinds], np.float32)
