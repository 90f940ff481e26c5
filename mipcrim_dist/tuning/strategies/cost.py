"""The cost of a trial's work in nominal seconds, from each back end's own count of its operations.

No clock is read, so a trial repeats exactly and a slow node's trials compare fairly with a fast one's.
`python -m experiments.benchmarks.work_cost` sets these costs against the clock.
"""

from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache

from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.run import run_operations
from mipcrim_dist.solver.view import View

_OPERATIONS_PER_SECOND = 2e9


class Costs:
    """What runs and operators cost on one model. An operator counts in steps of the first of `presets`."""

    def __init__(self, solver: Solver[View], presets: Mapping[str, AnyRecipe]) -> None:
        self._backend_for = lru_cache(solver.backend_for)
        self._work = lru_cache(lambda each: self._backend_for(each).work(each))
        self._usual = next(iter(presets.values()))

    def run(self, recipe: AnyRecipe, steps: int) -> float:
        return run_operations(self._backend_for(recipe), self._work(recipe), steps) / _OPERATIONS_PER_SECOND

    def operator(self, steps: float) -> float:
        return steps * self._work(self._usual).step / _OPERATIONS_PER_SECOND

    def longest(self, recipe: AnyRecipe, cost: float) -> int:
        """The steps of the longest run that costs no more than this."""
        too_long = int(cost * _OPERATIONS_PER_SECOND / self._work(recipe).step) + 1
        return bisect_right(range(1, too_long), cost, key=lambda steps: self.run(recipe, steps))
