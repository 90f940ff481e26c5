"""Descent that also flips two coupled spins together.

A large penalty, such as one that fixes a count, makes every valid state a one-flip minimum. A swap keeps the
state valid, so it sees the objective under the penalty.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.couplings import flat_rows
from mipcrim_dist.search.breeding import polished
from mipcrim_dist.search.pool import Member

# Fields that are updated flip by flip drift, and could keep a tie going for ever.
_MOST_PASSES = 50


def descend_by_pairs(model: Ising, start: Member, out_of_time: Callable[[], bool]) -> Member:
    """From a one-flip minimum to a state that no flip of two spins improves, unless time runs out."""
    rows, spins = flat_rows(model.couplings), start.spins.copy()
    strongest = _row_maxima(rows[0], rows[2])
    fields = np.ascontiguousarray(model.local_fields(spins[None])[0])
    for _ in range(_MOST_PASSES):
        if out_of_time() or not _pass(*rows, strongest, model.tolerance, fields, spins):
            break
    return start if np.array_equal(spins, start.spins) else polished(model, spins)


@njit(cache=True, nogil=True)
def _row_maxima(starts: Array, values: Floats) -> Floats:
    sizes = np.zeros(len(starts) - 1)
    for spin in range(len(sizes)):
        for edge in range(starts[spin], starts[spin + 1]):
            sizes[spin] = max(sizes[spin], abs(values[edge]))
    return sizes


@njit(cache=True, nogil=True)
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
