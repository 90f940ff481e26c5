"""The in-place dynamics' parameters."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.parameters import BELOW_ZERO, Schedule, decay, require_choice, require_number


@dataclass(frozen=True, kw_only=True)
class InPlaceRecipe:
    noise: float = 0.7  # √σ in the first step, in units of each spin's noise scale
    sigma_decay: float = 1.0  # the variance σ in the last step over that in the first
    schedule: Schedule = "linear"

    dynamics: ClassVar[str] = "in-place"

    def __post_init__(self) -> None:
        require_number("noise", self.noise, "0 or more", BELOW_ZERO)
        require_number("sigma_decay", self.sigma_decay, "above 0", 0)
        require_choice("schedule", self.schedule, Schedule)

    def parameters(self, gamma: float, work: int) -> "InPlaceParameters":
        return InPlaceParameters(self.noise**2, self.sigma_decay, self.schedule, max(work, 1))


@dataclass(frozen=True)
class InPlaceParameters:
    """One run, in Algorithm 1's terms. The back ends also take its `Parameters` with the in-place update."""

    sigma: float
    sigma_decay: float
    schedule: Schedule
    epochs: int
    # A trial's record has these too.
    steps: int = field(default=1, init=False)
    lambda_: float = field(default=1.0, init=False)
    update: str = field(default="in-place", init=False)

    dynamics: ClassVar[str] = InPlaceRecipe.dynamics

    def deviations(self, first: int, last: int) -> Floats:
        """√σ in steps `first` to `last` − 1."""
        factors = decay(self.schedule, math.sqrt(self.sigma_decay), self.epochs, first, last)
        return math.sqrt(self.sigma) * factors
