"""Constraint weighting: a variable of a broken row jumps to its best value, and stuck rows gain weight.

After Luteberget and Sartor, "Feasibility Jump" (2023), and Lin, Zou and Cai, "Local-MIP" (CP 2024). It takes
continuous variables and integers with no bound.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mipcrim_dist.problems import Constrained
from mipcrim_dist.solver.dynamics import Dynamics, PlainPlan
from mipcrim_dist.solver.parameters import require_number

if TYPE_CHECKING:
    from mipcrim_dist.solver.program import ProgramView


@dataclass(frozen=True, kw_only=True)
class WeightingRecipe:
    tenure: float = 3.0  # the mean number of moves for which a variable may not move back

    dynamics: ClassVar[str] = "weighting"

    def __post_init__(self) -> None:
        require_number("tenure", self.tenure, "above 0", 0)

    def parameters(self, gamma: float, work: int) -> PlainPlan["WeightingRecipe"]:
        """An epoch reads as many coefficients as the model has, a few times over."""
        return PlainPlan(self, max(work, 1))


def _sample() -> "ProgramView":
    """The lightest vertices of a ring of nine that touch every edge."""
    from mipcrim_dist.solver.program import ProgramView  # It loads Numba.

    edges = np.eye(9) + np.roll(np.eye(9), 1, axis=1)
    return ProgramView.of(Constrained(np.arange(9) % 4 + 1, edges, at_least=0, spin=True))


DYNAMICS = Dynamics(
    name=WeightingRecipe.dynamics,
    recipe=WeightingRecipe,
    ranges={"tenure": {"low": 1.0, "high": 20.0, "log": True}},
    presets=lambda _: [WeightingRecipe()],
    forms=("program",),
    needs="continuous variables, or integers with no bound",
    sample=_sample,
    selects=False,
    first_length=256,
)
