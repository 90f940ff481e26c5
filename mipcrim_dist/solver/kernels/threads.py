"""Threads for kernels that release the GIL. Numba's own pool is a global setting, so it is left alone."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# On Windows a wait without a timeout cannot be interrupted.
_POLL_SECONDS = 0.02


class Team:
    """`threads` threads, which start on first use and end when the team is dropped."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._lanes_by_process: dict[int, list[ThreadPoolExecutor]] = {}

    @property
    def _lanes(self) -> list[ThreadPoolExecutor]:
        """A forked child has none of its parent's threads, so it starts its own."""
        if (process := os.getpid()) not in self._lanes_by_process:
            # Work goes to the first idle one. An allocator keeps what its thread frees, so this saves memory.
            self._lanes_by_process[process] = [ThreadPoolExecutor(1, "mipcrim") for _ in range(self._threads)]
        return self._lanes_by_process[process]

    def close(self) -> None:
        """Wait for the work under way, and end the threads now. Further work starts new ones."""
        for lane in self._lanes_by_process.pop(os.getpid(), ()):
            lane.shutdown()

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """`work` on each item, in order. The calling thread is one of those that take the next item."""
        if len(items) == 1 or self._threads == 1:
            return [work(item) for item in items]
        outcomes: dict[int, Outcome] = {}
        waiting = iter(range(len(items)))

        def take() -> None:
            for index in waiting:
                outcomes[index] = work(items[index])

        others = [lane.submit(take) for lane in self._lanes[1 : len(items)]]
        try:
            take()
        finally:
            wait(others)
        for other in others:
            other.result()
        return [outcomes[index] for index in range(len(items))]

    def stream(
        self,
        supply: Callable[[], Callable[[], Outcome] | None],
        window: int,
        ordered: bool,
        poll: Callable[[], object] = lambda: None,
    ) -> Iterator[Outcome]:
        """Keep `window` of `supply`'s tasks under way, until it has none and none is left.

        Outcomes come as they are ready, or in the order of their tasks. `supply` and `poll` run on the
        calling thread, which otherwise only waits, so Ctrl-C never lands inside a task.
        """
        running: dict[Future[Outcome], int] = {}
        while True:
            while len(running) < window and (task := supply()) is not None:
                busy = [lane for future, lane in running.items() if not future.done()]
                lane = min(range(self._threads), key=busy.count)
                running[self._lanes[lane].submit(task)] = lane
            if not running:
                return
            awaited = list(running)[:1] if ordered else list(running)
            while not (done := wait(awaited, _POLL_SECONDS, FIRST_COMPLETED).done):
                poll()
            del running[future := next(each for each in awaited if each in done)]
            yield future.result()
