"""MAX-CUT, which is the Ising model with J = −W/2."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.problems.arrays import Array, Number, Spins, as_entries, exact_sum
from mipcrim_dist.problems.couplings import from_edges, whole_form
from mipcrim_dist.problems.problem import Entries, Ising, Problem
from mipcrim_dist.problems.quadratic import Terms, suits_exact_sums
from mipcrim_dist.problems.rationals import reported


class MaxCut(Problem):
    """Split `n` vertices into sides +1 and −1 so that the edges between them weigh the most.

    Edge k joins `heads[k]` and `tails[k]`, counted from 0. Repeated edges add up, and a loop is never cut.

    >>> MaxCut(3, [0, 1, 0], [1, 2, 2]).objective([1, -1, 1])
    2
    """

    kind = "maxcut"
    objective_name = "cut"

    def __init__(
        self,
        n: int,
        heads: ArrayLike,
        tails: ArrayLike,
        weights: ArrayLike | None = None,
        labels: Sequence[Hashable] | None = None,
        *,
        maximize: bool = True,
    ) -> None:
        super().__init__(n, labels, maximize)
        self.heads, self.tails, self.weights = as_entries(
            n, heads, tails, weights, ("heads", "tails", "weights")
        )

    @property
    def entries(self) -> Entries:
        return self._entries_from(len(self.heads))

    def _reduce(self) -> Ising:
        # No offset, as in the paper: the cut is half the total weight less the energy.
        half = -0.5 if self.maximize else 0.5
        return Ising.reduced(from_edges(self.n, self.heads, self.tails, self.weights, half))

    @cached_property
    def _whole_form(self) -> Any:
        return whole_form(self.n, self.heads, self.tails, self.weights)

    def _objective(self, solution: Spins) -> Number:
        if self._whole_form is not None:
            return (int(self.weights.sum()) - int(solution @ (self._whole_form @ solution))) // 2
        cut = solution[self.heads] != solution[self.tails]
        if self.weights.dtype.kind == "i" or not suits_exact_sums(self.weights):
            return exact_sum(self.weights[cut])
        return reported(-int(exact_sum(self.quadratic.values[cut])), self.quadratic.denominator)

    @cached_property
    def terms(self) -> Terms:
        """Twice the cut, less the total weight."""
        return Terms(np.zeros(1, int), np.zeros(self.n, int), self.heads, self.tails, -self.weights)

    def _content(self) -> Sequence[Array]:
        return self.heads, self.tails, self.weights
