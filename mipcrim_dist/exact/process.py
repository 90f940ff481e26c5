"""An exact solver at work in another process, where it can be paused, or ended at any moment.

The solvers look at their own limits too seldom to keep a deadline. One runs only while a thread of the search
waits for it, so it adds nothing to the thread count.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Self

import psutil

from mipcrim_dist.exact.messages import Report, Request
from mipcrim_dist.problems.arrays import Floats

_POLL_SECONDS = 0.01


class _Process:
    """Threads carry its messages, so that a full pipe never holds the search up."""

    def __init__(self, solver: str) -> None:
        paths = os.pathsep.join(filter(None, sys.path))
        # In a group of its own, it gets no Ctrl-C, and the system ends it if it is orphaned while paused.
        self.handle = psutil.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.serve", solver],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            process_group=0 if os.name == "posix" else None,
        )
        self.outbox: SimpleQueue[Request | Floats | None] = SimpleQueue()
        self.inbox: SimpleQueue[Report] = SimpleQueue()
        _alive[os.getpid()].add(self)
        for carry in self._write, self._read:
            threading.Thread(target=carry, name="mipcrim-exact", daemon=True).start()

    def _write(self) -> None:
        with suppress(OSError), self.handle.stdin as pipe:
            while (message := self.outbox.get()) is not None:
                pickle.dump(message, pipe)
                pipe.flush()

    def _read(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.handle.stdout as pipe:
            while True:
                self.inbox.put(pickle.load(pipe))
        self.end()
        self.inbox.put(Report(status="failed", fault=f"its process ended with status {self.handle.wait()}"))

    def end(self) -> None:
        _alive[os.getpid()].discard(self)
        self.outbox.put(None)
        with suppress(psutil.NoSuchProcess):
            self.handle.kill()


# By the id of the process that owns them: a forked child starts its own.
_alive: dict[int, set[_Process]] = defaultdict(set)
_idle: dict[tuple[int, str], list[_Process]] = defaultdict(list)


@atexit.register
def _end_all() -> None:
    for process in list(_alive[os.getpid()]):
        process.end()


class Solving:
    """One request under way. `report` holds the best that has come of it so far."""

    def __init__(self, solver: str, request: Request) -> None:
        self.report, self._idle, self._owner = Report(), _idle[os.getpid(), solver], os.getpid()
        self._process = self._idle_process() or _Process(solver)
        self._process.outbox.put(request)

    def _idle_process(self) -> _Process | None:
        with suppress(IndexError):
            while (process := self._idle.pop()) not in _alive[self._owner]:
                pass
            return process
        return None

    def hint(self, solution: Floats) -> None:
        self._process.outbox.put(solution)

    def advance(self, lasts: Callable[[], object], to_solution: bool = False) -> Report:
        """Let it work while `lasts` says so, or until it ends or, if wanted, has a new solution."""
        inbox, before = self._process.inbox, self.report.solution
        self._signal("resume")
        while not self.report.status:
            is_over = not lasts() or (to_solution and self.report.solution is not before)
            try:
                self._take(inbox.get(not is_over, _POLL_SECONDS))
            except Empty:
                if is_over:
                    self._signal("suspend")
                    break
        return self.report

    def _take(self, report: Report) -> None:
        solution = self.report.solution if report.solution is None else report.solution
        bound, relaxed = max(report.bound, self.report.bound), report.relaxed or self.report.relaxed
        self.report = report._replace(solution=solution, bound=bound, relaxed=relaxed)
        if report.status:
            self._idle.append(self._process)

    def _signal(self, action: str) -> None:
        if not self.report.status:
            with suppress(psutil.NoSuchProcess):
                getattr(self._process.handle, action)()

    def close(self) -> None:
        if not self.report.status and self._owner == os.getpid():
            self._process.end()
            self.report = self.report._replace(status="stopped")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    __del__ = close
