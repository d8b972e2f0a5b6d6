"""Putting machine code into memory, and telling which processor it must have been made for."""

import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from dytex.common import elf

#: Settings of Numba's that do not change what it compiles.
_UNRELATED = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


def _can_spare_llvm() -> bool:
    return sys.platform == "linux" and os.uname().machine == "x86_64" and sys.maxsize > 2**32


@cache
def processor() -> tuple[Any, ...]:
    """Return all that tells which instructions Numba would use."""
    settings = [pair for pair in os.environ.items() if pair[0].startswith("NUMBA_")]
    wishes = sorted(pair for pair in settings if pair[0] not in _UNRELATED)
    return _as_linux_tells() or _as_llvm_tells(), wishes, sys.implementation.cache_tag


def _as_linux_tells() -> list[Any]:
    if _can_spare_llvm():
        with suppress(OSError), Path("/proc/cpuinfo").open("rb") as file:
            told = re.findall(rb"^(?:cpu family|model|flags)\b.*", file.read(8192), re.MULTILINE)
            # Under an emulator that is the host's processor. NumPy has asked the emulated one.
            asked = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", 0)
            return [told[:4], asked] if told and asked else []
    return []


def _as_llvm_tells() -> list[Any]:
    from llvmlite import binding

    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell on some systems, and then nor can Numba
        features = binding.get_host_cpu_features().flatten()
    return [binding.get_process_triple(), binding.get_host_cpu_name(), features]


def address_of(symbol: str, objects: list[bytes]) -> int:
    """Load object files for good, and find a `symbol`. Each may refer to the one before it."""
    if _can_spare_llvm():
        with suppress(elf.Unsupported):
            known: dict[str, int] = {}
            for data in objects:
                known = elf.load(data, known)
            return known[symbol]
    return _address_by_llvm(symbol, objects)


def _address_by_llvm(symbol: str, objects: list[bytes]) -> int:
    from llvmlite import binding

    binding.initialize_native_target()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    engine = binding.create_mcjit_compiler(empty := binding.parse_assembly(""), machine)
    engine.remove_module(empty)  # Compiling even that would bring much of LLVM into memory.
    for data in objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(data))
    engine.finalize_object()
    address = engine.get_function_address(symbol)
    engine.detach()  # A thread may be in the code as Python exits.
    return int(address)
