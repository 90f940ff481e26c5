"""Connected components, each of which can take its spins from a different solution."""

from functools import cached_property
from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator, in_groups
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.kernels.compiling import kernel


class Components(Operator[Ising]):
    """Gives the solution that is, in every component, the best of those given."""

    forms = ("sparse",)

    @cached_property
    def _components(self) -> tuple[int, Array]:
        with stopped_clock():
            from scipy.sparse.csgraph import connected_components

        # The matrix is symmetric, so its strong components are the same, and need no transpose.
        count, labels = connected_components(self.view.couplings, connection="strong")
        return count, labels

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        count, labels = self._components
        if count == 1:
            allowance.charge(passes=self.passes)
            return best
        matrix: Any = self.view.couplings
        arrays = matrix.indptr, matrix.indices, matrix.data, self.view.fields, labels, count
        for donors in in_groups(others, allowance):
            best = _assemble(*arrays, np.vstack([best, donors]))
        return best


@kernel()
def _assemble(
    starts: Array, columns: Array, values: Floats, fields: Floats, labels: Array, count: int, solutions: Spins
) -> Spins:
    best: Spins = solutions[0].copy()
    lowest = np.full(count, np.inf)
    for spins in solutions:
        energies = np.zeros(count)
        for spin in range(len(spins)):
            field = 2 * fields[spin]
            for edge in range(starts[spin], starts[spin + 1]):
                field += values[edge] * spins[columns[edge]]
            energies[labels[spin]] -= spins[spin] * field
        for spin in range(len(spins)):
            if energies[labels[spin]] < lowest[labels[spin]]:
                best[spin] = spins[spin]
        for component in range(count):
            lowest[component] = min(lowest[component], energies[component])
    return best
