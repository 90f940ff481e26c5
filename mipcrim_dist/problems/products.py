"""A binary problem with products in its constraints, or of more than two variables beside constraints."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.constrained import Constrained
from mipcrim_dist.problems.spelt import Spelt
from mipcrim_dist.problems.term_table import TermTable


class WithProducts(Spelt):
    """`inner` has the user's variables, and then one for each of `products`, which its last rows tie to them.

    A solution has only the user's variables, and is judged with each product at its true value.
    """

    def __init__(self, labels: Sequence[Hashable], products: TermTable, inner: Constrained) -> None:
        self._products = products
        super().__init__(Constrained(np.zeros(len(labels)), labels=labels, maximize=inner.maximize), inner)

    def spelt(self, values: Array) -> Array:
        return np.append(values, self._products.values(values > 0)).astype(np.int64)

    def spelt_marks(self, marks: Array) -> Array:
        return np.append(marks, np.zeros(len(self._products), bool))

    def read(self, values: Array) -> Array:
        return values[: self.n].astype(np.int64)

    def violations(self, solution: ArrayLike) -> dict[Hashable, Number]:
        return self.inner.violations(self.spelt(self.checked(solution)))

    def infeasibility(self, solution: Array) -> float:
        return self.inner.infeasibility(self.spelt(solution))

    def sync(self, solution: ArrayLike) -> float:
        """A flip takes the products with it, which no single step of `inner` does."""
        x, inner, table = self.checked(solution), self.inner, self._products
        owners, spelt = np.arange(len(table)).repeat(table.degrees), self.spelt(x).astype(np.float64)
        products = sparse.csr_array((table.changes(x > 0), (owners, table.variables)), (len(table), self.n))
        moves = sparse.vstack([sparse.diags_array(1.0 - 2 * x), products])
        changes = (inner.linear.astype(np.float64) + inner.products @ spelt) @ moves
        rows, improves = inner.constraints, changes > 0 if self.maximize else changes < 0
        shifts, sides = (rows.in_floats() @ moves).tocoo(), rows.in_floats() @ spelt

        def excess(sums: Floats) -> Floats:
            low, high = (limits[shifts.row].astype(np.float64) for limits in (rows.at_least, rows.at_most))
            return np.asarray(np.maximum(np.maximum(low - sums, sums - high), 0))

        improves[shifts.col[excess(sides[shifts.row] + shifts.data) > excess(sides[shifts.row])]] = False
        return 1 - float(improves.mean())

    def _inner_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return np.append(lower, self.inner.lower[self.n :]), np.append(upper, self.inner.upper[self.n :])

    def with_sense(self, maximize: bool) -> Self:
        other = super().with_sense(maximize)
        other._inner = self.inner.with_sense(maximize)
        return other
