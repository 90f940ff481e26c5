"""The constraints as the kernel takes them: floats, over steps from each variable's least value.

A row becomes small whole numbers where it can, on which the kernel's sums are exact. A huge coefficient, as
in x − 10⁹·y ≤ 0, shrinks to one that allows the same solutions, or it would drown the others.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Constrained
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, Array, Floats
from mipcrim_dist.problems.integers import by_row, narrowed, product, quotients, row_sums, stretches

# The kernel's running sums drift, so a row that is not whole gets this share of its largest number as room.
_DRIFT = 2.0**-36
# A coefficient is huge if it is this many times what would do.
_HUGE = 256
_SHRINKING_ROUNDS = 3
# Any limit this far beyond a row's reach is as good as another, and stays finite as a float.
_FAR = 2**64


class StepRows(NamedTuple):
    """low ≤ matrix · steps ≤ high."""

    matrix: sparse.csr_array
    low: Floats
    high: Floats
    whole: Array


def rows_in_steps(problem: Constrained) -> StepRows:
    given, count = problem.constraints, len(problem.constraints)
    entries = np.flatnonzero(problem.span[given.columns])
    rows, columns = given.rows[entries], given.columns[entries]
    starts, stride, span = np.searchsorted(rows, np.arange(count + 1)), problem.stride, problem.span
    data = given.values[entries].astype(np.float64) * stride[columns]
    base, room = given.sides(problem.least), given.room(problem.sizes)
    lowest, highest = narrowed(given.low - base - room), narrowed(given.high - base + room)
    low = np.where(given.has_low, quotients(lowest, given.scales), -np.inf)
    high = np.where(given.has_high, quotients(highest, given.scales), np.inf)

    reach = np.bincount(rows, np.abs(data) * span[columns], count)
    small = reach / EXACT_IN_FLOAT64 < quotients(np.ones(count, np.int64), given.scales)
    huge = _has_huge_coefficient(data, span[columns], starts, low, high)
    chosen, whole = np.flatnonzero(small | huge), np.zeros(count, dtype=bool)
    own, lengths = stretches(starts, chosen)
    exact = _WholeRows(
        product(given.coefficients[entries[own]], stride[columns[own]]), span[columns[own]], lengths
    )
    exact.limit(lowest[chosen], highest[chosen], given.has_low[chosen], given.has_high[chosen])
    exact.shrink(huge[chosen])
    data[own], low[chosen], high[chosen], whole[chosen] = exact.as_floats()

    largest = by_row(np.maximum, np.abs(data), starts)
    low, high = (
        limit + sign * _DRIFT * ~whole * np.maximum(largest, np.abs(np.nan_to_num(limit, posinf=0, neginf=0)))
        for sign, limit in ((-1, low), (1, high))
    )
    return StepRows(sparse.csr_array((data, columns, starts), (count, problem.n)), low, high, whole)


def _has_huge_coefficient(data: Floats, spans: Array, starts: Array, low: Floats, high: Floats) -> Array:
    """A quick look in floats: whether one dwarfs the row's small ones together, or the way to a limit."""
    sizes = np.abs(data)
    largest = by_row(np.maximum, sizes, starts)
    least, most = (by_row(np.add, side(data, 0) * spans, starts) for side in (np.minimum, np.maximum))
    middle = np.sqrt(largest) * np.sqrt(by_row(np.minimum, sizes, starts))
    rest = by_row(np.add, sizes * spans * (2 * sizes < middle.repeat(np.diff(starts))), starts)
    ways = np.abs([np.where(rest > 0, rest, np.inf), most - high, low - least, high - least])
    return np.asarray(largest > _HUGE * ways.min(axis=0))


class _WholeRows:
    """low ≤ Σ size · d ≤ high, where d counts a variable's steps from the end at which its term is least."""

    def __init__(self, coefficients: Array, spans: Array, lengths: Array) -> None:
        self._sizes, self._negative, self._spans = np.abs(coefficients), coefficients < 0, spans
        self._starts, self._rows = np.append(0, lengths.cumsum()), np.arange(len(lengths)).repeat(lengths)

    def _reach(self, which: Array | bool = True) -> Array:
        return row_sums(product(self._sizes * which, self._spans), self._starts)

    def limit(self, low: Array, high: Array, has_low: Array, has_high: Array) -> None:
        shift = self._reach(self._negative)
        self._low, self._high = narrowed(low + shift), narrowed(high + shift)
        self._has_low, self._has_high = has_low, has_high

    def shrink(self, rows: Array) -> None:
        """Make these rows' coefficients smaller. Every row keeps exactly the solutions that it had."""
        self._divide()
        for _ in range(_SHRINKING_ROUNDS if rows.any() else 0):
            before = self._sizes
            self._clip(rows)
            self._close_gap(rows)
            self._divide()
            if np.array_equal(before, self._sizes):
                break

    def as_floats(self) -> tuple[Floats, Floats, Floats, Array]:
        """The coefficients and limits on the steps, and which rows are exact."""
        reach, shift = self._reach(), self._reach(self._negative)
        whole = reach < EXACT_IN_FLOAT64
        unit = np.where(whole, 1, by_row(np.maximum, self._sizes, self._starts))
        far = product(unit, np.array([_FAR])) if object in (self._low.dtype, self._high.dtype) else None
        low, high = (
            quotients(limit - shift if far is None else np.clip(limit - shift, -far, far), unit)
            for limit in (self._low, self._high)
        )
        data = quotients(self._sizes, unit[self._rows]) * np.where(self._negative, -1, 1)
        return data, np.where(self._has_low, low, -np.inf), np.where(self._has_high, high, np.inf), whole

    def _divide(self) -> None:
        divisors = by_row(np.gcd, self._sizes, self._starts, 1)
        # A row that no multiple of its divisor meets stays as it is, so that the nearest miss is found.
        missed = self._has_low & self._has_high & (-(-self._low // divisors) > self._high // divisors)
        divisors = np.where(missed, 1, divisors)
        self._sizes = narrowed(self._sizes // divisors[self._rows])
        self._low, self._high = -(-self._low // divisors), self._high // divisors

    def _cap(self, rows: Array, caps: Array) -> None:
        self._sizes = np.where(rows[self._rows], np.minimum(self._sizes, caps[self._rows]), self._sizes)

    def _clip(self, rows: Array) -> None:
        """A step that alone breaks a limit, or alone meets the only one, shrinks to just do so."""
        self._cap(rows & self._has_high & (self._high >= 0), self._high + 1)
        surplus = self._reach() - self._high
        self._has_low = self._has_low & ~(rows & (self._low <= 0))
        self._has_high = self._has_high & ~(rows & (surplus <= 0))
        self._cap(rows & self._has_low & ~self._has_high, self._low)
        self._cap(capped := rows & self._has_high & ~self._has_low, surplus)
        self._high = np.where(capped, self._reach() - surplus, self._high)

    def _close_gap(self, rows: Array) -> None:
        """If the large sizes share a divisor that the small ones together cannot reach, any such will do."""
        sizes, starts = self._sizes, self._starts
        extremes = product(by_row(np.maximum, sizes, starts), by_row(np.minimum, sizes, starts))
        large = product(sizes, sizes) > extremes[self._rows]
        old, rest = by_row(np.gcd, sizes * large, starts), self._reach(~large)
        rows = rows & (old > rest + 1)
        old, new = np.where(rows, old, 1), np.where(rows, rest + 1, 1)
        self._sizes = np.where(large, sizes // old[self._rows] * new[self._rows], sizes)
        self._low = self._low // old * new + np.minimum(self._low % old, new)
        self._high = self._high // old * new + np.minimum(self._high % old, new - 1)
