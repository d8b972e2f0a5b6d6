"""Which renderer makes a texture's frames. With `auto`, that may change while it plays."""

import math
import sys
import threading
import warnings
from contextlib import nullcontext, suppress
from time import perf_counter
from typing import Any

import numpy as np

from dytex.common.compiling import COMPILER, Uncompiled, hurry
from dytex.common.errors import DytexError, DytexWarning, reason
from dytex.common.forks import unforked
from dytex.common.internals import give_up, has_given_up, is_numbas
from dytex.decoder.model.model import Model
from dytex.decoder.render.backends import (
    array_module,
    choose_backend,
    make_renderer,
    works,
)
from dytex.decoder.render.renderer import Batch, Renderer

#: Starting CUDA takes a second or two. It is tried once the CPU has rendered for this long.
TRIAL_AFTER = 2.0
#: The GPU must take at most this share of the CPU's time.
_WORTHWHILE = 0.8


class Chooser:
    """Renders a model on a back end, or for `auto` on the best that is ready. Threads may share it.

    Two threads may each make a renderer at first. That is harmless, and a lock could be left held
    by a fork.
    """

    def __init__(self, model: Model, backend: str, is_auto: bool, threads: int) -> None:
        #: The back end in use. Numba keeps its name while NumPy stands in for it.
        self.backend = backend
        #: How many frames to ask for at once.
        self.batch = 16
        self.trial: threading.Thread | None = None
        self._model, self._usual, self._is_auto, self._threads = model, backend, is_auto, threads
        self._renderers: dict[str, Renderer] = {}
        self._is_cold = False
        self._spent, self._quickest = 0.0, math.inf
        self._device: Any = None
        if backend == "cupy":
            self._own_device()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy makes its own renderers, which hold addresses in the process that made them."""
        return Chooser, (self._model, self._usual, self._is_auto, self._threads)

    def _own_device(self) -> Any:
        """Return the GPU that was current when this was first asked. All its work is done there."""
        if self._device is None:
            self._device = array_module("cupy").cuda.Device()
        return self._device

    def start_device(self) -> Any:
        """Make sure that frames can stay on a GPU, and return it. They are then all made there."""
        if self.backend != "cupy":
            self.backend = choose_backend("cupy")
        return self._own_device()

    def fill(self, batch: Batch) -> int:
        """Fill at least the first of a batch's frames, and return how many."""
        count = self._fill(batch)
        COMPILER.delegate()  # only now, so that the first frame does not share the CPU with it
        return count

    def _fill(self, batch: Batch) -> int:
        on_host = isinstance(batch.frames[0], np.ndarray)
        if self.backend == "cupy" or not on_host:
            try:
                return self._render("cupy", batch)
            except Exception as error:
                if self._is_auto and on_host:
                    self._leave_device(error)
                elif isinstance(error, MemoryError):
                    raise DytexError(
                        f"The GPU's memory ran out ({reason(error)}). Without device=True, the "
                        "back end auto goes on with the CPU."
                    ) from error
                else:
                    raise
        try:
            return self._fill_on_cpu(batch)
        except Exception as error:
            if not is_numbas(error):
                raise
            if not self._is_auto:
                raise DytexError(
                    f"The numba back end cannot run: {reason(error)}. The back end auto uses "
                    "whatever works."
                ) from error
            give_up(error)
        return self._fill_on_cpu(batch)

    def _fill_on_cpu(self, batch: Batch) -> int:
        if not self._is_auto:
            return self._render(self._usual, batch)
        if has_given_up():
            self.backend = self._usual = "numpy"
        if not (self._is_cold and COMPILER.is_busy):
            with suppress(Uncompiled), hurry():
                return self._timed(batch)
        count = self._render("numpy", batch, None if self._is_cold else 1)
        self._is_cold = True
        return count

    def _renderer(self, backend: str) -> Renderer:
        if (renderer := self._renderers.get(backend)) is None:
            with self._own_device() if backend == "cupy" else nullcontext():
                renderer = make_renderer(self._model, backend, self._threads)
            self._renderers[backend] = renderer
        return renderer

    def _render(self, backend: str, batch: Batch, most: int | None = None) -> int:
        renderer = self._renderer(backend)
        renderer.render(some := batch.within(most or renderer.batch))
        self.batch = renderer.batch
        return len(some.frames)

    def _timed(self, batch: Batch) -> int:
        began = perf_counter()
        count = self._render(self._usual, batch)
        seconds = perf_counter() - began
        if self._is_cold:
            self._is_cold = False
            self._renderers.pop("numpy", None)
        if self.trial is None and count == self.batch:
            # One long call, as when the kernels are loaded, is no sign of long work to come.
            self._quickest = min(self._quickest, seconds / count)
            self._spent += min(seconds, TRIAL_AFTER / 4)
            if self._spent >= TRIAL_AFTER:
                # The trial's thread would take GPU 0, whichever the program has chosen here.
                with suppress(Exception):
                    if "cupy" in sys.modules:
                        self._own_device()
                given = batch._replace(frames=[batch.frames[0].copy()] * count)
                self.trial = threading.Thread(target=self._try_device, args=[given], name="dytex")
                with suppress(RuntimeError):  # no more threads can start
                    self.trial.start()
        return count

    @unforked()
    def _try_device(self, batch: Batch) -> None:
        """Change to the GPU if it makes the batch's first frame rightly, and is quicker."""
        with self._device or nullcontext():
            if not works("cupy"):
                return
        expected, seconds = batch.frames[0].astype(np.int16), []
        batch = batch._replace(frames=[np.empty_like(frame) for frame in batch.frames])
        with suppress(Exception):
            renderer = self._renderer("cupy")
            for _ in range(3):
                began = perf_counter()
                renderer.render(some := batch.within(renderer.batch))
                seconds.append((perf_counter() - began) / len(some.frames))
            # Straight alpha magnifies a rounding, so a few samples may be further apart.
            agrees = (np.abs(batch.frames[0] - expected) > 1).mean() < 0.001
            if agrees and min(seconds) < _WORTHWHILE * self._quickest:
                self.backend = "cupy"
        if self.backend != "cupy":
            self._free_device()

    def _leave_device(self, error: Exception) -> None:
        self.backend, self._quickest = self._usual, 0.0  # so that no trial chooses it again
        self._free_device()
        message = f"The GPU failed ({reason(error)}), so the back end {self._usual} goes on."
        warnings.warn(message, DytexWarning, stacklevel=2)

    def _free_device(self) -> None:
        self._renderers.pop("cupy", None)
        with suppress(Exception), self._own_device():
            array_module("cupy").get_default_memory_pool().free_all_blocks()
