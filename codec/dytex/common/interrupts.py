"""Keeping an interrupt that comes while a library is calling back."""

import signal
import threading
from types import FrameType
from typing import Any


class KeptInterrupts:
    """Put this round a call of PyAV's that may read or write a Python file.

    PyAV drops what such a file raises, unless it is an `Exception`. Ctrl-C would then be lost, and
    so would the data. So an error stands in for it until the call is over.
    """

    def __enter__(self) -> None:
        self._caught: BaseException | None = None
        self._handlers: dict[int, Any] = {}
        is_main = threading.current_thread() is threading.main_thread()
        for number in (signal.SIGINT, signal.SIGTERM) if is_main else ():
            if callable(handler := signal.getsignal(number)):
                self._handlers[number] = handler
                signal.signal(number, self._handle)

    def __exit__(self, *_: object) -> None:
        self._restore()
        if self._caught:
            raise self._caught from None

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except BaseException as interrupt:
            self._caught = interrupt
            self._restore()
            while frame and frame.f_globals is not globals():
                frame = frame.f_back
            if frame:  # it is entering or leaving, and so cannot raise it later
                raise
            raise InterruptedError from None

    def _restore(self) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
