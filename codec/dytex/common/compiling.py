"""What happens when a kernel is not in the cache: wait for the compiler, or leave it to a helper.

The helper is a process, because the compiler holds the GIL, and on a thread it would stall the
NumPy code that stands in for the kernel. It fills the cache, and finishes even if this one exits.
"""

import os
import pickle
import selectors
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from dytex.common.cache_files import asked_folder

_hurried = ContextVar("hurried", default=False)
_watcher = ContextVar[Callable[[], None] | None]("watcher", default=None)
#: Seconds between looks at whether a helper has finished a kernel.
_POLL = 0.05


class Uncompiled(Exception):
    """A kernel was called in a `hurry`, and is not compiled yet."""


class Order(NamedTuple):
    """A kernel, the types to compile it for, and the folder of its cache."""

    module: str
    name: str
    signature: Any
    folder: str


class Compiler:
    """This process's dealings with the compiler."""

    def __init__(self) -> None:
        #: Called when the process is about to wait for the compiler.
        self.announce: Callable[[], None] | None = None
        #: A frozen or embedded Python's executable is an application, which must not be started.
        name = Path(sys.executable or "").name.lower()
        self.can_delegate = name.startswith("python") and not getattr(sys, "frozen", False)
        self._process = os.getpid()
        self._waiting: list[Order] = []
        self._sent: list[Order] = []
        self._helper: subprocess.Popen[bytes] | None = None

    @property
    def is_busy(self) -> bool:
        """Whether a helper is at work: this process's, or that of the one it was forked from."""
        if (helper := self._helper) is None:
            return False
        if self._process == os.getpid():
            return helper.poll() is None
        # It writes nothing, so its output is ready only once it has ended.
        assert helper.stdout is not None
        with selectors.PollSelector() as ended:
            ended.register(helper.stdout, selectors.EVENT_READ)
            return not ended.select(0)

    def missed(self, order: Order | None) -> None:
        """Raise `Uncompiled`, or return to have a kernel compiled here. None has no cache."""
        if _hurried.get() and self.can_delegate:
            # Of a pool of forked workers, each would start a helper.
            if order and order not in self._sent and self._process == os.getpid():
                self._waiting += [order] * (order not in self._waiting)
                raise Uncompiled
            if order and self.is_busy:
                raise Uncompiled
            self.can_delegate = False  # The helper failed, or would.
        self.tell()

    def tell(self) -> None:
        """Let the listeners know that this thread is about to wait for the compiler."""
        for listener in filter(None, (self.announce, _watcher.get())):
            listener()

    def awaited(self, order: Order, load: Callable[[], Any]) -> Any:
        """Return what `load` finds in the cache. If a helper has the `order`, wait for it first."""
        found = load()
        if not found and order in self._sent and not _hurried.get():
            self.tell()
            while self.is_busy and not load():
                time.sleep(_POLL)
            found = load()
        return found

    def delegate(self) -> None:
        """Start a helper on the missed kernels, the latest first, unless one is at work."""
        if not self._waiting or self.is_busy or self._process != os.getpid():
            return
        orders, self._waiting = self._waiting[::-1], []
        self._sent += orders
        job = sys.path, orders[0].folder, pickle.dumps([order[:3] for order in orders])
        folder = asked_folder()
        self._forget_helper()
        try:
            self._helper = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("compile_helper.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | ({"NUMBA_CACHE_DIR": folder} if folder else {}),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            assert self._helper.stdin is not None
            with self._helper.stdin as pipe:
                pickle.dump(job, pipe)
        except OSError:
            self.can_delegate = False

    def _forget_helper(self) -> None:
        helper, self._helper = self._helper, None
        if helper and helper.stdout:
            helper.stdout.close()


COMPILER = Compiler()


@contextmanager
def hurry(wanted: bool = True) -> Iterator[None]:
    """Make kernels that would have to be compiled raise `Uncompiled`, if a helper can do it."""
    token = _hurried.set(wanted)
    try:
        yield
    finally:
        _hurried.reset(token)


@contextmanager
def watching(waits: Callable[[], None]) -> Iterator[None]:
    """Call `waits` whenever this thread is about to wait for a kernel to be compiled."""
    token = _watcher.set(waits)
    try:
        yield
    finally:
        _watcher.reset(token)


def load_together(*loads: Callable[[], object]) -> None:
    """Call each of `loads` before raising `Uncompiled`, so that one helper gets all the orders."""
    missed = False
    for load in loads:
        try:
            load()
        except Uncompiled:
            missed = True
    if missed:
        raise Uncompiled
