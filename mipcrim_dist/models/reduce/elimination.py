"""Every state in order of energy, exactly, for a model that is small or nearly a tree.

Spins are eliminated one at a time, each leaving a table of its best energy against its remaining neighbours.
Setting them in the reverse order then gives a ground state, and the tables say what each other choice costs.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Spins, exact_sum
from mipcrim_dist.problems.integers import SAFE_IN_INT64
from mipcrim_dist.problems.spin_cost import SpinCost

# The cells of all tables together: about 100 MB, and enough for any model of 22 spins.
_MOST_CELLS = 2**23
# Python's integers are this much slower.
_WIDE_CELL = 16
_SIDES = np.array([-1, 1])


class Choice(NamedTuple):
    """What +1 costs a spin over −1, for each state of the neighbours that are set before it."""

    spin: int
    neighbours: list[int]
    costs: Array


def eliminate(cost: SpinCost, should_stop: Callable[[], bool]) -> list[Choice] | None:
    """The choices in the order in which they are made, or None if the tables would be too large."""
    wide = exact_sum(np.abs(np.append(cost.linear, cost.values))) >= SAFE_IN_INT64
    if (scopes := _scopes(cost, _MOST_CELLS // _WIDE_CELL if wide else _MOST_CELLS, should_stop)) is None:
        return None
    sides = _SIDES.astype(object if wide else np.int64)
    place = {spin: index for index, spin in enumerate(scopes)}
    inherited: dict[int, list[tuple[list[int], Array]]] = defaultdict(list)
    choices = []
    for spin, others in scopes.items():
        if should_stop():
            return None
        axes = [spin, *sorted(others, key=place.__getitem__)]
        terms = [([spin], int(cost.linear[spin]) * sides), *inherited.pop(spin, ())]
        row = slice(cost.starts[spin], cost.starts[spin + 1])
        for other, coupling in zip(cost.columns[row].tolist(), cost.values[row].tolist(), strict=True):
            if other in others:
                terms.append(([spin, other], coupling * np.outer(sides, sides)))
        table = np.zeros((2,) * len(axes), sides.dtype)
        for scope, values in terms:
            table += values.reshape([2 if axis in scope else 1 for axis in axes])
        choices.append(Choice(spin, axes[1:], np.asarray(table[1] - table[0], sides.dtype)))
        if others:
            inherited[axes[1]].append((axes[1:], table.min(axis=0)))
    return choices[::-1]


def _scopes(cost: SpinCost, most_cells: int, should_stop: Callable[[], bool]) -> dict[int, set[int]] | None:
    """Each spin's neighbours when its turn comes. The one with the fewest goes first."""
    # A table over k neighbours covers k couplings and has more than 2k cells.
    if len(cost.values) > most_cells:
        return None
    around = []
    for begin, end in pairwise(cost.starts.tolist()):
        if should_stop():
            return None
        around.append(set(cost.columns[begin:end].tolist()))
    waiting = sorted((len(others), spin) for spin, others in enumerate(around))
    scopes: dict[int, set[int]] = {}
    cells = 0
    while waiting:
        degree, spin = heapq.heappop(waiting)
        if spin in scopes or degree != len(around[spin]):
            continue
        if (cells := cells + (2 << degree)) > most_cells or should_stop():
            return None
        scopes[spin] = around[spin]
        for other in around[spin]:
            around[other] |= around[spin]
            around[other] -= {spin, other}
            heapq.heappush(waiting, (len(around[other]), other))
    return scopes


def in_order(choices: list[Choice], mirrored: bool, most: int) -> Iterator[Spins]:
    """The `most` lowest states, best first. A state is the list of places where it takes the dearer side."""
    ties = count()
    waiting: list[tuple[int, int, tuple[int, ...]]] = [(0, next(ties), ())]
    while waiting and most:
        excess, _, departures = heapq.heappop(waiting)
        bits, regrets = [0] * len(choices), []
        for place, (spin, neighbours, costs) in enumerate(choices):
            cost = int(costs[tuple(bits[other] for other in neighbours)])
            bits[spin] = int((cost < 0) != (place in departures))
            regrets.append(abs(cost))
        yield 2 * np.array(bits, dtype=np.int8) - 1
        most -= 1
        # The first choice alone tells a state from its mirror image.
        later = range(departures[-1] + 1 if departures else int(mirrored), len(choices))
        for place in heapq.nsmallest(most, later, key=regrets.__getitem__):
            heapq.heappush(waiting, (excess + regrets[place], next(ties), (*departures, place)))
        if len(waiting) > 2 * most:
            waiting = heapq.nsmallest(most, waiting)
