"""The couplings that are left when some spins are fixed and others flip in groups."""

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.couplings import from_edges, in_best_form
from mipcrim_dist.solver.kernels.compiling import kernel


def restricted(model: Ising, state: Spins, groups: Array) -> Ising:
    """Its energies differ from the model's by a constant."""
    count, groups = int(groups.max(initial=-1)) + 1, groups.astype(np.int32, copy=False)
    if isinstance(matrix := model.couplings, sparse.csr_array):
        arrays = matrix.indptr, matrix.indices, matrix.data, model.fields
        heads, tails, weights, fields = _between_groups(*arrays, state, groups, count)
        return Ising.reduced(from_edges(count, heads, tails, weights), fields)
    free = np.flatnonzero(groups >= 0)
    signs = sparse.csr_array((state[free].astype(np.float64), (groups[free], free)), (count, model.n))
    rows = signs @ matrix
    upper = np.triu(signs @ rows.T, 1)
    return Ising.reduced(in_best_form(upper + upper.T), signs @ model.fields + rows @ (state * (groups < 0)))


@kernel()
def _between_groups(
    starts: Array, columns: Array, values: Floats, biases: Floats, state: Spins, groups: Array, count: int
) -> tuple[Array, Array, Floats, Floats]:
    most, edges, fields = len(values) // 2, 0, np.zeros(count)
    heads, tails, weights = np.empty(most, dtype=np.int32), np.empty(most, dtype=np.int32), np.empty(most)
    for spin in range(len(state)):
        own = groups[spin]
        if own < 0:
            continue
        fields[own] += biases[spin] * state[spin]
        for edge in range(starts[spin], starts[spin + 1]):
            other = groups[columns[edge]]
            if other < own:
                weight = values[edge] * (state[spin] * state[columns[edge]])
                if other < 0:
                    fields[own] += weight
                else:
                    heads[edges], tails[edges], weights[edges] = other, own, weight
                    edges += 1
    return heads[:edges], tails[:edges], weights[:edges], fields
