"""The scheduler's books: each strategy has a ladder of run lengths, with what each has cost and reached."""

import math
from dataclasses import dataclass, field

from mipcrim_dist.search.budget import Cost
from mipcrim_dist.search.ledger import Ledger
from mipcrim_dist.search.strategy import Strategy

# Runs of fewer steps are so rough that their spread says little about longer ones.
_LONG = 1024
# A long length leaps if it gains this many spreads on the one below. The next then beats four runs of it.
_LEAP = 5
# A few results may agree by chance, so a spread counts as at least this share of the one below.
_NARROWING = 0.6


@dataclass(eq=False)
class Accounts:
    """What some runs and the operators after them have cost and gained."""

    ledger: Ledger = field(default_factory=Ledger)
    runs: Cost = field(default_factory=Cost)
    spent: dict[str, Cost] = field(default_factory=dict)
    tried: set[str] = field(default_factory=set)

    def spend(self, operator: str, cost: Cost) -> None:
        self.spent[operator] = self.spent.get(operator, Cost()).plus(cost)

    def charge(self, operator: str, cost: Cost, before: float, after: float) -> None:
        """A call of an operator, with the energy before and after it."""
        self.spend(operator, cost)
        self.tried.add(operator)
        self.ledger.credit(operator, after, before)

    def enter(self, rung: "Rung", cost: Cost, before: float, after: float) -> None:
        """A run, with its energy before and after the operators."""
        self.runs = self.runs.plus(cost)
        self.ledger.credit(None, before)
        self.ledger.result(rung, after)


@dataclass(eq=False)
class Ladder:
    """A strategy at its run lengths."""

    strategy: Strategy
    weight: float
    rungs: list["Rung"] = field(default_factory=list)
    accounts: Accounts = field(default_factory=Accounts)
    after_run: Cost = field(default_factory=Cost)  # what followed its latest run

    def enter(self, rung: "Rung", energy: float) -> None:
        """A result of one rung, before any help from the elite."""
        rung.results += 1
        before = rung.mean if rung.results > 1 else energy
        rung.mean = before + (energy - before) / rung.results
        rung.squares += (energy - before) * (energy - rung.mean)
        spread = 0.0
        for each in self.rungs:
            each.leaps = not each.below or each.length < _LONG or each.below.mean - each.mean > _LEAP * spread
            spread = max(_NARROWING * spread, math.sqrt(max(each.squares, 0) / max(each.results - 1, 1)))


@dataclass(eq=False)
class Rung:
    ladder: Ladder
    length: int
    below: "Rung | None" = None
    spent: Cost = field(default_factory=Cost)  # with the estimates for its runs under way
    results: int = 0
    mean: float = math.inf
    squares: float = 0.0  # of the results' distances from their mean
    leaps: bool = True  # whether it gains far more on the length below than runs of that differ by chance
