"""A solution in the user's terms, and the one order of all solutions: feasible first, then better."""

import math
from dataclasses import dataclass

from mipcrim_dist.problems.arrays import Array, Number


def rank(objective: Number, infeasibility: float, maximize: bool) -> tuple[float, Number]:
    """A key that is lower for the better solution. Being nearer to feasible counts first.

    >>> rank(5, 0.0, maximize=True) < rank(9, 0.5, maximize=True) < rank(8, 0.5, maximize=True)
    True
    """
    return infeasibility, -objective if maximize else objective


def bound_figures(bound: Number | None, objective: Number | None) -> dict[str, Number | None]:
    """The bound, and a feasible objective's distance from it in percent. Either is None if there is none.

    >>> bound_figures(95, 100)
    {'bound': 95, 'gap_to_bound': 5.0}
    """
    if bound is None or abs(bound) == math.inf:
        return {"bound": None, "gap_to_bound": None}
    gap = None if objective is None else 100 * abs(objective - bound) / (abs(objective) or abs(bound) or 1)
    return {"bound": bound, "gap_to_bound": gap}


@dataclass(frozen=True, eq=False)
class Solution:
    """A value for each variable, with what the problem makes of them. `Problem.solution_of` makes one."""

    values: Array
    objective: Number
    infeasibility: float  # how badly it breaks the constraints
    maximize: bool

    @property
    def feasible(self) -> bool:
        return not self.infeasibility

    @property
    def rank(self) -> tuple[float, Number]:
        return rank(self.objective, self.infeasibility, self.maximize)

    def reaches(self, objective: Number) -> bool:
        """Whether it is feasible, and at least as good as this."""
        return self.rank <= rank(objective, 0.0, self.maximize)
