"""Bounds on the integers that every feasible solution keeps, in exact arithmetic."""

import numpy as np

from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, Array, Floats
from mipcrim_dist.problems.constraints import Constraints
from mipcrim_dist.problems.integers import product, row_sums, stretches

# Bounds that tighten each other by one unit a round could go on for as long as they are wide.
_MOST_TIGHTENINGS = 10


def implied_bounds(
    constraints: Constraints, lower: Floats, upper: Floats, wide: Array
) -> tuple[Floats, Floats]:
    """Only the `wide` variables change. A round reads only the rows that the round before has affected."""
    n = len(lower)
    if not wide.any():
        return lower, upper
    # A lower bound on x is an upper bound on −x, which is variable n + x.
    caps, wide = np.append(upper, -lower), np.tile(wide, 2)
    rows = _Inequalities(constraints, caps)
    active, tightenings = np.arange(len(rows.limits)), 0
    while len(active) and tightenings < _MOST_TIGHTENINGS:
        variables, found = rows.caps_from(active, caps)
        tighter = wide[variables] & (found < caps[variables])
        variables, found = variables[tighter], found[tighter]
        changed = np.unique(variables)
        before = caps[changed]
        for half in variables >= n, variables < n:
            # Where no value is left, any one will do: the search then reports the constraint as broken.
            np.minimum.at(caps, variables[half], np.maximum(found[half], -caps[variables[half] - n]))
        moved = caps[changed] < before
        changed, before = changed[moved], before[moved]
        tightenings += not np.isinf(before).any()
        active = rows.affected_by(changed, _is_open(before).astype(int) - _is_open(caps[changed]))
    return 0.0 - caps[n:], caps[:n]


def _is_open(caps: Floats) -> Array:
    """Beyond 2⁵³ a bound may have been rounded, so nothing is derived from it."""
    return np.abs(caps) >= EXACT_IN_FLOAT64


class _Inequalities:
    """Each limit as a row Σ size · y ≤ limit, in which every size is positive and every y is an x or a −x."""

    def __init__(self, constraints: Constraints, caps: Floats) -> None:
        n, highs, lows = len(caps) // 2, *map(np.flatnonzero, (constraints.has_high, constraints.has_low))
        entries, lengths = stretches(constraints.starts, np.append(highs, lows))
        self.limits = np.append(constraints.high[highs], -constraints.low[lows])
        self._starts, self._rows = np.append(0, lengths.cumsum()), np.arange(len(lengths)).repeat(lengths)
        self._sizes, self._errors = np.abs(constraints.coefficients[entries]), constraints.errors[entries]
        negated = (constraints.coefficients[entries] < 0) != (self._rows >= len(highs))
        self._variables = constraints.columns[entries] + n * negated
        self._opposites = constraints.columns[entries] + n * ~negated
        self._open = np.bincount(self._rows[_is_open(caps[self._opposites])], minlength=len(lengths))
        order = np.argsort(self._opposites, kind="stable")
        self._readers = self._rows[order]
        self._reader_starts = np.searchsorted(self._opposites[order], np.arange(2 * n + 1))

    def affected_by(self, changed: Array, closed: Array) -> Array:
        """The rows that read these caps. `closed` is 1 for each cap that has ceased to be open."""
        places, counts = stretches(self._reader_starts, changed)
        np.subtract.at(self._open, self._readers[places], closed.repeat(counts))
        return np.unique(self._readers[places])

    def caps_from(self, active: Array, caps: Floats) -> tuple[Array, Floats]:
        """Each term may take what is left of the limit once all others are as small as they can be."""
        active = active[self._open[active] <= 1]
        entries, lengths = stretches(self._starts, active)
        sizes, errors, opposite = self._sizes[entries], self._errors[entries], caps[self._opposites[entries]]
        endless = _is_open(opposite)
        least = np.where(endless, 0, -opposite).astype(np.int64)
        smallest = product(np.where(least < 0, sizes + errors, sizes - errors), least)
        spare = self.limits[active] - row_sums(smallest, np.append(0, lengths.cumsum()))
        left = spare.repeat(lengths) + smallest
        found = left // np.where(left < 0, sizes + errors, sizes - errors)
        known = (self._open[active].repeat(lengths) == endless) & (found < EXACT_IN_FLOAT64)
        return self._variables[entries[known]], np.maximum(found[known], -EXACT_IN_FLOAT64).astype(float)
