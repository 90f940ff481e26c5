"""The door to the search: it runs in slices, and can trade solutions with other searches."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mipcrim_dist.models import prepare
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.engine import Engine
from mipcrim_dist.search.incumbent import Incumbent
from mipcrim_dist.search.partition_engine import PartitionEngine
from mipcrim_dist.search.presets import forms_of
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver.table import backends_on


def takes_strategies(problem: Problem) -> bool:
    """Whether the search of this problem is the one that a sweep can tune."""
    return prepare(problem).own_search is None


class Searcher:
    """Searches with the presets, or with a given strategy: alone if `settings.adapt` is off."""

    def __init__(
        self,
        problem: Problem,
        strategy: Strategy | None = None,
        seed: int = 0,
        threads: int = 1,
        device: str = "cpu",
        settings: Settings | None = None,
        target: Number | None = None,
        on_best: Callable[[Number], bool | None] = lambda _: None,
    ) -> None:
        """`on_best` gets each new best objective, and returns True to stop."""
        from mipcrim_dist.search.model_engine import ModelEngine  # It loads Numba.

        settings = settings or Settings()
        self._budget, self._on_best = Budget(), on_best
        named = [] if settings.backend == "auto" else backends_on(settings.backend, device)
        self.formulation = prepare(
            problem, forms_of(strategy) or [form for spec in named for form in spec.forms]
        )
        self.incumbent = Incumbent(problem, target, self._improved)
        engine = PartitionEngine if self.formulation.own_search and settings.engines else ModelEngine
        rng = np.random.default_rng(seed)
        self._engine: Engine = engine(
            self.formulation, self.incumbent, strategy, settings, rng, threads, device
        )

    def warm_up(self) -> None:
        """Prepare now the kernels that the search would otherwise stop its clock for."""
        self._engine.warm_up()

    def offer(self, solutions: Array) -> None:
        """Add solutions from outside, one to a row."""
        for row in np.array(solutions):
            self._engine.offer(Start(row, np.ones(len(row), dtype=bool)))

    def run(self, seconds: float | None = None, steps: int | None = None, later: float = 0.0) -> None:
        """Search on, for a further time or number of steps. `later` is how much more will follow."""
        self.spend(Budget(math.inf if seconds is None else clock.now() + seconds, steps, later))

    def spend(self, budget: Budget, starts: Sequence[Start] = ()) -> None:
        """Search on until the budget ends, the target is reached or the answer is proven optimal."""
        self._budget = budget
        budget.halted |= self.incumbent.reaches_target
        for start in starts:
            self._engine.offer(start)
        self._engine.spend(budget)

    def close(self) -> None:
        """End the exact solvers' processes that wait for another slice."""
        self._engine.close()

    def elite(self, count: int) -> tuple[Array, Floats]:
        """The best solutions, best first, with their energies."""
        values = np.array([self.incumbent.values, *self._engine.runners_up(count - 1)])
        return values, self.incumbent.problem.energies_of(values)

    def details(self) -> dict[str, Any]:
        """How the search went, as plain values."""
        incumbent = self.incumbent
        verdict = {"found_by": incumbent.found_by, "optimal": incumbent.optimal, **incumbent.bound_figures()}
        return verdict | self._engine.details() | {"parts": incumbent.parts.to_dict()}

    def _improved(self, objective: Number) -> None:
        if self._on_best(objective) or self.incumbent.reaches_target:
            self._budget.halted = True
