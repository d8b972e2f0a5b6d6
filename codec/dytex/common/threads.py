"""Running independent jobs on threads."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from typing import TypeVar

MAX_THREADS = 256
Job = TypeVar("Job")
Result = TypeVar("Result")


def default_threads() -> int:
    """Return how many cores this process may use, up to the 8 that the kernels can keep busy."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), 8)
    return min(os.cpu_count() or 1, 8)


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Return the pool of this process. A forked child has none of its parent's threads."""
    return ThreadPoolExecutor(MAX_THREADS, "dytex")


def begin(work: Callable[[], Result]) -> Future[Result]:
    """Start `work` on another thread, or do it now if none can start."""
    try:
        return _helpers(os.getpid()).submit(work)
    except RuntimeError:
        (done := Future[Result]()).set_result(work())
        return done


def spread(work: Callable[[Job], Result], jobs: Sequence[Job], threads: int) -> list[Result]:
    """Return `work(job)` for each job, on the calling thread and up to `threads` − 1 others."""
    if min(threads, len(jobs)) <= 1:
        return [work(job) for job in jobs]
    waiting = deque(enumerate(jobs))
    results: dict[int, Result] = {}

    def drain() -> None:
        try:
            while True:
                try:
                    number, job = waiting.popleft()
                except IndexError:
                    return
                results[number] = work(job)
        finally:
            waiting.clear()  # after an error, the others stop too

    helping = []
    with suppress(RuntimeError):  # no more threads can start, as when Python is exiting
        for _ in range(min(threads, len(jobs)) - 1):
            helping.append(_helpers(os.getpid()).submit(copy_context().run, drain))
    try:
        drain()
    finally:
        wait(helping)
    for helper in helping:
        helper.result()
    return [results[number] for number in range(len(jobs))]
