"""A fork copies no thread but its own, so a lock that another thread holds stays held in the child for ever.

A fork therefore waits while another thread compiles a kernel or imports a module for this package. Neither
can be taken up half-way.
"""

import _imp

# The hooks of these two take locks that a thread needs to finish its import. Hooks run in the reverse
# order of their registration, so ours must be registered after theirs.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import sys
import threading
import time
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from types import FrameType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
# An import may itself be waiting for the thread that forks.
_LONGEST_IMPORT_SECONDS = 60.0

_locks: list[AbstractContextManager[Any]] = []
_forking = threading.local()


def hold_across_forks(*locks: AbstractContextManager[Any]) -> None:
    """A fork waits for these reentrant locks. Give them in the order in which a thread nests them."""
    _locks.extend(locks)


def guard_forks() -> None:
    """Call this once, before the first import that can run beside another thread."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_take_locks, after_in_parent=_release_locks, after_in_child=_start_child)


def _take_locks() -> None:
    deadline = time.monotonic() + _LONGEST_IMPORT_SECONDS
    _forking.held = held = ExitStack()
    while True:
        for lock in (taken := list(_locks)):
            held.enter_context(lock)
        _imp.acquire_lock()  # no import can begin without it
        held.callback(_imp.release_lock)
        if (taken == _locks and not _others_importing()) or time.monotonic() > deadline:
            return
        held.close()
        time.sleep(0.01)


def _release_locks() -> None:
    _forking.held.close()


def _start_child() -> None:
    _release_locks()
    # Up to Python 3.11, a cached property has one lock for all objects, and holds it while it computes.
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{_PACKAGE}.")]
    for owner in (value for module in modules for value in vars(module).values() if isinstance(value, type)):
        for member in vars(owner).values():
            if isinstance(member, cached_property):
                vars(member)["lock"] = threading.RLock()


def _others_importing() -> bool:
    frames = sys._current_frames()
    del frames[threading.get_ident()]
    return any(map(_imports_for_us, frames.values()))


def _imports_for_us(frame: FrameType | None) -> bool:
    """Whether this frame is part of an import that the package's own code began."""
    importing = False
    while frame is not None:
        importing |= frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        if importing and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
            return True
        frame = frame.f_back
    return False
