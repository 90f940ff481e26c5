"""Descent that also flips two coupled spins together.

A large penalty, such as one that fixes a count, makes every valid state a one-flip minimum. A swap keeps the
state valid, so it sees the objective under the penalty.
"""

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.couplings import flat_rows
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator
from mipcrim_dist.solver.kernels.compiling import kernel


class PairDescent(Operator[Ising]):
    """Goes down to a state that no flip of one or two spins improves."""

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        model, rows, spins = self.view, flat_rows(self.view.couplings), best.copy()
        energy = np.inf
        while allowance.lasts():
            allowance.charge(passes=1)
            fields = np.ascontiguousarray(model.local_fields(spins[None])[0])
            # Rounding could keep a tie going for ever.
            before, energy = energy, -float(spins @ (fields + model.fields))
            if energy >= before or not _pass(*rows, model.row_maxima, model.tolerance, fields, spins):
                break
        return spins


@kernel()
def _pass(
    starts: Array,
    columns: Array,
    values: Floats,
    strongest: Floats,
    tolerance: Floats,
    fields: Floats,
    spins: Spins,
) -> bool:
    """Flip each spin, alone or with its best partner, where that lowers the energy."""
    moved = False
    for spin in range(len(spins)):
        alone = spins[spin] * fields[spin] + tolerance[spin]
        # Of a pair that gains, the less stable spin is held by less than their coupling.
        if alone >= strongest[spin] + tolerance[spin]:
            continue
        added, partner = 0.0, -1
        for edge in range(starts[spin], starts[spin + 1]):
            other = columns[edge] if len(columns) else edge - starts[spin]
            cost = spins[other] * (fields[other] - 2 * values[edge] * spins[spin]) + tolerance[other]
            if cost < added and other != spin:
                added, partner = cost, other
        if alone + added >= 0:
            continue
        moved = True
        for flipped in (spin, partner):
            if flipped >= 0:
                spins[flipped] = -spins[flipped]
                for edge in range(starts[flipped], starts[flipped + 1]):
                    other = columns[edge] if len(columns) else edge - starts[flipped]
                    fields[other] += 2 * spins[flipped] * values[edge]
    return moved
