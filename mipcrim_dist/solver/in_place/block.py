"""A block of in-place replicas, which runs several legs in one call of a kernel, with the selection between.

On a small problem a leg takes less time than two threads need to hand over Python's lock.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Leg, Replicas, copies_among
from mipcrim_dist.solver.in_place.noise_tables import noise_tables
from mipcrim_dist.solver.in_place.recipe import InPlaceParameters
from mipcrim_dist.solver.kernels.colouring import colours_of
from mipcrim_dist.solver.kernels.compiling import inlined

_LAST_COLOUR = 62  # recorded trials replay only in the same order
# In vector operations: a row's noise and decision, and a leg that shares its call with others.
ROW_OPERATIONS, SHARED_CALL = 16, 4e4


class Stride(NamedTuple):
    """Leg k has the epochs from `first + bounds[k]`, and replaces `copies[k]` replicas before it starts."""

    first: int
    bounds: Array
    copies: Array
    deviations: Floats  # for each epoch from `first` on
    energies: Floats  # a row from before the first leg, and room for a row after each


def update_order(starts: Array, columns: Array, *keys: Array) -> Array:
    """The rows by these keys, the last one first, and then by colour, so a row seldom waits for the last."""
    return np.lexsort((np.minimum(colours_of(starts, columns), _LAST_COLOUR), *keys))


class Block(Replicas):
    """A `layout` is the problem arranged for one kernel. Its `unit` is the energy that 1 stands for there."""

    def __init__(self, layout: Any, parameters: InPlaceParameters, key: Any, initial: Floats | None) -> None:
        self._layout, self._parameters, self._key, self._tables = layout, parameters, key, noise_tables()
        self._best_energies = np.full(layout.width, np.inf)
        self._start(initial)

    @abstractmethod
    def _start(self, initial: Floats | None) -> None: ...

    @abstractmethod
    def _run(self, stride: Stride) -> None: ...

    @abstractmethod
    def _corners(self, best: bool) -> Spins: ...

    def run_legs(self, legs: list[Leg], before: Floats) -> Floats:
        first, energies = legs[0].first, np.empty((len(legs) + 1, len(before)))
        energies[0] = before
        bounds = np.array([0, *(leg.last - first for leg in legs)])
        copies = np.array([copies_among(len(before), leg.selection) for leg in legs])
        self._run(Stride(first, bounds, copies, self._parameters.deviations(first, legs[-1].last), energies))
        return energies[1:] * float(self._layout.unit)

    def advance(self, first: int, last: int) -> Floats:
        energies: Floats = self.run_legs([Leg(first, last)], np.zeros(self._layout.width))[0]
        return energies

    def position(self) -> Floats:
        return self._corners(best=False).astype(np.float64)

    def best_spins(self) -> Spins:
        return self._corners(best=True)


@inlined()
def rank(energies: Floats, ranking: Array) -> None:
    """Fill in the replicas from best to worst, as a stable sort would."""
    for replica in range(len(energies)):
        place = np.int64(0)
        for other in range(len(energies)):
            ahead = energies[other] < energies[replica]
            place += ahead | ((energies[other] == energies[replica]) & (other < replica))
        ranking[place] = replica
