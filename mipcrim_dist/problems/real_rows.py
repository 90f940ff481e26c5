"""Constraints that hold a continuous variable. They are judged in float64, with a tolerance."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.problems.constraints import Constraints
from mipcrim_dist.problems.integers import by_row

# A row whose coefficients are all below 1 gets so much less.
TOLERANCE = 1e-6
# Of the sum of its terms' sizes: what float64 cannot resolve.
_ROUNDING = 1e-12


class RealRows:
    """The rows of `constraints` that `chosen` marks."""

    def __init__(self, constraints: Constraints, chosen: Array) -> None:
        self._numbers, self._labels = np.flatnonzero(chosen), constraints.labels
        self._matrix: sparse.csr_array = constraints.in_floats()[self._numbers]
        self._sizes = sizes = abs(self._matrix)
        self._low, self._high = (
            limits[self._numbers].astype(np.float64) for limits in (constraints.at_least, constraints.at_most)
        )
        self._tolerance = TOLERANCE * np.minimum(by_row(np.maximum, sizes.data, sizes.indptr), 1)
        self._unit = np.diff(sizes.indptr) / sizes.sum(axis=1)

    def _sides_and_room(self, x: Floats) -> tuple[Floats, Floats]:
        return self._matrix @ x, self._tolerance + _ROUNDING * (self._sizes @ np.abs(x))

    def _excess(self, x: Floats) -> Floats:
        sides, room = self._sides_and_room(x)
        beyond = np.maximum(self._low - sides, sides - self._high)
        return np.where(beyond > room, beyond, 0.0)

    def infeasibility(self, x: Floats) -> float:
        return float(self._excess(x) @ self._unit)

    def violations(self, x: Floats) -> dict[Hashable, float]:
        excess = self._excess(x)
        return {self._labels[self._numbers[row]]: float(excess[row]) for row in np.flatnonzero(excess)}

    def worsened_by(self, x: Floats, steps: Array) -> Array:
        """For each variable, whether its step alone would break a row, or break it further."""
        (sides, room), entries = self._sides_and_room(x), self._matrix.tocoo()
        (rows, columns), change = entries.coords, entries.data * steps[entries.coords[1]]
        spare = np.where(change > 0, (self._high + room - sides)[rows], (sides + room - self._low)[rows])
        return np.bincount(columns[np.abs(change) > np.maximum(spare, 0)], minlength=len(x)) > 0
