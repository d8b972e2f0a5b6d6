"""Default and compact files on a GPU, by the kernels in kernels.cu."""

from collections.abc import Iterator, Set
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.detail import SIDE
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import unlikeness
from dytex.decoder.numerics.arrays import Sparse, dense
from dytex.decoder.render.cuda import layout
from dytex.decoder.render.renderer import Batch
from dytex.decoder.transforms.lapped import Blocks

THREADS = 128
_PLAYED = {"alpha", "detail", "held", "regions", "replay", "solid", "tone"}


def plays(model: Model, features: Set[str]) -> bool:
    """Tell whether the kernels can render these `features` of `model`."""
    return model.is_blocked and features <= _PLAYED


class FusedKernels:
    """Keeps a model that it `plays` on the present device."""

    batch = 16

    def __init__(self, model: Model, cupy: Any) -> None:
        transform, part = model.layers[0].transform, model.layers[0].parts[0]
        assert isinstance(transform, Blocks) and isinstance(part.core, Sparse)
        self._cupy, self._model, self._span = cupy, model, part.span
        self._sizes = layout.sizes_of(model, part.core)
        module = cupy.RawModule(code=layout.source())
        self._expand, self._make_waves, self._finish = (
            module.get_function(name) for name in ("expand_blocks", "make_waves", "finish_pixels")
        )
        self._numbers = self._upload(np.array(self._sizes, np.int32))
        self._core = layout.Core(*map(self._upload, layout.core_of(model, part.core)))
        self._spectra = layout.Spectra(*map(self._upload, layout.spectra_of(model)))
        self._picture = layout.Picture(*map(self._upload, layout.picture_of(model, transform)))

    def _upload(self, array: Array) -> Any:
        return self._cupy.asarray(np.ascontiguousarray(array))

    def launch(self, batch: Batch) -> Iterator[None]:
        """Queue the work for each frame on the device, and yield after each."""
        states, frames, straight, drives, *_ = batch
        model, sizes, cupy = self._model, self._sizes, self._cupy
        states = states.reshape(len(states), -1, model.order)
        unlike = np.full(len(states), -1, np.float32)
        if states.shape[1] > 1:
            unlike = unlikeness(states - model.centre)
        shape = len(states), sizes.regions, sizes.states
        weights = self._upload(np.broadcast_to(states[..., self._span], shape).astype(np.float32))
        runs, waves = self._core.extents.shape[1], len(self._spectra.table)
        blocks = cupy.empty(sizes.regions * runs * sizes.block**2, np.float32)
        field, inputs = blocks, None
        if drives and model.detail:
            field = cupy.empty(waves * SIDE * SIDE, np.float32)
            inputs = self._upload(layout.drives_of(drives, dense(model.detail.mixes)))
        threads, strips = (THREADS,), -(-sizes.width // THREADS)
        fixed = self._numbers, self._core.extents, *self._picture, self._spectra.table
        for n, frame in enumerate(frames):
            self._expand(
                (runs, sizes.regions), threads, (self._numbers, *self._core, weights[n], blocks)
            )
            if inputs is not None:
                drive = inputs[n], np.int32(len(drives))
                self._make_waves((waves,), threads, (self._numbers, *self._spectra, *drive, field))
            pixel = np.int32(frame.shape[2] if frame.ndim == 3 else 1), np.int32(straight)
            made = blocks, field, np.int32(inputs is not None), unlike[n]
            self._finish((strips, sizes.height), threads, (*fixed, *made, *pixel, frame))
            yield
