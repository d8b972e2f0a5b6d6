"""Decoding the `context` coding with kernels."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dytex.common.compiling import load_together
from dytex.common.heap import untouched
from dytex.common.hints import Array
from dytex.common.standalone import Standalone, load_kernel
from dytex.decoder.container.context import Geometry, Payload, damaged
from dytex.decoder.container.context_decode import Decoder
from dytex.decoder.container.context_records import FOUND, Coded, tree_of
from dytex.decoder.numerics.arrays import Joined, Plane, Runs

__all__ = ["FastDecoder", "arrange_group", "close_plane"]

if TYPE_CHECKING:
    from dytex.decoder.container.context_kernels import arrange_group, close_plane, read_plane
else:
    _SOURCE = "dytex.decoder.container.context_kernels"
    arrange_group = Standalone(_SOURCE, "arrange_group")
    close_plane = Standalone(_SOURCE, "close_plane")
    read_plane = Standalone(_SOURCE, "read_plane")


class FastDecoder(Decoder):
    """`Decoder` with each plane read by a kernel."""

    def __init__(self, payload: Payload, geometry: Geometry) -> None:
        super().__init__(payload, geometry)
        self._tree = tree_of(self.history)
        tables = self.symbol_of_slot, self.frequencies, self.firsts
        self._stream = Coded(self.lanes, payload.words, self.bits, self.used, *tables)
        self._found_levels = untouched(self._tree.work.shape[1:], np.int32)

    def load(self) -> None:
        """Load its kernels and `arrange_group`. In a hurry, that may raise `Uncompiled`."""
        history, whole = self.history, np.empty(0, np.int32)
        taps = history.offsets(0), self.payload.tables.tap_weights(history, 0)
        runs = Runs(
            np.empty(0, np.int64),
            np.empty((0, 2), np.uint8),
            np.empty(0, np.uint16),
            np.empty(0, np.float32),
        )
        joined = Joined(whole, whole, runs.starts)
        load_together(
            partial(load_kernel, read_plane, self._tree, self._stream, *taps, whole),
            partial(load_kernel, close_plane, *history.slabs(0)),
            partial(load_kernel, arrange_group, joined, (0, 0, 0), 0, runs),
        )

    def plane(self, plane: int, offsets: Array, weights: Array) -> Plane:
        history = self.history
        count = read_plane(self._tree, self._stream, offsets, weights, self._found_levels)
        if count < 0:
            damaged("it ends early or has too many symbols")
        close_plane(*history.slabs(plane))
        spots = self._tree.work[FOUND, :count].view(np.int32)
        positions = (spots >> 16) * np.int32(history.geometry.padded[1]) + (spots & 65535)
        return positions, self._found_levels[:count].copy()
