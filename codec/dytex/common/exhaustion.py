"""Running out of memory, which libraries report in many ways."""

import errno
import re
from collections.abc import Iterator
from contextlib import suppress

#: What the loader, the threads and C++ say when they get no memory or addresses.
_SIGNS = re.compile(
    r"failed to map segment|cannot map zero-fill|cannot allocate memory|can't start new thread"
    r"|bad_alloc|insufficient memory|out of memory|paging file is too small",
    re.IGNORECASE,
)


def process_limits() -> Iterator[tuple[str, int]]:
    """Yield each limit on this process's memory: `vms` on its addresses, or `data`, in bytes."""
    with suppress(ImportError):
        import resource

        for name, kind in (("vms", resource.RLIMIT_AS), ("data", resource.RLIMIT_DATA)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield name, limit


def is_out_of_memory(error: BaseException | None) -> bool:
    """Tell whether `error`, or one that led to it, comes from a lack of memory."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        # Without a limit, a library that fails to map is on a disk that allows no programs.
        if _SIGNS.search(str(error)) and any(process_limits()):
            return True
        error = error.__cause__ or error.__context__
    return False


def ran_out() -> str:
    """Return the message for that, which names the limit if there is one."""
    for name, limit in process_limits():
        flag = "-v" if name == "vms" else "-d"
        return (
            f"The memory ran out, under this process's limit of {limit / 1e6:,.0f} MB "
            f"(ulimit {flag}). Raise that: the libraries alone reserve several hundred MB."
        )
    return "The memory ran out."
