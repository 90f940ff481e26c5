"""Ctrl-C and SIGTERM, as exceptions that never cut a record in half or land inside a compiled kernel."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self


class Interrupts:
    """While entered, either signal raises KeyboardInterrupt, and `terminated` tells them apart.

    With `stop`, it takes only Ctrl-C, unless the caller has a handler for that, and calls `stop` whenever it
    holds one back.
    """

    def __init__(self, stop: Callable[[], None] | None = None) -> None:
        self.terminated = False
        self._stop, self._deferring, self._due = stop, False, False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is not threading.main_thread():
            return self
        if self._stop is None:
            self._previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        elif signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._previous = {signal.SIGINT: signal.default_int_handler}
        self.arm()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler if handler is not None else signal.SIG_DFL)

    def arm(self) -> None:
        """Take the signals, which `ray.init` also does."""
        for number in self._previous:
            signal.signal(number, self._handle)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold a first signal back until `check` is called, or the block ends."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        self.check()

    def check(self) -> None:
        if self._due:
            self._due = False
            raise KeyboardInterrupt

    def _handle(self, number: int, _: object) -> None:
        # A job's shell may pass on the SIGTERM that its whole group was sent.
        if number == signal.SIGTERM and self.terminated:
            return
        self.terminated |= number == signal.SIGTERM
        if not self._deferring or self._due:
            self._due = False
            raise KeyboardInterrupt
        self._due = True
        if self._stop is not None:
            self._stop()
