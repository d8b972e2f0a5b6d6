"""Choosing a back end, and the renderer it uses for a model."""

from collections.abc import Set
from functools import cache
from typing import Any

import numpy as np

from dytex.common.checks import choice
from dytex.common.errors import DytexError, reason
from dytex.common.hints import Array
from dytex.common.internals import find_numba, give_up, has_given_up, is_numbas
from dytex.decoder.model.model import Model
from dytex.decoder.render.plain.painting import Operations
from dytex.decoder.render.plain.renderer import PlainRenderer
from dytex.decoder.render.renderer import Renderer
from dytex.decoder.render.stages import STAGED, Staged

BACKENDS = ("auto", "numba", "cupy", "numpy")


def _probe(backend: str) -> None:
    """Raise whatever stops `backend` from working."""
    if backend == "numba":
        find_numba()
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


def make_renderer(model: Model, backend: str, threads: int) -> Staged:
    """Return the fastest renderer that a chosen back end has for `model`."""
    first = _first_renderer(model, model.features - STAGED, backend, threads)
    return Staged(first, model, backend, array_module(backend), threads)


def _first_renderer(model: Model, features: Set[str], backend: str, threads: int) -> Renderer:
    """A fused renderer lists the `features` that it plays, and leaves others to the plain one."""
    if backend == "numba":
        from dytex.decoder.render.compiled.operations import NumbaOperations
        from dytex.decoder.render.compiled.renderer import FusedRenderer, plays

        if plays(model, features):
            return FusedRenderer(model, NumbaOperations(threads), threads)
        return PlainRenderer(model, NumbaOperations(threads))
    if backend == "cupy":
        from dytex.decoder.render.cuda.renderer import DeviceRenderer

        return DeviceRenderer(model, features)
    return PlainRenderer(model, Operations())
