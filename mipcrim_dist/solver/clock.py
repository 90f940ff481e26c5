"""The clock that limits go by. It stands still while kernels compile or load, and its readers wait."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from mipcrim_dist.interrupts.forks import hold_across_forks

_lock = threading.RLock()
hold_across_forks(_lock)
_stopped_seconds = 0.0


def now() -> float:
    with _lock:
        return perf_counter() - _stopped_seconds


def stopped_seconds() -> float:
    """For how long the clock has stood still in this process."""
    return _stopped_seconds


@contextmanager
def stopped_clock() -> Iterator[None]:
    """Work that a process does once, and that no time limit pays for."""
    global _stopped_seconds
    with _lock:
        before, began = _stopped_seconds, perf_counter()
        try:
            yield
        finally:
            _stopped_seconds = before + perf_counter() - began
