"""Keeping BLAS to one thread while dytex's own threads use every core."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

from threadpoolctl import threadpool_limits

_counting, _limit, _users = Lock(), ExitStack(), list[None]()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Its idle threads spin, and take a core from ours. The last to leave restores their number."""
    with _counting:
        if not _users:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _counting:
            _users.pop()
            if not _users:
                _limit.close()
