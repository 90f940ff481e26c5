"""Arrays of whole numbers that never overflow: int64 where that is safe, and else Python's integers."""

from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, largest_size

# A few numbers below this still add up within int64.
SAFE_IN_INT64 = 2**61


def wide_enough(values: Array, largest: int) -> Array:
    """The values in a type that holds results up to `largest` in size."""
    return values.astype(np.int64 if largest < SAFE_IN_INT64 else object, copy=False)


def narrowed(values: Array) -> Array:
    return wide_enough(values, int(largest_size(values)))


def product(first: Array, second: Array) -> Array:
    bound = max(int(largest_size(first)), 1) * max(int(largest_size(second)), 1)
    return np.asarray(wide_enough(first, bound) * wide_enough(second, bound))


def by_row(operation: np.ufunc, values: Array, starts: Array, empty: int = 0) -> Array:
    """The operation over each row of values. Row i runs from starts[i] to starts[i + 1]."""
    filled, results = starts[1:] > starts[:-1], np.full(len(starts) - 1, empty, dtype=values.dtype)
    results[filled] = operation.reduceat(values, starts[:-1][filled])
    return results


def stretches(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """The places of the chosen rows' entries, and how many each row has."""
    lengths = starts[chosen + 1] - starts[chosen]
    return (starts[chosen + 1] - lengths.cumsum()).repeat(lengths) + np.arange(lengths.sum()), lengths


def row_sums(values: Array, starts: Array) -> Array:
    longest = int(np.diff(starts).max(initial=1))
    return by_row(np.add, wide_enough(values, int(largest_size(values)) * max(longest, 1)), starts)


def sums_at(places: Array, values: Array, count: int) -> Array:
    """For each of `count` places, the sum of the values that go there."""
    values = wide_enough(values, int(largest_size(values)) * len(values))
    sums = np.zeros(count, dtype=values.dtype)
    np.add.at(sums, places, values)
    return sums


def quotients(numerators: Array, denominators: Any) -> Floats:
    """As floats, though either side alone may be too large for one."""
    return np.asarray(numerators / denominators, dtype=np.float64)
