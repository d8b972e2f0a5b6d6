"""Rendering ahead, on a thread of a stream's own."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from dytex.common.hints import Array

Job = Callable[[], list[Array]]


class Ahead:
    """Runs jobs that make frames, one at a time and in order. The thread ends with this object.

    Where there can be no thread, as once the main one has returned, `collect` runs each job.
    """

    def __init__(self) -> None:
        self._process, self._thread = os.getpid(), ThreadPoolExecutor(1, "dytex-ahead")
        self._jobs: deque[tuple[int, Future[list[Array]] | Job]] = deque()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Ahead, ()

    @property
    def is_inherited(self) -> bool:
        """Whether this is a forked child's copy, which has no thread."""
        return self._process != os.getpid()

    @property
    def count(self) -> int:
        """How many frames have been ordered and not collected."""
        return sum(count for count, _ in self._jobs)

    def order(self, count: int, job: Job) -> None:
        try:
            self._jobs.append((count, self._thread.submit(job)))
        except RuntimeError:
            self._thread.shutdown()
            self._jobs.append((count, job))

    def collect(self) -> list[Array]:
        """Wait for the oldest job. If it failed, or the wait is interrupted, all are dropped."""
        try:
            _, job = self._jobs.popleft()
            return job.result() if isinstance(job, Future) else job()
        except BaseException:
            self.drop()
            raise

    def finish(self) -> None:
        """Wait until the thread is idle, even of jobs that were dropped."""
        with suppress(RuntimeError):
            self._thread.submit(lambda: None).result()

    def drop(self) -> None:
        while self._jobs:
            _, job = self._jobs.pop()
            if isinstance(job, Future) and not self.is_inherited:
                job.cancel()
