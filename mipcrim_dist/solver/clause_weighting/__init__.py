"""A walk over clauses that learns which are hard to satisfy: at a local minimum, the broken ones gain weight.

It follows SATLike and NuWLS (Lei and Cai, IJCAI 2018; Chu, Cai and Luo, AAAI 2023). The soft clauses gain
only while no hard one is broken.
"""

from dataclasses import dataclass
from typing import ClassVar

from mipcrim_dist.solver.dynamics import Dynamics, PlainPlan
from mipcrim_dist.solver.parameters import require_number
from mipcrim_dist.solver.terms import CLAUSES, sample


@dataclass(frozen=True, kw_only=True)
class ClauseRecipe:
    gain: float = 0.1  # what a broken soft clause gains, as a share of its own weight
    memory: float = 0.1  # once the clauses have gained this share of their weights, most is forgotten

    dynamics: ClassVar[str] = "clause-weighting"

    def __post_init__(self) -> None:
        require_number("gain", self.gain, "above 0", 0)
        require_number("memory", self.memory, "above 0", 0)

    def parameters(self, gamma: float, work: int) -> PlainPlan["ClauseRecipe"]:
        return PlainPlan(self, max(work, 1))


DYNAMICS = Dynamics(
    name=ClauseRecipe.dynamics,
    recipe=ClauseRecipe,
    ranges={
        "gain": {"low": 0.02, "high": 2.0, "log": True},
        "memory": {"low": 0.01, "high": 3.0, "log": True},
    },
    presets=lambda _: [ClauseRecipe(), ClauseRecipe(gain=1.0, memory=0.03), ClauseRecipe(memory=0.3)],
    forms=(CLAUSES,),
    needs="clauses of three or more literals, or hard ones",
    sample=lambda: sample(spin=False),
    selects=False,
)
