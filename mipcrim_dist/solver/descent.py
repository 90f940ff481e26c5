"""One-flip descent in float64, which ends every replica at sync 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems import Ising, Problem, RankOne
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.kernels.threads import Team


class Descent(NamedTuple):
    """The replicas after descent, with their energies and sync before and after."""

    spins: Spins
    energies: Floats
    sync: Floats
    energies_before: Floats
    sync_before: Floats

    @classmethod
    def between(
        cls, before: Array, after: Array, energies: Callable[[Array], Floats], problem: Problem
    ) -> "Descent":
        """For a descent that keeps no score of its own: both ends are recounted."""
        sync, sync_before = (np.array([problem.sync(row) for row in rows]) for rows in (after, before))
        return cls(after, energies(after), sync, energies(before), sync_before)


def descend(ising: Ising, corners: Spins, threads: int = 1) -> Descent:
    """Flip single spins in each row until no flip lowers its energy."""
    spins = np.array(corners, dtype=np.int8, order="C")
    if ising.form == "sparse":
        rows = ising.couplings.indptr, ising.couplings.indices, ising.couplings.data  # type: ignore[union-attr]
        model = (*rows, ising.fields, ising.tolerance)
        scores = np.array(Team(threads).map(lambda row: _descend_sparse(*model, row), list(spins)))
        energies, unstable, energies_before, unstable_before = scores.T
    else:
        energies_before, unstable_before = energies, unstable = _descend_all(ising, spins)
        # Updated fields gather rounding errors, so stop only when freshly computed ones show no flip.
        while unstable.any():
            energies, unstable = _descend_all(ising, spins)
    n, offset = max(ising.n, 1), float(ising.offset)
    return Descent(
        spins, energies + offset, 1 - unstable / n, energies_before + offset, 1 - unstable_before / n
    )


def _descend_all(ising: Ising, spins: Spins) -> tuple[Floats, Array]:
    """Score the rows as they come, then descend from them in place."""
    fields = np.ascontiguousarray(ising.local_fields(spins))
    energies = np.einsum("ri,ri->r", fields + ising.fields, spins) / -2
    unstable = (spins * fields < -ising.tolerance).sum(axis=1)
    for row in np.flatnonzero(unstable):
        if isinstance(ising.couplings, RankOne):
            _descend_rank_one(ising.couplings.vector, fields[row], ising.tolerance, spins[row])
        else:
            _descend_dense(ising.couplings, fields[row], ising.tolerance, spins[row])
    return energies, unstable


@kernel()
def _score_sparse(
    starts: Array, columns: Array, values: Floats, biases: Floats, tolerance: Floats, spins: Spins, due: Array
) -> tuple[float, float]:
    energy, unstable = 0.0, 0.0
    for spin in range(len(spins)):
        field = biases[spin]
        for edge in range(np.uint64(starts[spin]), np.uint64(starts[spin + 1])):
            field += values[edge] * spins[np.uint64(columns[edge])]
        energy -= spins[spin] * (field + biases[spin]) / 2
        due[spin] = spins[spin] * field < -tolerance[spin]
        unstable += due[spin]
    return energy, unstable


@kernel()
def _descend_sparse(
    starts: Array, columns: Array, values: Floats, biases: Floats, tolerance: Floats, spins: Spins
) -> tuple[float, float, float, float]:
    due = np.empty(len(spins), dtype=np.bool_)
    energy, unstable = _score_sparse(starts, columns, values, biases, tolerance, spins, due)
    if unstable == 0:
        return energy, unstable, energy, unstable
    flipped = True
    while flipped:
        flipped = False
        for spin in range(len(spins)):
            if not due[spin]:
                continue
            due[spin], field = False, biases[spin]
            for edge in range(starts[spin], starts[spin + 1]):
                field += values[edge] * spins[columns[edge]]
            if spins[spin] * field < -tolerance[spin]:
                spins[spin], flipped = -spins[spin], True
                for edge in range(starts[spin], starts[spin + 1]):
                    due[columns[edge]] = True
    energy_after, unstable_after = _score_sparse(starts, columns, values, biases, tolerance, spins, due)
    return energy_after, unstable_after, energy, unstable


@kernel()
def _descend_dense(matrix: Floats, fields: Floats, tolerance: Floats, spins: Spins) -> None:
    flipped = True
    while flipped:
        flipped = False
        for spin in range(len(spins)):
            if spins[spin] * fields[spin] < -tolerance[spin]:
                spins[spin], flipped = -spins[spin], True
                change = 2.0 * spins[spin]
                for other in range(len(spins)):
                    fields[other] += change * matrix[spin, other]


@kernel()
def _descend_rank_one(vector: Floats, fields: Floats, tolerance: Floats, spins: Spins) -> None:
    moved, flipped = 0.0, True  # how far aᵀs has moved since the fields were computed
    while flipped:
        flipped = False
        for spin in range(len(spins)):
            if spins[spin] * (fields[spin] - vector[spin] * moved) < -tolerance[spin]:
                spins[spin], flipped = -spins[spin], True
                change = 2.0 * spins[spin] * vector[spin]
                moved += change
                fields[spin] += vector[spin] * change
