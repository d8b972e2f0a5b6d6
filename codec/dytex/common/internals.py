"""The names that dytex needs of Numba and that Numba does not promise, and what follows without."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pkgutil import resolve_name
from traceback import walk_tb
from typing import Any

from dytex.common.compiling import Uncompiled
from dytex.common.errors import DytexError, DytexWarning, reason
from dytex.common.exhaustion import is_out_of_memory, ran_out

INTERNALS = {
    "builders": "numba.core:cgutils",
    "dumps": "numba.core.serialize:dumps",
    "lock": "numba.core.compiler_lock:global_compiler_lock",
    "machine_code": "numba.core.codegen:CPUCodeLibrary.serialize_using_object_code",
    "processor": "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "rebuild": "numba.core.compiler:CompileResult._rebuild",
    "reduce": "numba.core.compiler:CompileResult._reduce",
    "uncounted": "numba.core.options:DefaultOptions._nrt",
}
_COMPILERS = ("numba", "llvmlite")
#: Why decoding has given up on Numba, once it has.
_FAULTS: list[str] = []


def internal(name: str) -> Any:
    return resolve_name(INTERNALS[name])


def check_numba() -> None:
    """Raise whatever would stop Numba from compiling the kernels, as far as can be seen at once."""
    import numba

    if numba.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set, and must be unset or 0")
    for name, place in INTERNALS.items():
        try:
            internal(name)
        except (ImportError, AttributeError) as error:
            raise ImportError(f"numba {numba.__version__} has no {place}") from error


def find_numba() -> None:
    """Do as `check_numba` does, as far as can be seen without importing Numba."""
    is_off = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
    if is_off or "numba" in sys.modules or not all(map(find_spec, _COMPILERS)):
        check_numba()


def is_numbas(error: BaseException) -> bool:
    """Tell whether `error` came from inside the compiler, or is about a name that it lacks."""
    if isinstance(error, DytexError | Warning | Uncompiled) or is_out_of_memory(error):
        return False
    if isinstance(error, ImportError | AttributeError) and any(n in str(error) for n in _COMPILERS):
        return True
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.partition(".")[0] in _COMPILERS for module in modules)


def has_given_up() -> bool:
    return bool(_FAULTS)


def give_up(error: BaseException) -> None:
    """Do without Numba from now on, and say so once."""
    _FAULTS.append(reason(error))
    if len(_FAULTS) == 1:
        warnings.warn(
            f"This Numba does not work with dytex ({_FAULTS[0]}), so decoding goes on with NumPy, "
            "which is slower. Install an earlier Numba, or a later dytex.",
            DytexWarning,
            stacklevel=2,
        )


def refusal(purpose: str, error: BaseException) -> DytexError:
    """Return the error of work that has no way round the kernels."""
    if is_out_of_memory(error):
        return DytexError(ran_out())
    return DytexError(
        f"{purpose} needs Numba's compiler, which cannot run: {reason(error)}. "
        "Only decoding works without it."
    )


@contextmanager
def needing_kernels(purpose: str) -> Iterator[None]:
    """Refuse such work if the kernels cannot be compiled, whenever that shows."""
    try:
        check_numba()
    except Exception as error:
        raise refusal(purpose, error) from error
    try:
        yield
    except Exception as error:
        if is_numbas(error) or (is_out_of_memory(error) and not isinstance(error, DytexError)):
            raise refusal(purpose, error) from error
        raise
