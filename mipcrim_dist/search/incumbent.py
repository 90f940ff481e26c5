"""The incumbent: a search's best solution, and its bound on all others."""

import math
from collections.abc import Callable

import numpy as np

from mipcrim_dist.problems import Problem, Solution
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, Array, Number
from mipcrim_dist.problems.solution import bound_figures
from mipcrim_dist.search.parts import Parts


class Incumbent:
    """Solutions are judged on the user's own input. `on_best` gets each new best that is feasible."""

    def __init__(self, problem: Problem, target: Number | None, on_best: Callable[[Number], None]) -> None:
        self.problem, self.target, self._on_best = problem, target, on_best
        self.solution: Solution | None = None
        self.found_by, self.parts = "", Parts()
        self._worst = -math.inf if problem.maximize else math.inf
        # No feasible solution is better than this. If it is the worst there is, none is feasible.
        self.bound: Number = -self._worst

    @property
    def values(self) -> Array:
        assert self.solution is not None
        return self.solution.values

    @property
    def feasible(self) -> bool:
        return self.solution is not None and self.solution.feasible

    @property
    def optimal(self) -> bool:
        """Whether the solution and the bound meet."""
        return self._reaches(self.bound)

    @property
    def proven(self) -> bool:
        """Whether the solution is optimal, or none is feasible."""
        return self.optimal or self.bound == self._worst

    @property
    def reaches_target(self) -> bool:
        return self.target is not None and self._reaches(self.target)

    def bound_figures(self) -> dict[str, Number | None]:
        return bound_figures(self.bound, self.solution.objective if self.solution and self.feasible else None)

    def _reaches(self, objective: Number) -> bool:
        return self.solution is not None and self.solution.reaches(objective)

    def consider(self, values: Array, found_by: str) -> bool:
        """Keep a solution if it is better, and say whether it is."""
        solution = self.problem.solution_of(values)
        if self.solution is not None and solution.rank >= self.solution.rank:
            return False
        self.solution, self.found_by = solution, found_by
        if solution.feasible:
            # A bound that a solution has passed was wrong.
            if self.problem.is_better(solution.objective, self.bound):
                self.bound = -self._worst
            self._on_best(solution.objective)
        return True

    def prove(self, values: Array, found_by: str) -> None:
        """Take a solution that exact sums show to be the best, whatever its rounded objective says."""
        if not self.consider(values, found_by) and not np.array_equal(values, self.values):
            solution = self.problem.solution_of(values)
            unrounded = isinstance(solution.objective, int) and abs(solution.objective) <= EXACT_IN_FLOAT64
            if not (unrounded and self.solution and solution.objective == self.solution.objective):
                self.solution, self.found_by = solution, found_by
        self.bound = self.solution.objective if self.solution and self.feasible else self._worst

    def prove_infeasible(self) -> None:
        self.bound = self._worst
