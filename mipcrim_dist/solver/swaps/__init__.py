"""A walk over independent sets: add a vertex where one fits, or else swap one in for its only neighbour.

A run first prefers the vertices that it has used least, which finds sets that hide among vertices of high
degree (Pullan and Hoos, JAIR 2006). Then it anneals: it forces a random vertex in, and climbs from there.
"""

from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np

from mipcrim_dist.problems import IndependentSet
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.dynamics import Dynamics
from mipcrim_dist.solver.parameters import require_number

# It keeps a bit for every pair, which up to here takes no more memory than the couplings do.
MOST_PAIRS_PER_EDGE = 128
_COOLING = 1 / 8


@dataclass(frozen=True, kw_only=True)
class SwapRecipe:
    wary: float = 0.5  # the share of a run that prefers the least used vertices
    memory: float = 0.75  # the share of the vertices whose use is remembered
    heat: float = 1.2  # the temperature at which annealing starts, in vertices

    dynamics: ClassVar[str] = "swaps"

    def __post_init__(self) -> None:
        require_number("wary", self.wary, "between 0 and 1", 0, 1)
        require_number("memory", self.memory, "between 0 and 1", 0, 1)
        require_number("heat", self.heat, "above 0", 0)

    def parameters(self, gamma: float, work: int) -> "SwapParameters":
        return SwapParameters(**asdict(self), epochs=max(work, 1))


@dataclass(frozen=True, kw_only=True)
class SwapParameters(SwapRecipe):
    epochs: int
    steps: int = 1

    def heats(self, first: int, last: int) -> Floats:
        """The temperatures of these steps, which are infinite while the run is wary."""
        progress = (np.arange(first, last) / self.epochs - self.wary) / (1 - self.wary)
        return np.where(progress < 0, np.inf, self.heat * _COOLING ** np.maximum(progress, 0))


DYNAMICS = Dynamics(
    name=SwapRecipe.dynamics,
    recipe=SwapRecipe,
    ranges={
        "wary": {"low": 0.02, "high": 0.98},
        "memory": {"low": 0.3, "high": 0.95},
        "heat": {"low": 0.2, "high": 2.5, "log": True},
    },
    presets=lambda _: [SwapRecipe()],
    forms=("independent-set",),
    needs="an independent-set problem without weights or loops, "
    f"in which at least one pair in {MOST_PAIRS_PER_EDGE} is an edge",
    sample=lambda: IndependentSet(13, np.arange(13), np.roll(np.arange(13), 1)).ising,
    selects=False,
    first_length=256,
)
