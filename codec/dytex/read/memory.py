"""How much memory the encoder may take when the user does not say."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from dytex.common.exhaustion import process_limits

#: What Python, NumPy, Numba and the video libraries take before any clip is read.
BASELINE = 350 << 20
#: The share of a container's or a Dask worker's limit to use. Going over it is fatal, but it is all
#: ours, unlike the machine's memory, of which half is taken.
_SHARE = 0.8
#: Under `ulimit`, a small clip is tried anyway, with so many bytes.
_LEAST = 100 << 20
_PROCESS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def default_limit() -> int:
    """Return the least of what the machine, the container, `ulimit` and the Dask worker allow."""
    limits = [int(psutil.virtual_memory().total) // 2, *_worker_limit(), *_own_limits()]
    return min(limits + [int(_SHARE * limit) for limit in _container_limits()])


def _own_limits() -> Iterator[int]:
    """Yield what `ulimit` leaves. It also counts what libraries and threads have only reserved."""
    for name, limit in process_limits():
        used = getattr(psutil.Process().memory_info(), name, 0)
        yield BASELINE + max(int(_SHARE * (limit - used)), _LEAST)


def _container_limits() -> Iterator[int]:
    """Yield the limits of this process's control group and of those above it, in either version."""
    try:
        lines = _PROCESS.read_text().splitlines()
    except (OSError, ValueError):
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            root, names = _GROUPS, ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            root, names = _GROUPS / "memory", ["memory.limit_in_bytes"]
        else:
            continue
        innermost = Path(group.lstrip("/"))
        for folder in (innermost, *innermost.parents):
            for name in names:
                with suppress(OSError, ValueError):  # it is absent, or says "max"
                    yield int((root / folder / name).read_text())


def _worker_limit() -> Iterator[int]:
    """Yield a task's share of its Dask worker's limit, if this is a task."""
    # Importing Dask to ask would be slow, and a worker has imported it.
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            worker = distributed.get_worker()
            if limit := worker.memory_manager.memory_limit:
                spare = int(_SHARE * limit) - BASELINE
                yield BASELINE + min(spare, spare // worker.state.nthreads)
