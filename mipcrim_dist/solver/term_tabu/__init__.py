"""A tabu walk on a polynomial: it always takes the best flip, and may not take that back for a while.

Each move looks at every variable. So it is for problems in which a flip touches about as many anyway.
"""

from dataclasses import dataclass
from typing import ClassVar

from mipcrim_dist.solver.dynamics import Dynamics, PlainPlan
from mipcrim_dist.solver.parameters import require_number
from mipcrim_dist.solver.terms import CROWDED, NEEDS, sample


@dataclass(frozen=True, kw_only=True)
class TabuRecipe:
    tenure: float = 1.0  # a flip stays barred for a random number of moves, up to this times √n

    dynamics: ClassVar[str] = "term-tabu"

    def __post_init__(self) -> None:
        require_number("tenure", self.tenure, "above 0", 0)

    def parameters(self, gamma: float, work: int) -> PlainPlan["TabuRecipe"]:
        return PlainPlan(self, max(work, 1))


DYNAMICS = Dynamics(
    name=TabuRecipe.dynamics,
    recipe=TabuRecipe,
    ranges={"tenure": {"low": 0.3, "high": 4.0, "log": True}},
    presets=lambda _: [TabuRecipe()],
    forms=(CROWDED,),
    needs=f"{NEEDS} with many terms for each variable",
    sample=lambda: sample(spin=True),
    selects=False,
    first_length=256,
)
