"""Number partitioning behind the search's door."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget, Cost
from mipcrim_dist.search.engine import Engine


@dataclass(eq=False)
class PartitionEngine(Engine):
    """It takes no strategy, since it runs no dynamics."""

    _offered: list[Spins] = field(default_factory=list)

    def offer(self, start: Start) -> None:
        self._offered.append(start.values)

    def spend(self, budget: Budget) -> None:
        incumbent, search, began = self.incumbent, self.formulation.own_search, clock.now()
        assert search is not None
        known = [] if incumbent.solution is None else [incumbent.values]
        initial, self._offered, budget.reserve = [*known, *self._offered], [], clock.MOMENT
        _, _, proven = search(
            seed=int(self.rng.integers(2**63)),
            threads=self.threads,
            should_stop=lambda: not budget.seconds_left(),
            on_best=self._keep,
            initial=np.array(initial) if initial else None,
            steps=budget.steps,
            seconds=budget.seconds_left(),
        )
        if proven:
            incumbent.prove(incumbent.values, incumbent.found_by)
        incumbent.parts.spend("differencing", Cost(clock.now() - began))

    def details(self) -> dict[str, Any]:
        unused = "The parameters were not used: numbers are partitioned by differencing, which has none."
        return {"notes": [unused]} if self.strategy else {}

    def _keep(self, spins: Spins, found_by: str) -> None:
        incumbent, before = self.incumbent, self.incumbent.solution
        if incumbent.consider(spins, found_by) or before is None:
            return
        # Exact sums rank partitions whose discrepancies round to one float, and a proof is about those.
        if (solution := incumbent.problem.solution_of(spins)).rank == before.rank:
            incumbent.solution = solution
