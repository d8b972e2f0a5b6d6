"""Keeping BLAS to one thread while dytex's own threads use every core."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

from dytex.common.threads import Result, spread

_counting, _limit, _users = Lock(), ExitStack(), list[None]()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Its idle threads spin, and take a core from ours. The last to leave restores their number."""
    with _counting:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _counting:
            _users.pop()
            if not _users:
                _limit.close()


def spread_products(work: Callable[[int], Result], jobs: range, threads: int) -> list[Result]:
    """Do as `spread` does, with jobs whose matrices are too small for BLAS to share out well."""
    with one_blas_thread() if threads > 1 else nullcontext():
        return spread(work, jobs, threads)
