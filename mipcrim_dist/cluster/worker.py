"""What an actor does: it keeps the problems on its device, and runs trials and slices of the search."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.search import Searcher, Strategy
from mipcrim_dist.solver import Parameters, Solver
from mipcrim_dist.tuning import Outcome, run_trial
from mipcrim_dist.tuning.measurement import Measurement, measure_batch
from mipcrim_dist.tuning.strategies.calibration import Calibration, calibrate
from mipcrim_dist.tuning.strategies.testbed import Testbed, device_for
from mipcrim_dist.tuning.strategies.trial import StrategyTask, run_strategy


@dataclass(frozen=True)
class TrialTask:
    """One batch on each problem, with that problem's parameters."""

    parameters: Sequence[Parameters]
    seed: int
    prune_above: float | None = None


@dataclass(frozen=True, eq=False)
class TrialReport:
    outcome: Outcome
    measurements: list[Measurement]
    seconds: float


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
    optimal: bool  # or it is proven that no solution is feasible
    bound: Number
    found_by: str
    parts: dict[str, dict[str, Any]]  # since its search began


class Worker:
    """The state that lasts from one task to the next.

    Trials of MiP-CRIM's parameters come with an `example` of them. Without one, trials are of strategies.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        replicas: int,
        backend: str,
        example: Sequence[Parameters],
        device: str,
        threads: int,
    ) -> None:
        self._problems, self._replicas = problems, replicas
        self._device, self._threads = device, threads
        self._searchers: dict[int, Searcher] = {}
        self._known: set[bytes] = set()
        self._solvers = [Solver(problem.ising, backend, device, threads) for problem in problems if example]
        self._testbeds = [Testbed(problem, device) for problem in problems if not example]
        # Compiling now keeps it out of the first trial's timings and its time limit.
        for solver, parameters in zip(self._solvers, example, strict=True):
            solver.run(replace(parameters, epochs=2), replicas, seed=0)
        for testbed in self._testbeds:
            Searcher(testbed.problem).warm_up()
            testbed.warm_up()
        rooms = [solver.capacity(each, replicas) for solver, each in zip(self._solvers, example, strict=True)]
        # The trials that its actor is given at once.
        self.capacity = min([*rooms, *(testbed.capacity for testbed in self._testbeds)])

    def calibrate(self, time_limit: float) -> Calibration:
        return calibrate(self._testbeds, time_limit)

    def trial(self, task: TrialTask | StrategyTask) -> TrialReport:
        began = time.perf_counter()
        if isinstance(task, StrategyTask):
            outcome, measurements = run_strategy(self._testbeds, task)
        else:
            run = run_trial(self._solvers, task.parameters, self._replicas, task.seed, task.prune_above)
            results = zip(self._problems, run.parameters, run.batches, strict=True)
            outcome, measurements = run.outcome, [measure_batch(*result) for result in results]
        return TrialReport(outcome, measurements, time.perf_counter() - began)

    def search(self, task: SearchTask) -> SearchReport:
        problem = self._problems[task.instance]
        if task.instance not in self._searchers:
            device = device_for(task.strategy, self._device)
            searcher = Searcher(problem, task.strategy, task.seed, self._threads, device)
            # A testbed has loaded the kernels of every dynamics.
            if not self._testbeds:
                searcher.warm_up()
            self._searchers, self._known = {task.instance: searcher}, set()
        searcher = self._searchers[task.instance]
        searcher.offer(task.offered[[problem.identity(row) not in self._known for row in task.offered]])
        searcher.run(seconds=task.seconds, later=task.later)
        values, energies = searcher.elite(task.elite_size)
        self._known = {problem.identity(row) for row in (*task.offered, *values)}
        best = searcher.incumbent
        assert best.solution is not None
        return SearchReport(
            values,
            energies,
            best.solution.objective,
            best.proven,
            best.bound,
            best.found_by,
            best.parts.to_dict(),
        )
