"""The fast path: a sparse core in lapped blocks to finished pixels, sixteen frames a pass.

The kernel is in `kernels.panel`. This hands it its records, and spreads the panels over threads.
"""

import ctypes
import math
from collections.abc import Set
from contextlib import suppress
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dytex.common.compiling import Uncompiled, load_together
from dytex.common.heap import return_freed_memory
from dytex.common.hints import Array
from dytex.common.standalone import load_kernel
from dytex.common.threads import spread
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import Sparse
from dytex.decoder.render.compiled.calls import render_panel
from dytex.decoder.render.compiled.codelet_tables import block_codelets
from dytex.decoder.render.compiled.lanes import LANES
from dytex.decoder.render.compiled.layout import NO_LAYOUT, layout_of, room_needed
from dytex.decoder.render.compiled.preparing import core_of, picture_of, scratch_for
from dytex.decoder.render.compiled.records import Layout, Scratch, Target, ToneDetail
from dytex.decoder.render.compiled.slices import MOST_STATES, NO_SLICES, slices_of
from dytex.decoder.render.compiled.tone_detail_layout import ToneDetailLayout
from dytex.decoder.render.compiled.wave_records import DriveVectors
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.render.plain.painting import Operations
from dytex.decoder.render.renderer import Batch
from dytex.decoder.transforms.lapped import Blocks

Spare = TypeVar("Spare")
#: Each panel repeats a column of blocks, so wide ones are quicker, but they need more memory.
#: The bands of all threads have so many pixels together, unless a panel would be too narrow.
_BAND_PIXELS, _FEWEST_BLOCKS = 45_000, 5
#: Finished frames wait in memory until they are asked for; huge ones use fewer lanes.
_BATCH_BYTES = 1 << 28
#: A thread must have this many pixels of a frame to be worth starting.
_PIXELS_A_THREAD = 32_768
#: Slices take as much memory as the core, so they are made only if they keep being wanted.
_LEAD = 4
#: Making the mean of a frame with this many bytes leaves tens of megabytes free in the heap.
_LARGE_FRAME = 1 << 22
_PLAYED = {"alpha", "held", "replay", "solid"}


def knows(features: Set[str]) -> bool:
    """Tell whether the kernel can render these `features` together. It knows only those here."""
    return any(features <= _PLAYED | more for more in ({"regions"}, {"tone", "detail"}))


def plays(model: Model, features: Set[str]) -> bool:
    """Tell whether the kernel can render these `features` of `model`."""
    return model.is_blocked and knows(features)


class FusedRenderer:
    """Renders the models that it `plays`."""

    def __init__(self, model: Model, operations: Operations, threads: int) -> None:
        transform, sparse = model.layers[0].transform, model.layers[0].parts[0].core
        assert isinstance(transform, Blocks) and isinstance(sparse, Sparse)
        self._model, self._sparse, block = model, sparse, sparse.block
        self._picture = picture_of(model, transform, operations)
        self._core = core_of(model, sparse, self._picture)
        self._stills: dict[tuple[int, Blend], Array] = {}
        pixels = model.width * model.height
        self.batch = max(1, min(LANES, _BATCH_BYTES // (4 * pixels)))
        self._threads = max(1, min(threads, pixels // _PIXELS_A_THREAD))
        widest = max(_BAND_PIXELS / block / self._threads, _FEWEST_BLOCKS * block)
        panels = math.ceil(model.width / widest / self._threads) * self._threads
        # The first and the last step are half as wide as the others.
        blocks = sparse.shape[3] // block
        inner = np.floor(np.linspace(0, blocks, panels + 1)[1:-1] + 1).astype(int)
        edges = sorted({0, *inner.tolist(), blocks + 1})
        self._panels = list(pairwise(edges))
        self._columns = max(stop - start for start, stop in self._panels) * block
        self._extras = (
            ToneDetailLayout(model, block, self._columns) if model.tone or model.detail else None
        )
        self._layouts: dict[int, tuple[Layout, tuple[int, int], list[Scratch]]] = {}
        self._spare_tone_details: list[ToneDetail] = []
        self._spare_vectors: list[DriveVectors] = []
        #: By how many the calls that would be quicker by slices outnumber the others.
        self._lead = 0
        self._load()

    def _load(self) -> None:
        """Load the kernels, and fill in the addresses of the codelets."""
        extras, picture, states = self._extras, self._picture, np.zeros((1, 1, 1), np.float32)
        tone_detail = extras.tone_detail(extras.vectors([], None), None) if extras else None
        scratch, target = self._scratch((0, 0)), Target(np.zeros(1, np.intp), 0, 0, False, False)
        records = self._core, states, picture, NO_LAYOUT, tone_detail, target, (0, 0), scratch
        load_together(
            lambda: load_kernel(render_panel, *records),
            lambda: np.copyto(picture.codelets, block_codelets(picture.block)),
            *([extras.load] if extras else []),
        )

    def render(self, batch: Batch) -> None:
        states, frames, straight, drives, *_ = batch
        if (
            self._lead >= _LEAD
            and self._core.slices is NO_SLICES
            and self._core.order <= MOST_STATES
        ):
            with suppress(Uncompiled):
                self._core = self._core._replace(slices=slices_of(self._sparse))
        states = np.array(states, np.float32, order="C").reshape(len(states), -1, self._model.order)
        core, extras, target = self._core, self._extras, self._target(frames, straight)
        layout, room, spare_scratches = self._layout(states.shape[1])
        vectors = extras.vectors(drives, _take(self._spare_vectors)) if extras else None

        def render_steps(steps: tuple[int, int]) -> bool:
            scratch, tone_detail = _take(spare_scratches) or self._scratch(room), None
            if extras and vectors:
                tone_detail = extras.tone_detail(vectors, _take(self._spare_tone_details))
            is_dense = render_panel(
                core, states, self._picture, layout, tone_detail, target, steps, scratch
            )
            spare_scratches.append(scratch)
            if tone_detail:
                self._spare_tone_details.append(tone_detail)
            return is_dense

        is_dense = any(spread(render_steps, self._panels, self._threads))
        self._lead = max(self._lead + (1 if is_dense else -1), -_LEAD)
        if vectors:
            self._spare_vectors.append(vectors)

    def _target(self, frames: list[Array], straight: bool) -> Target:
        depth = frames[0].shape[2] if frames[0].ndim == 3 else 1
        blend = Blend(self._model.is_additive, straight and depth == 4)
        if (still := self._stills.get((depth, blend))) is None:
            finish(self._picture.mean, still := np.empty_like(frames[0]), blend, np)
            still = self._stills.setdefault((depth, blend), still)
            if still.size > _LARGE_FRAME:
                return_freed_memory()
        # Lanes without a frame repeat the last one, so they may write to the same memory.
        addresses = [_address(frame) for frame in frames]
        addresses += addresses[-1:] * (LANES - len(frames))
        return Target(np.array(addresses, np.intp), _address(still), depth, *blend)

    def _layout(self, regions: int) -> tuple[Layout, tuple[int, int], list[Scratch]]:
        """Return a layout, the room that it needs, and working memory that no thread is using."""
        if regions not in self._layouts:
            showing = self._extras.showing if self._extras else None
            layout = layout_of(self._model, self._sparse, regions, showing)
            self._layouts[regions] = layout, room_needed(layout, self._sparse, self._panels), []
        return self._layouts[regions]

    def _scratch(self, room: tuple[int, int]) -> Scratch:
        return scratch_for(self._model, self._core, self._picture, self._columns, room)


def _address(frame: Array) -> int:
    """Return `frame.ctypes.data`, several times as quickly."""
    return ctypes.addressof(ctypes.c_char.from_buffer(frame.data))


def _take(spares: list[Spare]) -> Spare | None:
    """Take one of `spares`, which other threads take from too."""
    try:
        return spares.pop()
    except IndexError:
        return None
