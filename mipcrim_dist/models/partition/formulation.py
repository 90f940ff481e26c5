"""Number partitioning, which differencing searches far better than any dynamics does."""

from collections.abc import Iterator
from functools import partial

from mipcrim_dist.models.ising import IsingFormulation
from mipcrim_dist.models.model import SecondsLeft
from mipcrim_dist.models.partition.attempts import solve_partition
from mipcrim_dist.models.partition.splits import EXACT_UP_TO, best_splits
from mipcrim_dist.problems import Partition
from mipcrim_dist.problems.arrays import Floats, Spins


class PartitionFormulation(IsingFormulation[Partition]):
    listed_by = "meet-in-the-middle"

    def __init__(self, problem: Partition) -> None:
        super().__init__(problem)
        self.own_search = partial(solve_partition, problem)

    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> Iterator[Spins] | None:
        return best_splits(self.problem, count, seconds_left()) if self.problem.n <= EXACT_UP_TO else None

    def around(
        self, starts: Spins, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Spins]:
        return best_splits(self.problem, count, seconds_left())
