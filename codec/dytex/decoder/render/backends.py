"""Choosing a back end, and the renderer it uses for a model."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np

from dytex.common.checks import choice
from dytex.common.errors import DytexError, reason
from dytex.common.hints import Array
from dytex.common.internals import check_numba, give_up, has_given_up, is_numbas
from dytex.decoder.model.model import Model
from dytex.decoder.motion.voice import Voice
from dytex.decoder.render.plain.renderer import Operations, PortableRenderer

BACKENDS = ("auto", "numba", "cupy", "numpy")


class Renderer(Protocol):
    """Turns states into frames. Several threads may use one renderer at once."""

    #: The most states that one call takes.
    batch: int

    def render(
        self,
        states: Array,
        frames: list[Array],
        straight: bool = False,
        voices: Sequence[Voice] = (),
    ) -> None:
        """Fill one contiguous uint8 grey, RGB or RGBA frame for each row of float32 `states`.

        RGBA is premultiplied unless it is to be `straight`. `voices` drive the model's detail.
        A row may hold a state for each of the model's regions, one after the other.
        """


def _probe(backend: str) -> None:
    """Raise whatever stops `backend` from working."""
    if backend == "numba":
        check_numba()
    if backend == "cupy":
        import cupy

        # Needs a driver, a device, the kernel compiler and cuBLAS, any of which may be absent.
        ones = cupy.ones((2, 2), np.float32)
        cupy.asnumpy(ones @ (ones + ones))


@cache
def works(backend: str) -> bool:
    """Tell whether `backend` can run here."""
    try:
        _probe(backend)
    except Exception as error:
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == backend
        if backend == "numba" and is_numbas(error) and not is_absent:
            give_up(error)
        return False
    return True


def choose_backend(backend: str) -> str:
    """Return the back end that `backend` names; for `auto`, the CPU's best that works."""
    if choice("backend", backend, BACKENDS) == "auto":
        return "numba" if works("numba") and not has_given_up() else "numpy"
    try:
        _probe(backend)
    except Exception as error:
        needs = (
            "an NVIDIA GPU and CuPy (the cuda12 or cuda13 extra)" if backend == "cupy" else "Numba"
        )
        raise DytexError(
            f"The {backend} back end cannot run: {reason(error)}. It needs {needs}; "
            "the back end auto uses whatever works."
        ) from error
    return backend


def array_module(backend: str) -> Any:
    """Return the module whose arrays a chosen back end computes with."""
    if backend != "cupy":
        return np
    import cupy

    return cupy


def to_host(array: Any) -> Array:
    """Return `array` as a NumPy array, copying it from the device if it is there."""
    return array if isinstance(array, np.ndarray) else array.get()


def make_renderer(model: Model, backend: str, threads: int) -> Renderer:
    """Return the fastest renderer that a chosen back end has for `model`."""
    if backend == "numba":
        from dytex.decoder.render.compiled import renderer as fused
        from dytex.decoder.render.compiled.operations import NumbaOperations

        compiled = NumbaOperations(threads)
        if fused.suits(model):
            return fused.FusedRenderer(model, compiled, threads)
        return PortableRenderer(model, compiled)
    if backend == "cupy":
        from dytex.decoder.render.cuda.renderer import DeviceRenderer

        return DeviceRenderer(model)
    return PortableRenderer(model, Operations())
