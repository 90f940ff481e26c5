"""Labelled linear constraints, and the one rule that says whether a solution keeps them."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.given import as_limits, as_matrix
from mipcrim_dist.problems.integers import by_row, narrowed, product, quotients, row_sums
from mipcrim_dist.problems.rationals import Rationals

# In mean coefficients. It keeps a violation positive and finite as a float.
_LEAST_VIOLATION, _MOST_VIOLATION = 1e-300, 10**100


def reach(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row's left side can be, within these bounds."""
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


class Constraints:
    """at_least ≤ matrix · x ≤ at_most, row by row, judged in whole numbers.

    Each row is multiplied by its scale, which gives whole `coefficients` and limits `low` and `high`. Where a
    coefficient is a rounded float, the left side may miss a limit by that float's error times its variable.
    """

    def __init__(
        self, n: int, matrix: Any, at_least: Any, at_most: Any, labels: Sequence[Hashable] | None
    ) -> None:
        entries = as_matrix(np.empty((0, n)) if matrix is None else matrix, "the constraints")
        self.rows, self.columns, given, self.values, (count, width) = entries
        if width != n:
            raise InputError(f"the constraints must have one column per variable, got {width} for {n}")
        if count and at_least is None and at_most is None:
            raise InputError("the constraints need at_least, at_most or both")
        self.has_low, self._least, self.at_least = as_limits(at_least, count, -math.inf, "at_least")
        self.has_high, self._most, self.at_most = as_limits(at_most, count, math.inf, "at_most")
        self.labels: Sequence[Hashable] = range(count) if labels is None else tuple(labels)
        if len(self.labels) != count:
            raise InputError(f"there must be one label per constraint, got {len(self.labels)} for {count}")
        if len(set(self.labels)) != count:
            repeated = Counter(self.labels).most_common(1)[0][0]
            raise InputError(f"the labels of constraints must differ, but {repeated!r} is repeated")
        self._width = n
        self.starts = np.searchsorted(self.rows, np.arange(count + 1))
        exact, self.scales = Rationals.of(given), np.ones(count, np.int64)
        if (exact.denominators != 1).any():
            self.scales = narrowed(by_row(np.lcm, exact.denominators.astype(object), self.starts, 1))
        self.coefficients, self.errors = exact.times(self.scales[self.rows])
        self.rounded = bool(self.errors.any())
        least, most = self._least, self._most
        self.low = -narrowed(product(least.errors - least.numerators, self.scales) // least.denominators)
        self.high = narrowed(product(most.numerators + most.errors, self.scales) // most.denominators)

    def __len__(self) -> int:
        return len(self.labels)

    def in_floats(self) -> sparse.csr_array:
        """The matrix as it was given, rounded to float64."""
        return sparse.csr_array(
            (self.values.astype(float), self.columns, self.starts), (len(self), self._width)
        )

    def leave_out(self, rows: Array) -> None:
        """From now on, the marked rows always hold here. Something else judges them."""
        self.has_low, self.has_high = self.has_low & ~rows, self.has_high & ~rows

    def sides(self, x: Array) -> Array:
        return self._weighted(self.coefficients, x)

    def room(self, x: Array) -> Array:
        """How far the errors of rounded coefficients may have moved each left side."""
        return self._weighted(self.errors, np.abs(x)) if self.rounded else np.zeros(len(self), np.int64)

    def _weighted(self, numbers: Array, x: Array) -> Array:
        used = np.flatnonzero((x != 0)[self.columns])
        return row_sums(product(numbers[used], x[self.columns[used]]), used.searchsorted(self.starts))

    def holds(self, sides: Array, room: Array) -> Array:
        """Whether each row is kept. The rows are the last axis."""
        low, high = self.low - room, self.high + room
        return np.asarray((~self.has_low | (sides >= low)) & (~self.has_high | (sides <= high)))

    def excess(self, sides: Array, room: Array) -> Array:
        """By how much each row is broken, and 0 where it holds."""
        below, above = (self.low - room - sides) * self.has_low, (sides - room - self.high) * self.has_high
        return np.asarray(np.maximum(np.maximum(below, above), 0))

    def infeasibility(self, excess: Array) -> Floats:
        """The sum of the violations, each over its row's mean coefficient. It is 0 only if all are."""
        lengths, sizes = self._lengths_and_sizes
        if excess.dtype == object:
            excess = np.minimum(excess, sizes.astype(object) * _MOST_VIOLATION)
        total = quotients(excess, sizes) @ lengths
        return np.where((excess != 0).any(axis=-1), np.maximum(total, _LEAST_VIOLATION), 0.0)

    @cached_property
    def _lengths_and_sizes(self) -> tuple[Array, Array]:
        sizes = row_sums(np.abs(self.coefficients), self.starts)
        return np.maximum(np.diff(self.starts), 1), np.maximum(sizes, 1)

    def worsened_by(self, x: Array, steps: Array) -> Array:
        """For each variable, whether its step alone would break a row, or break it further."""
        sides, room, moved = self.sides(x), self.room(x), np.flatnonzero((steps != 0)[self.columns])
        rows, columns, coefficients = self.rows[moved], self.columns[moved], self.coefficients[moved]
        rises = (coefficients > 0) == (steps[columns] > 0)
        spare = np.where(rises, (self.high + room - sides)[rows], (sides + room - self.low)[rows])
        change = product(np.abs(coefficients) - self.errors[moved], np.abs(steps)[columns])
        harmful = np.where(rises, self.has_high[rows], self.has_low[rows]) & (change > spare)
        return np.asarray(np.bincount(columns[harmful], minlength=len(x)) > 0)

    def violations(self, x: Array) -> dict[Hashable, Number]:
        """The label of each broken constraint, and how far its left side lies beyond the limit."""
        sides, room = self.sides(x), self.room(x)
        broken = np.flatnonzero(~self.holds(sides, room))
        below = (self.has_low & (sides + room < self.low))[broken]
        left = Rationals(sides[broken], self.scales[broken], 0 * broken)
        pairs = zip(self._least, self._most, strict=True)
        limits = (np.where(below, least[broken], most[broken]) for least, most in pairs)
        gaps, denominators, _ = left.minus(Rationals(*limits))
        return {
            self.labels[row]: gap / denominator if gap % denominator else gap // denominator
            for row, gap, denominator in zip(
                broken.tolist(), np.abs(gaps).tolist(), denominators.tolist(), strict=True
            )
        }
