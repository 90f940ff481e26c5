"""Exact presolve: a smaller model with the same lowest energy, and the way back from its solutions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.models.reduce import presolve_kernel
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.couplings import from_edges


@dataclass(frozen=True, eq=False)
class Presolved:
    """`model` is over the `kept` spins. Each removed spin follows the weighted vote of its leaders."""

    model: Ising
    kept: Array
    removed: Array
    leaders: Array
    pulls: Floats

    @classmethod
    def unchanged(cls, model: Ising) -> "Presolved":
        """The model as it is."""
        return cls(
            model, np.arange(model.n), np.empty(0, np.int32), np.empty((0, 3), np.int32), np.empty((0, 3))
        )

    def expand(self, spins: Spins) -> Spins:
        """The original model's state with the same energy."""
        whole = np.ones(len(self.kept) + len(self.removed) + 1, dtype=np.int8)
        whole[self.kept] = spins
        if len(self.removed):
            presolve_kernel.restore(whole, self.removed, self.leaders, self.pulls)
        return whole[:-1]

    def restrict(self, spins: Spins) -> Spins:
        """The reduced model's states for the original's, with energies that are no higher."""
        return np.ascontiguousarray(spins[..., self.kept])


def presolve(model: Ising) -> Presolved:
    """Remove spins with at most three neighbours, and spins that one coupling or their field dominates."""
    if model.form == "rank-one" or not _has_removable_spin(model):
        return Presolved.unchanged(model)
    matrix = sparse.csr_array(model.couplings)
    # In whole units, every sum and quarter below is exact, and couplings that should cancel do.
    unit = model.margin.gamma if model.margin.proven else 1.0
    values, fields = matrix.data / unit, model.fields / unit
    if model.margin.proven:
        values, fields = np.rint(values), np.rint(fields)
    removed, leaders, pulls, halves, weights, constant = presolve_kernel.reduce_graph(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), values, fields
    )
    stays = np.ones(model.n + 1, dtype=bool)
    stays[removed] = False
    position, kept = np.cumsum(stays) - 1, np.flatnonzero(stays[:-1])
    alive = np.flatnonzero(weights)
    low, high, weights = (
        position[halves[2 * alive + 1, 0]],
        position[halves[2 * alive, 0]],
        weights[alive] * unit,
    )
    pair = high < len(kept)
    reduced = Ising.reduced(
        from_edges(len(kept), low[pair], high[pair], weights[pair]),
        np.bincount(low[~pair], weights[~pair], len(kept)),
        model.offset + constant * unit,
    )
    return Presolved(reduced, kept, removed, leaders, pulls)


def _has_removable_spin(model: Ising) -> bool:
    if not model.n:
        return False
    matrix: Any = model.couplings
    if np.any(2 * np.maximum(model.row_maxima, np.abs(model.fields)) >= model.row_weights):
        return True
    # Only these can have few neighbours, so a dense matrix is seldom read.
    light = np.flatnonzero(model.row_sizes.weights < 4 * model.row_maxima)
    return bool(np.any((matrix[light] != 0).sum(axis=1) + (model.fields[light] != 0) <= 3))
