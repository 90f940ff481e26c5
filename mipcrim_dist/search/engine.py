"""What stands behind the search's door: an engine for a kind of problem, and the answer that it improves."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, Number, Spins
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy


@dataclass(eq=False)
class Answer:
    """The best solution so far, judged by its objective on the user's own input."""

    problem: Problem
    spins: Spins
    target: Number | None
    on_best: Callable[[Number], None]
    objective: Number | None = None
    infeasibility: float = 0.0
    found_by: str = ""
    proven: bool = False
    parts: Parts = field(default_factory=Parts)

    @property
    def feasible(self) -> bool:
        return not self.infeasibility

    @property
    def reaches_target(self) -> bool:
        if self.target is None or self.objective is None or not self.feasible:
            return False
        return not self.problem.is_better(self.target, self.objective)

    def consider(self, spins: Spins, found_by: str) -> bool:
        """Keep a solution if it is nearer to feasible, or as near and better, and say whether it is."""
        solution = self.problem.decode(spins)
        objective, infeasibility = self.problem.objective(solution), self.problem.infeasibility(solution)
        if self.objective is not None:
            as_near = infeasibility == self.infeasibility
            if not (
                self.problem.is_better(objective, self.objective)
                if as_near
                else infeasibility < self.infeasibility
            ):
                return False
        self.spins, self.objective, self.found_by = spins, objective, found_by
        self.infeasibility = infeasibility
        if self.feasible:
            self.on_best(objective)
        return True

    def adopt(self, spins: Spins, found_by: str) -> None:
        """Take a solution that exact sums show to be no worse, whatever its rounded objective says."""
        if self.consider(spins, found_by) or np.array_equal(spins, self.spins):
            return
        objective = self.problem.objective(solution := self.problem.decode(spins))
        unrounded = isinstance(objective, int) and abs(objective) <= EXACT_IN_FLOAT64
        if not unrounded or objective != self.objective:
            self.spins, self.objective, self.found_by = spins, objective, found_by
            self.infeasibility = self.problem.infeasibility(solution)


@dataclass(eq=False)
class Engine(ABC):
    """Searches in slices. It lives as long as its `Searcher`."""

    answer: Answer
    strategy: Strategy | None
    settings: Settings
    rng: np.random.Generator
    threads: int
    device: str

    def warm_up(self) -> None:  # noqa: B027
        """Compile the kernels that it will need, or load them from the cache."""

    @abstractmethod
    def offer(self, spins: Spins) -> None:
        """Take in a solution from outside."""

    @abstractmethod
    def spend(self, budget: Budget) -> None:
        """Search on until the budget ends or the answer is proven optimal."""

    def runners_up(self, count: int) -> list[Spins]:
        """Up to `count` good solutions other than the answer, best first."""
        return []

    def details(self) -> dict[str, Any]:
        """How the search went, as plain values."""
        return {}
