"""The best states around some good ones: spread out from them by single flips, always from the lowest."""

import heapq
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins


class _Neighbours(NamedTuple):
    """A state's best flips in order, with the energies that they lead to."""

    spins: Spins
    flips: Array
    energies: Floats


def identity(spins: Spins, mirrored: bool) -> bytes:
    """The same for two states only if they are one solution."""
    return np.packbits(spins != spins[:1] if mirrored else spins > 0).tobytes()


def around(
    starts: Spins,
    energies: Floats,
    after_flips: Callable[[Spins], Floats],
    mirrored: bool,
    most: int,
    patience: int = 0,
) -> Iterator[Spins]:
    """Distinct states, until `patience` of them have failed to be among the `most` lowest so far.

    `after_flips` gives a state's energy after each single flip.
    """
    ties, seen = count(), set()
    lowest: list[float] = []  # negated, so that the worst is on top
    waiting: list[tuple[float, int, _Neighbours, int]] = [
        (energy, next(ties), _Neighbours(spins, np.empty(0, int), np.empty(0)), -1)
        for spins, energy in zip(starts, energies.tolist(), strict=True)
    ]
    heapq.heapify(waiting)

    def wait_for(neighbours: _Neighbours, rank: int) -> None:
        if rank < len(neighbours.flips):
            heapq.heappush(waiting, (neighbours.energies[rank], next(ties), neighbours, rank))

    while waiting:
        energy, _, origin, rank = heapq.heappop(waiting)
        wait_for(origin, rank + 1)
        spins = origin.spins.copy()
        if rank >= 0:
            spins[origin.flips[rank]] *= -1
        if (key := identity(spins, mirrored)) in seen:
            continue
        seen.add(key)
        if len(lowest) < most:
            heapq.heappush(lowest, -energy)
        elif heapq.heappushpop(lowest, -energy) == -energy and (patience := patience - 1) < 0:
            return
        yield spins
        reached = after_flips(spins)
        flips = np.argsort(reached, kind="stable")[: most + patience].copy()
        wait_for(_Neighbours(spins, flips, reached[flips]), 0)
