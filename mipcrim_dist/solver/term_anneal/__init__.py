"""Simulated annealing on a polynomial's own terms, with the replicas side by side in a vector."""

from dataclasses import dataclass
from typing import ClassVar

from mipcrim_dist.solver.dynamics import Dynamics, PlainPlan
from mipcrim_dist.solver.parameters import require_number
from mipcrim_dist.solver.terms import NEEDS, TERMS, sample


@dataclass(frozen=True, kw_only=True)
class AnnealRecipe:
    hot: float = 0.7  # the first temperature, over a typical local field
    cold: float = 0.25  # the last, over a small term, or over the first if that is less

    dynamics: ClassVar[str] = "term-anneal"

    def __post_init__(self) -> None:
        require_number("hot", self.hot, "above 0", 0)
        require_number("cold", self.cold, "between 0 and 1", 0, 1)

    def parameters(self, gamma: float, work: int) -> PlainPlan["AnnealRecipe"]:
        return PlainPlan(self, max(work, 1))


DYNAMICS = Dynamics(
    name=AnnealRecipe.dynamics,
    recipe=AnnealRecipe,
    ranges={"hot": {"low": 0.1, "high": 2.0, "log": True}, "cold": {"low": 0.05, "high": 0.9, "log": True}},
    presets=lambda _: [AnnealRecipe(), AnnealRecipe(hot=0.2), AnnealRecipe(hot=2.0, cold=0.05)],
    forms=(TERMS,),
    needs=NEEDS,
    sample=lambda: sample(spin=False),
    switch="in_place",
)
