"""What an actor does: it keeps the problems on its device, and runs trials and slices of the search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.search import Searcher, Strategy
from mipcrim_dist.tuning.measurement import Measurement
from mipcrim_dist.tuning.strategies.calibration import Calibration, calibrate
from mipcrim_dist.tuning.strategies.match import MatchTask, run_match
from mipcrim_dist.tuning.strategies.testbed import device_for
from mipcrim_dist.tuning.trial import Setting, TrialReport, TrialTask, run_trial


@dataclass(frozen=True, eq=False)
class SearchTask:
    """Search for `seconds` more, knowing what the other actors have found. Runs may go on for `later`."""

    instance: int
    strategy: Strategy | None
    seed: int  # used only by an actor that is new to this search
    offered: Array
    seconds: float
    later: float
    elite_size: int


class SearchReport(NamedTuple):
    """An actor's elite, and the exact objective of the first: float energies cannot rank big integers."""

    values: Array
    energies: Floats
    objective: Number
    bound: Number
    found_by: str
    parts: dict[str, dict[str, Any]]  # since its search began


class Worker:
    """The state that lasts from one task to the next. `example` is what a trial may run on each problem."""

    def __init__(
        self,
        problems: Sequence[Problem],
        example: Sequence[Setting[Any]] = (),
        device: str = "cpu",
        threads: int = 1,
    ) -> None:
        self._problems, self._device, self._threads = problems, device, threads
        self._searchers: dict[int, Searcher] = {}
        self._known: set[bytes] = set()
        self._testbeds = [
            each.testbed(problems[index], device, threads) for index, each in enumerate(example)
        ]
        # The trials that its actor is given at once. Compiling now keeps it out of their timings and limits.
        self.capacity = min(
            (each.warm_up(bed) for each, bed in zip(example, self._testbeds, strict=True)), default=1
        )

    def calibrate(self, times: tuple[float, float | None]) -> Calibration:
        """For the sweep's time limit, and the user's solve time."""
        return calibrate(self._testbeds, *times)

    def match(self, task: MatchTask) -> list[Measurement]:
        return run_match(self._problems[task.instance], task, self._device, self._threads)

    def trial(self, task: TrialTask) -> TrialReport:
        return run_trial(self._testbeds, task)

    def search(self, task: SearchTask) -> SearchReport:
        problem = self._problems[task.instance]
        if task.instance not in self._searchers:
            device = device_for(task.strategy, self._device)
            searcher = Searcher(problem, task.strategy, task.seed, self._threads, device)
            searcher.warm_up()
            for earlier in self._searchers.values():
                earlier.close()
            self._searchers, self._known = {task.instance: searcher}, set()
        searcher = self._searchers[task.instance]
        searcher.offer(task.offered[[problem.identity(row) not in self._known for row in task.offered]])
        searcher.run(seconds=task.seconds, later=task.later)
        values, energies = searcher.elite(task.elite_size)
        self._known = {problem.identity(row) for row in (*task.offered, *values)}
        best = searcher.incumbent
        assert best.solution is not None
        return SearchReport(
            values, energies, best.solution.objective, best.bound, best.found_by, best.parts.to_dict()
        )
