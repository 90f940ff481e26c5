"""The rules of the exchange: what the driver keeps of the solutions that it sees, and what it hands out."""

import numpy as np

from mipcrim_dist.cluster.worker import SearchTask
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.search import Strategy
from mipcrim_dist.search.elite import Elite, Member

_TRADED = 8
# Runs outlast a slice, so slices can be many. A big problem needs a long one even to presolve.
_SLICES = 20
_SHORTEST_SLICE, _LONGEST_SLICE = 0.1, 60.0
# Answers improve fastest at first, so a slice takes at most this share of the time gone by.
_SHARE_OF_ELAPSED = 1 / 4
_SLICE_SECONDS_PER_VARIABLE = 1e-5


class Market:
    """One instance's elite, which trials and slices of the search both feed."""

    def __init__(self, problem: Problem, instance: int = 0) -> None:
        self._n, self._instance, self._elite = problem.n, instance, Elite(problem)

    def take(self, solutions: Array, energies: Floats) -> None:
        """One solution to a row."""
        for row, energy in zip(solutions, energies, strict=True):
            self._elite.add(Member(float(energy), row.copy()))

    def held(self) -> tuple[Array, Floats]:
        """The solutions, best first, with their energies."""
        members = self._elite.members
        solutions = np.array([member.state for member in members]).reshape(len(members), self._n)
        return solutions, np.array([member.energy for member in members])

    def task(self, strategy: Strategy | None, seed: int, whole: float, left: float) -> SearchTask | None:
        """An actor's next slice of a search of `whole` seconds. It brings the best and a draw of the rest."""
        if left < min(_SHORTEST_SLICE, whole) / 4:
            return None
        shortest = max(_SHORTEST_SLICE, _SLICE_SECONDS_PER_VARIABLE * self._n)
        seconds = max(min(whole / _SLICES, (whole - left) * _SHARE_OF_ELAPSED, _LONGEST_SLICE), shortest)
        seconds = left if left < 1.5 * seconds else seconds
        solutions, _ = self.held()
        others = np.random.default_rng(seed).permutation(solutions[1:])[: _TRADED - 1]
        offered = np.vstack([solutions[:1], others])
        return SearchTask(self._instance, strategy, seed, offered, seconds, left - seconds, _TRADED)
