"""A solution in the user's terms, and the one order of all solutions: feasible first, then better."""

from dataclasses import dataclass

from mipcrim_dist.problems.arrays import Array, Number


def rank(objective: Number, infeasibility: float, maximize: bool) -> tuple[float, Number]:
    """A key that is lower for the better solution. Being nearer to feasible counts first.

    >>> rank(5, 0.0, maximize=True) < rank(9, 0.5, maximize=True) < rank(8, 0.5, maximize=True)
    True
    """
    return infeasibility, -objective if maximize else objective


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
