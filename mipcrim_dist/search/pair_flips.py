"""Descent that also flips two coupled spins together.

A large penalty, such as one that fixes a count, makes every valid state a one-flip minimum. A swap keeps the
state valid, so it sees the objective under the penalty.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.search.breeding import polished
from mipcrim_dist.search.pool import Member

# Fields that are updated flip by flip drift, and could keep a tie going for ever.
_MOST_PASSES = 50
# The most spins that a kick moves, half of them from each side.
KICKED = 20


class PairFlips:
    """Dense couplings are read as sparse rows with no list of columns."""

    def __init__(self, model: Ising) -> None:
        self._model = model
        matrix: Any = model.couplings
        if model.form == "dense":
            self._rows = np.arange(model.n + 1) * model.n, np.empty(0, np.int32), matrix.ravel(order="K")
        else:
            self._rows = matrix.indptr.astype(np.int64), matrix.indices, matrix.data

    @cached_property
    def _strongest(self) -> Floats:
        """Found on first use, since a huge problem's runs may all be too short to flip pairs."""
        sizes: Floats = _row_maxima(self._rows[0], self._rows[2])
        return sizes

    def descend(self, start: Member, out_of_time: Callable[[], bool]) -> Member:
        """From a one-flip minimum to a state that no flip of two spins improves, unless time runs out."""
        spins = self._descended(start.spins.copy(), out_of_time)
        return start if np.array_equal(spins, start.spins) else polished(self._model, spins)

    def iterate(self, best: Member, kicks: int, seed: int, out_of_time: Callable[[], bool]) -> Member:
        """Exchange the values of a few spins and descend, again and again, always from the best state."""
        rng = np.random.default_rng(seed)
        for _ in range(kicks):
            if out_of_time():
                break
            spins, count = best.spins.copy(), rng.integers(2, KICKED // 2 + 1)
            for side in (np.flatnonzero(spins > 0), np.flatnonzero(spins < 0)):
                spins[rng.permutation(side)[:count]] *= -1
            kicked = polished(self._model, self._descended(spins, out_of_time))
            best = kicked if kicked.energy <= best.energy else best
        return best

    def _descended(self, spins: Spins, out_of_time: Callable[[], bool]) -> Spins:
        fields = np.ascontiguousarray(self._model.local_fields(spins[None])[0])
        for _ in range(_MOST_PASSES):
            if out_of_time() or not _pass(*self._rows, self._strongest, self._model.tolerance, fields, spins):
                break
        return spins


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
