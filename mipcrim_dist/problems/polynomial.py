"""A quadratic objective in whole numbers, on which values and proofs are exact."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Number, exact_sum
from mipcrim_dist.problems.integers import product
from mipcrim_dist.problems.rationals import Rationals, reported

# With more terms than this, an objective over floats is added up in float64, which is far quicker.
MOST_EXACT_FLOATS = 10_000


class Terms(NamedTuple):
    """offset + linear · x + Σₖ values[k] · x[rows[k]] · x[columns[k]], in the numbers as they were given."""

    offset: Array  # of length 1
    linear: Array
    rows: Array
    columns: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Polynomial:
    """`Terms` as whole numbers over one denominator."""

    offset: int
    linear: Array
    rows: Array
    columns: Array
    values: Array
    denominator: int

    @classmethod
    def of(cls, terms: Terms) -> "Polynomial":
        parts = [Rationals.of(numbers) for numbers in (terms.offset, terms.linear, terms.values)]
        denominator = np.lcm.reduce(np.array([part.common_denominator() for part in parts], dtype=object))
        offset, linear, values = (part.times(denominator)[0] for part in parts)
        return cls(int(offset[0]), linear, terms.rows, terms.columns, values, denominator)

    def __neg__(self) -> "Polynomial":
        return replace(self, offset=-self.offset, linear=-self.linear, values=-self.values)

    def numerator(self, x: Array) -> int:
        used = np.flatnonzero((x != 0)[self.rows] & (x != 0)[self.columns])
        products = product(self.values[used], product(x[self.rows[used]], x[self.columns[used]]))
        return int(self.offset + exact_sum(product(self.linear, x)) + exact_sum(products))

    def value(self, x: Array) -> Number:
        return reported(self.numerator(x), self.denominator)
