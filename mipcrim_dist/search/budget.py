"""How much a search may spend: seconds, or steps when it has to repeat exactly."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from mipcrim_dist.solver import clock

# Work that is no step of a dynamics is counted in passes. A pass is one descent from random spins.
STEPS_PER_PASS = 8
# Seconds that no user notices. Work whose end cannot be planned keeps this much back.
MOMENT = 0.05


def now() -> float:
    """The clock that every limit of a search goes by."""
    return clock.now()


@dataclass
class Budget:
    """If `steps` is set, work is planned by it alone, and the deadline can only cut it short."""

    deadline: float = math.inf
    steps: int | None = None
    # What later calls will add, in seconds or in steps. Runs are planned for it too, and pause in between.
    later: float = 0.0
    pass_seconds: float = 0.0
    reserve: float = 0.0  # seconds that are kept back to finish the answer
    halted: bool = False  # the answer in hand is final
    within: "Budget | None" = None  # a larger one, with which it ends

    @property
    def timed(self) -> bool:
        return self.steps is None

    def seconds_left(self) -> float:
        ended = self.halted or (self.within is not None and not self.within.seconds_left())
        return 0.0 if ended else max(self.deadline - self.reserve - now(), 0.0)

    def seconds_in_all(self) -> float:
        """Those that are left, with those that later calls will add."""
        ended = self.halted or self.deadline == -math.inf
        later = self.later if self.timed else 0.0
        return 0.0 if ended else max(self.deadline + later - self.reserve - now(), 0.0)

    def interrupt(self) -> None:
        """End now, but keep what the work under way has found."""
        self.deadline = -math.inf


class Cost(NamedTuple):
    """Time by the clock, and the same work counted in steps."""

    seconds: float = 0.0
    steps: float = 0.0

    def plus(self, other: "Cost", times: float = 1) -> "Cost":
        return Cost(self.seconds + times * other.seconds, self.steps + times * other.steps)

    def under(self, budget: Budget) -> float:
        """The measure that this budget goes by."""
        return self.seconds if budget.timed else self.steps


class Allowance:
    """One operator's part of a budget, in the budget's own measure."""

    def __init__(self, budget: Budget, amount: float = math.inf) -> None:
        self.budget, self.amount = budget, amount
        self._began, self._steps = now(), 0.0

    @property
    def spent(self) -> Cost:
        return Cost(now() - self._began, self._steps)

    @property
    def steps_left(self) -> float:
        """About how many steps of a dynamics the rest of it pays for."""
        left = self.amount - self.spent.under(self.budget)
        return left * STEPS_PER_PASS / max(self.budget.pass_seconds, 1e-9) if self.budget.timed else left

    def charge(self, steps: float = 0.0, passes: float = 0.0) -> None:
        self._steps += steps + passes * STEPS_PER_PASS

    def lasts(self, passes: float = 0.0) -> bool:
        """Whether any of it is left, and the deadline leaves room for this much more."""
        in_time = self.budget.seconds_left() > passes * self.budget.pass_seconds
        return in_time and self.spent.under(self.budget) < self.amount

    def as_budget(self) -> Budget:
        """All of it, for a search within the search. That plans for as much again."""
        if not self.budget.timed:
            self.charge(steps := math.ceil(self.steps_left))
            return Budget(self.budget.deadline, steps, later=steps, within=self.budget)
        seconds = min(self.amount - self.spent.seconds, self.budget.seconds_left())
        return Budget(now() + seconds, later=(self.budget.seconds_in_all() - seconds) / 2, within=self.budget)
