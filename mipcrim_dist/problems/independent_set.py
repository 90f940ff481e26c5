"""Maximum independent set, as a QUBO with a penalty on each edge inside the set."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Number, Spins, as_entries
from mipcrim_dist.problems.problem import Entries, Ising, Problem
from mipcrim_dist.problems.qubo import Qubo

# Any penalty above 1 makes the one-flip minima exactly the maximal independent sets.
# One just above 1 keeps the barriers between them low.
PENALTY = 9 / 8


class IndependentSet(Problem):
    """Choose (1) the most of `n` vertices with no edge between any two chosen ones.

    Edge k joins `heads[k]` and `tails[k]`, counted from 0. A vertex with a loop is never chosen.

    >>> IndependentSet(3, [0, 1], [1, 2]).objective([1, 0, 1])
    2
    """

    kind = "independent-set"
    objective_name = "size"
    states = (0, 1)

    def __init__(
        self, n: int, heads: ArrayLike, tails: ArrayLike, labels: Sequence[Hashable] | None = None
    ) -> None:
        super().__init__(n, labels, maximize=True)
        first, second, _ = as_entries(n, heads, tails, None, ("heads", "tails", "edges"))
        # A repeated edge must not raise the penalty.
        edges = np.unique(np.minimum(first, second) * self.n + np.maximum(first, second))
        self.heads, self.tails = np.divmod(edges, max(self.n, 1))

    def decode(self, spins: ArrayLike) -> Spins:
        """The set that these spins stand for, less one end of each edge inside it."""
        solution = super().decode(spins)
        solution[self.tails[self._conflicts(solution)]] = 0
        return solution

    @property
    def model_kinds(self) -> tuple[str, ...]:
        return ("independent-set",)

    def with_sense(self, maximize: bool) -> Self:
        if not maximize:
            raise InputError("an independent set's size can only be maximised")
        return self

    def _conflicts(self, solution: Spins) -> Array:
        return np.flatnonzero(solution[self.heads] & solution[self.tails])

    @property
    def entries(self) -> Entries:
        return self._entries_from(len(self.heads))

    def _reduce(self) -> Ising:
        return penalised(self, PENALTY).ising

    def _objective(self, solution: Spins) -> Number:
        if (conflicts := self._conflicts(solution)).size:
            head, tail = (self.labels[int(ends[conflicts[0]])] for ends in (self.heads, self.tails))
            raise InputError(f"the set is not independent: it holds both ends of the edge {head!r}–{tail!r}")
        return int(np.count_nonzero(solution))

    def _content(self) -> Sequence[Array]:
        return self.heads, self.tails


def penalised(graph: IndependentSet, penalty: float) -> Qubo:
    """The model in which a chosen vertex gains 1, and an edge between two of them costs `penalty`."""
    vertices = np.arange(graph.n)
    values = np.concatenate([np.full(graph.n, -1.0), np.full(len(graph.heads), penalty)])
    return Qubo(graph.n, np.append(vertices, graph.heads), np.append(vertices, graph.tails), values)
