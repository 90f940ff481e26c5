"""The best states around some good ones: spread out from them by single moves, always from the lowest."""

import heapq
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats


class _Neighbours(NamedTuple):
    """A state's best moves in order, with the energies that they lead to."""

    state: Array
    moves: Array
    energies: Floats


def around(
    starts: Array,
    energies: Floats,
    after_moves: Callable[[Array], Floats],
    moved: Callable[[Array, int], Array],
    identity: Callable[[Array], bytes],
    most: int,
    patience: int = 0,
) -> Iterator[Array]:
    """Distinct states, until `patience` of them have failed to be among the `most` lowest so far.

    `after_moves` gives a state's energy after each move, which is infinite if it cannot be made.
    """
    ties, seen = count(), set()
    lowest: list[float] = []  # negated, so that the worst is on top
    waiting: list[tuple[float, int, _Neighbours, int]] = [
        (energy, next(ties), _Neighbours(state, np.empty(0, int), np.empty(0)), -1)
        for state, energy in zip(starts, energies.tolist(), strict=True)
    ]
    heapq.heapify(waiting)

    def wait_for(neighbours: _Neighbours, rank: int) -> None:
        if rank < len(neighbours.moves) and neighbours.energies[rank] < np.inf:
            heapq.heappush(waiting, (neighbours.energies[rank], next(ties), neighbours, rank))

    while waiting:
        energy, _, origin, rank = heapq.heappop(waiting)
        wait_for(origin, rank + 1)
        state = origin.state if rank < 0 else moved(origin.state, origin.moves[rank])
        if (key := identity(state)) in seen:
            continue
        seen.add(key)
        if len(lowest) < most:
            heapq.heappush(lowest, -energy)
        elif heapq.heappushpop(lowest, -energy) == -energy and (patience := patience - 1) < 0:
            return
        yield state
        reached = after_moves(state)
        moves = np.argsort(reached, kind="stable")[: most + patience].copy()
        wait_for(_Neighbours(state, moves, reached[moves]), 0)
