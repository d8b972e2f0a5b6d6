"""Making a fork wait for the work of other threads.

A thread that imports, compiles or loads a kernel holds locks. A child that was forked meanwhile
would find them held for ever.
"""

# Its own hooks, and those of `logging`, take locks. Those that are registered first run last.
import concurrent.futures.thread  # noqa: F401
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: A fork goes ahead after these seconds, in case the work waits for the thread that forks.
_PATIENCE = 120


class _Gate:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.turn, self.working, self.forks = threading.Condition(), list[int](), 0

    def close(self) -> None:
        with self.turn:
            self.forks += 1
            self.turn.wait_for(lambda: set(self.working) <= {threading.get_ident()}, _PATIENCE)

    def open(self) -> None:
        with self.turn:
            self.forks -= 1
            self.turn.notify_all()


_GATE = _Gate()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_GATE.close, after_in_parent=_GATE.open, after_in_child=_GATE.reset)


@contextmanager
def unforked() -> Iterator[None]:
    """Do some work while no other thread forks."""
    turn, working, own = _GATE.turn, _GATE.working, threading.get_ident()
    with turn:
        turn.wait_for(lambda: not _GATE.forks or own in working, _PATIENCE)
        working.append(own)
    try:
        yield
    finally:
        with turn:
            working.remove(own)
            turn.notify_all()
