"""An Ising model in whole numbers. Its float64 twin is quicker, but loses a small term beside a huge one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mipcrim_dist.problems.arrays import Array, Spins
from mipcrim_dist.problems.integers import narrowed, row_sums, sums_at
from mipcrim_dist.problems.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class SpinCost:
    """linear · s + ½ Σₖ values[k] · s[rows[k]] · s[columns[k]]. Each pair is there twice, sorted by row."""

    linear: Array
    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, cost: Quadratic, binary: bool) -> "SpinCost":
        """The cost, up to a constant and a positive factor. If `binary`, its variables are (1 + s)/2."""
        n, linear = len(cost.linear), cost.linear
        rows, columns = (np.append(*ends) for ends in ((cost.rows, cost.columns), (cost.columns, cost.rows)))
        values, pair = np.tile(cost.values, 2), rows != columns
        if binary:
            linear = narrowed(2 * linear + sums_at(rows, values, n))
        pairs, places = np.unique(rows[pair].astype(np.int64) * n + columns[pair], return_inverse=True)
        values = sums_at(places, values[pair], len(pairs))
        pairs, values = pairs[values != 0], values[values != 0]
        divisor = np.gcd.reduce(np.append(linear, values), initial=0) or 1
        linear, values = np.split(narrowed(np.append(linear, values) // divisor), [n])
        return cls(linear, pairs // max(n, 1), pairs % max(n, 1), values)

    @cached_property
    def starts(self) -> Array:
        return self.rows.searchsorted(np.arange(len(self.linear) + 1))

    @property
    def quadratic(self) -> Quadratic:
        once = self.rows < self.columns
        return Quadratic(0, self.linear, self.rows[once], self.columns[once], self.values[once], 1)

    def slopes(self, spins: Spins) -> Array:
        """Flipping spin i lowers the cost by 2 · spins[i] · slopes[i]."""
        return np.asarray(self.linear + row_sums(self.values * spins[self.columns], self.starts))

    def descended(self, spins: Spins) -> Spins:
        """The state after single flips, once none lowers the cost."""
        spins, slopes = spins.copy(), self.slopes(spins).astype(object)
        while (gaining := np.flatnonzero(spins * slopes > 0)).size:
            for spin in gaining.tolist():
                if int(spins[spin]) * slopes[spin] > 0:
                    spins[spin], own = -spins[spin], slice(*self.starts[spin : spin + 2])
                    slopes[self.columns[own]] += self.values[own] * (2 * int(spins[spin]))
        return spins
