"""A quadratic objective in whole numbers, on which values and proofs are exact."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Number, exact_sum
from mipcrim_dist.problems.integers import product
from mipcrim_dist.problems.rationals import Rationals, reported

# With more floats than this, an objective is added up in float64, which is far quicker.
_MOST_EXACT_FLOATS = 4096


def suits_exact_sums(*numbers: Array) -> bool:
    """Whether an objective over these numbers is worth adding up as a `Quadratic`."""
    kinds = {each.dtype.kind for each in numbers}
    return "O" in kinds or sum(each.size for each in numbers if each.dtype.kind == "f") <= _MOST_EXACT_FLOATS


class Terms(NamedTuple):
    """offset + linear · x + Σₖ values[k] · x[rows[k]] · x[columns[k]], in the numbers as they were given."""

    offset: Array  # of length 1
    linear: Array
    rows: Array
    columns: Array
    values: Array
    binary: bool = False  # whether a spin's two values are x = 0 and 1, and not −1 and 1

    def negated(self) -> "Terms":
        return self._replace(offset=-self.offset, linear=-self.linear, values=-self.values)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`Terms` as whole numbers over one denominator."""

    offset: int
    linear: Array
    rows: Array
    columns: Array
    values: Array
    denominator: int

    @classmethod
    def of(cls, terms: Terms) -> "Quadratic":
        parts = [Rationals.of(numbers) for numbers in (terms.offset, terms.linear, terms.values)]
        denominator = np.lcm.reduce(np.array([part.common_denominator() for part in parts], dtype=object))
        offset, linear, values = (part.times(denominator)[0] for part in parts)
        return cls(int(offset[0]), linear, terms.rows, terms.columns, values, denominator)

    def __neg__(self) -> "Quadratic":
        return replace(self, offset=-self.offset, linear=-self.linear, values=-self.values)

    def numerator(self, x: Array) -> int:
        used = np.flatnonzero((x != 0)[self.rows] & (x != 0)[self.columns])
        products = product(self.values[used], product(x[self.rows[used]], x[self.columns[used]]))
        return int(self.offset + exact_sum(product(self.linear, x)) + exact_sum(products))

    def value(self, x: Array) -> Number:
        return reported(self.numerator(x), self.denominator)
