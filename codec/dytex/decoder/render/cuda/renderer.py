"""The CuPy back end: it fills frames on the device, or downloads them while the next are made."""

import threading
from collections.abc import Iterator, Set
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.render.cuda.fused import FusedKernels, plays
from dytex.decoder.render.plain.painting import Operations
from dytex.decoder.render.plain.renderer import PlainRenderer
from dytex.decoder.render.renderer import Batch


class _ArrayCode:
    """All other models, by the array code that NumPy runs too."""

    def __init__(self, model: Model, cupy: Any) -> None:
        operations = Operations(cupy)
        operations.batch_samples = operations.strip_values = 1 << 25
        self._renderer = PlainRenderer(model, operations)
        self.batch, self.launch = self._renderer.batch, self._renderer.render_each


class DeviceRenderer:
    """Renders on the device that was current when it was made, into its arrays or NumPy's."""

    def __init__(self, model: Model, features: Set[str]) -> None:
        import cupy

        self._cupy, self._device = cupy, cupy.cuda.Device()
        self._kernels = (FusedKernels if plays(model, features) else _ArrayCode)(model, cupy)
        # Another thread, with another stream, may be the first to use what was uploaded.
        cupy.cuda.get_current_stream().synchronize()
        self._copying, self._own = cupy.cuda.Stream(non_blocking=True), threading.local()
        self.batch = self._kernels.batch

    def render(self, batch: Batch) -> None:
        frames = batch.frames
        with self._device:
            try:
                if isinstance(frames[0], np.ndarray):
                    slots = self._slots(frames[0].shape)
                    targets = [slots[n % len(slots)][0] for n in range(len(frames))]
                    launches = self._kernels.launch(batch._replace(frames=targets))
                    self._download(launches, frames, slots)
                else:
                    for _ in self._kernels.launch(batch):
                        pass
            finally:
                self._cupy.cuda.get_current_stream().synchronize()

    def _slots(self, shape: tuple[int, ...]) -> list[tuple[Array, Array]]:
        """Return this thread's two frames on the device, each with its twin in pinned memory.

        Frames that the caller keeps are never pinned, since there may be any number of them.
        """
        import cupyx

        slots: list[tuple[Array, Array]] = getattr(self._own, "slots", [])
        if not slots or slots[0][1].shape != shape:
            self._own.slots = slots = [
                (self._cupy.empty(shape, np.uint8), cupyx.empty_pinned(shape, np.uint8))
                for _ in range(2)
            ]
        return slots

    def _download(
        self, launches: Iterator[None], frames: list[Array], slots: list[tuple[Any, Array]]
    ) -> None:
        """Frame n is downloaded and copied out while frame n + 1 is made in the other slot."""
        working = self._cupy.cuda.get_current_stream()
        arrivals: list[Any] = []

        def collect(n: int) -> None:
            arrivals[n].synchronize()
            frames[n][...] = slots[n % 2][1]

        for n, _ in enumerate(launches):
            made, pinned = slots[n % 2]
            self._copying.wait_event(working.record())
            made.get(stream=self._copying, out=pinned, blocking=False)
            arrivals.append(self._copying.record())
            if n:
                collect(n - 1)
        collect(len(frames) - 1)
