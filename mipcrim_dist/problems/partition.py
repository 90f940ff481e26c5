"""Number partitioning, which is the Ising model with J = −(aaᵀ − diag a²)."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Number, Spins, as_numbers, exact_sum, largest_size
from mipcrim_dist.problems.couplings import RankOne
from mipcrim_dist.problems.integers import narrowed
from mipcrim_dist.problems.problem import Ising, Problem
from mipcrim_dist.problems.rationals import Rationals, are_decimals, reported

# Python prints integers of up to 4,300 digits, and a sum must print too.
MOST_BITS = 13_000
# The model's statistics hold fourth powers of the numbers, which must stay within float64.
_MOST_EXPONENT = 100


class Partition(Problem):
    """Split `numbers` into sides +1 and −1 whose sums differ the least. Integers of any size stay exact.

    >>> Partition([4, 5, 6, 7, 8]).objective([1, 1, 1, -1, -1])
    0
    """

    kind = "partition"
    objective_name = "discrepancy"

    def __init__(self, numbers: ArrayLike, labels: Sequence[Hashable] | None = None) -> None:
        self.numbers = _checked(numbers)
        super().__init__(len(self.numbers), labels, maximize=False)

    @cached_property
    def _whole(self) -> tuple[Array, int]:
        if self.numbers.dtype.kind == "f" and not are_decimals(self.numbers):
            # Among long floats, one that happens to look like a decimal would spoil their binary grid.
            ratios = [value.as_integer_ratio() for value in self.numbers.tolist()]
            common = max(denominator for _, denominator in ratios)
            whole = [numerator * (common // denominator) for numerator, denominator in ratios]
            return narrowed(np.array(whole, dtype=object)), common
        exact = Rationals.of(self.numbers)
        denominator = exact.common_denominator()
        return exact.times(denominator)[0], denominator

    @property
    def integers(self) -> Array:
        """The numbers exactly, as whole multiples of one unit, such as cents."""
        return self._whole[0]

    def imbalance(self, spins: Spins) -> int:
        """Side +1's sum less side −1's, in the units of `integers`."""
        return int(exact_sum(self.integers * spins))

    def sync(self, solution: ArrayLike) -> float:
        """The share of numbers whose move to the other side would not lower the discrepancy."""
        spins = self.checked(solution)
        return 1 - len(self.improving(spins, self.imbalance(spins))) / max(self.n, 1)

    def improving(self, spins: Spins, imbalance: int) -> Array:
        """The numbers whose move alone would lower the discrepancy."""
        heavy = self.integers * spins if imbalance > 0 else -self.integers * spins
        return np.flatnonzero((heavy > 0) & (heavy < abs(imbalance)))

    @property
    def model_kinds(self) -> tuple[str, ...]:
        return ("partition",)

    def with_sense(self, maximize: bool) -> Self:
        if maximize:
            raise InputError("a partition's discrepancy can only be minimised")
        return self

    def _reduce(self) -> Ising:
        # No offset, as in the paper: the energy is (discrepancy² − Σa²)/2.
        values = self.numbers.tolist()
        largest = max(map(abs, values), default=0)
        exponent = largest.bit_length() if isinstance(largest, int) else math.frexp(largest)[1]
        if abs(exponent) > _MOST_EXPONENT:
            unit = 2 ** largest_size(self.integers).bit_length()
            values = [number / unit for number in self.integers.tolist()]
        return Ising.reduced(RankOne(np.array(values, dtype=np.float64)))

    def _objective(self, solution: Spins) -> Number:
        return reported(abs(self.imbalance(solution)), self._whole[1])

    def _content(self) -> Sequence[Array]:
        return (self.numbers,)


def _checked(numbers: ArrayLike) -> Array:
    items = numbers.tolist() if isinstance(numbers, np.ndarray) and numbers.dtype.kind == "O" else numbers
    if isinstance(items, list | tuple) and all(isinstance(item, int | np.integer) for item in items):
        # Integers never pass through float64 here, so its range does not bound them.
        whole = [int(item) for item in items]
        if (bits := max(map(int.bit_length, whole), default=0)) > MOST_BITS:
            raise InputError(f"the numbers may have up to {MOST_BITS} bits, got one of {bits}")
        return np.array(whole, dtype=np.int64 if bits < 64 else object)
    array = as_numbers(numbers, "the numbers")
    if array.ndim != 1:
        raise InputError(f"the numbers must be a flat list, got shape {array.shape}")
    return array
