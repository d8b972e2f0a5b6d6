"""The ways to a texture: from a file, and from arrays."""

from typing import Any

from dytex.common.checks import whole
from dytex.common.compiling import hurry
from dytex.common.errors import UsageError
from dytex.common.forks import unforked
from dytex.common.limits import Limits
from dytex.common.threads import MAX_THREADS, default_threads
from dytex.decoder.container.reader import FileSource, load
from dytex.decoder.render.backends import choose_backend, works
from dytex.decoder.texture import Texture


def open(
    source: FileSource,
    backend: str = "auto",
    threads: int | None = None,
    *,
    limits: Limits | None = None,
) -> Texture:
    """Read and check a dytex file.

    Args:
        source: A path, the file's bytes, or a file object in binary mode.
        backend: `numba`, `cupy` or `numpy`. `auto` is Numba where it is installed, but starts
            on NumPy instead of waiting for its compiler, and takes a GPU that proves quicker.
        threads: How many threads the Numba kernels may use; by default one a core, up to 8.
        limits: The most that the file may ask for.

    Raises:
        DytexError: The file cannot be read, is damaged, or exceeds the limits.
    """
    if limits is not None and not isinstance(limits, Limits):
        raise UsageError("limits must be a dytex.Limits.")
    if threads is None:
        threads = default_threads()
    threads = whole("threads", threads, 1, MAX_THREADS)
    with unforked(), hurry(backend != "numba"):
        chosen = choose_backend(backend)
        compiled = chosen != "numpy" and works("numba")
        loaded = load(source, limits or Limits(), compiled, threads=threads)
        return Texture(loaded, chosen, threads, backend == "auto", limits)


def from_arrays(
    *, mean: Any, basis: Any, transition: Any, noise_gain: Any, fps: float | str = 25
) -> Texture:
    """Return the texture whose frames are mean + basis · x, with x[k+1] = H x[k] + G v[k].

    The noise v is standard normal. Its replay is one run of the system, and an unstable H is a
    `DytexWarning`.

    Args:
        mean: (height, width) or (height, width, 3), in grey levels from 0 to 255.
        basis: The same shape, with the states as a further, last axis.
        transition: H, of shape (states, states).
        noise_gain: G, of shape (states, columns).
        fps: Frames a second.

    Raises:
        UsageError: An array has a wrong shape, or a value that is not finite.
    """
    from dytex.decoder.editing.building import built
    from dytex.decoder.editing.storing import reopened

    loaded = reopened(built(mean, basis, transition, noise_gain, fps), (), Limits(), False)
    return Texture(loaded, choose_backend("auto"), default_threads(), True)
