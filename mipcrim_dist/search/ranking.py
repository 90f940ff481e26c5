"""The K best distinct solutions, once the search has its answer. Mirror images count once."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems import Solution
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.problems.memory import require_memory
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.incumbent import Incumbent
from mipcrim_dist.search.searcher import Searcher

# A solution's state, values and best flips; and its dictionary and its places in the queues.
_BYTES_PER_VALUE, _BYTES_PER_SOLUTION = 26, 1000
# Before the first runner-up, a partition's sums are sorted or the elite is mapped back.
_RECOUNTS_TO_START = 40
_RECOUNTS_PER_SOLUTION = 4
_LARGEST_SHARE_OF_TIME = 0.25


def seconds_to_rank(searcher: Searcher, count: int, time_limit: float) -> float:
    """How much of the time limit to keep back. Refuses a list that would not fit in memory."""
    problem = searcher.incumbent.problem
    count = min(count, 2 ** min(problem.spin_count, 64))
    require_memory(
        count * (_BYTES_PER_VALUE * problem.n + _BYTES_PER_SOLUTION), f"a list of {count:,} solutions"
    )
    began = clock.now()
    problem.objective(problem.decode(np.ones(problem.spin_count)))
    each = searcher.formulation.recounts_per_neighbourhood
    needed = clock.MOMENT + (clock.now() - began) * (_RECOUNTS_TO_START + each * count)
    return min(needed, _LARGEST_SHARE_OF_TIME * time_limit)


def ranked(searcher: Searcher, count: int, deadline: float) -> dict[str, Any]:
    """The details that list the solutions. Ctrl-C or the deadline ends the list early, with a note."""
    budget, found = Budget(deadline), _Found(searcher.incumbent)
    notes = ["The list of solutions was cut short by the time limit or by Ctrl-C."]
    with suppress(KeyboardInterrupt), Interrupts(budget.interrupt) as keys, keys.deferred():
        notes = done if (done := _collect(searcher, found, count, budget)) is not None else notes
    return {"solutions": found.best(count), "notes": notes}


class _Found:
    """Distinct feasible solutions, the answer first. One that is better becomes the answer."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._problem = incumbent, incumbent.problem
        self._solutions: dict[bytes, Solution] = {}
        began = clock.now()
        self.add(incumbent.values, incumbent.found_by)
        self.seconds_each = max(clock.now() - began, 1e-6)

    def add(self, values: Array, found_by: str) -> None:
        problem, incumbent = self._problem, self._incumbent
        key = problem.identity(values)
        if key in self._solutions or not (solution := problem.solution_of(values)).feasible:
            return
        self._solutions[key] = solution
        if not incumbent.proven and (incumbent.solution is None or solution.rank < incumbent.solution.rank):
            incumbent.consider(values, found_by)

    def best(self, count: int) -> list[dict[str, Any]]:
        listed = list(self._solutions.values())
        # Against a proven optimum, a better float is only rounding.
        kept = int(self._incumbent.proven)
        listed[kept:] = sorted(listed[kept:], key=lambda solution: solution.rank)
        return [{"objective": each.objective, "solution": each.values.tolist()} for each in listed[:count]]


def _collect(searcher: Searcher, found: _Found, count: int, budget: Budget) -> list[str] | None:
    """Returns the notes on the list, or None if the time ran out."""
    incumbent, formulation = searcher.incumbent, searcher.formulation
    if count == 1 or not incumbent.problem.n or not incumbent.feasible:
        return []
    exact = formulation.in_order(count, incumbent.proven, budget.seconds_left)
    for state in exact or _nearby(searcher, found, count, budget):
        found.add(formulation.values_of(state), formulation.listed_by)
        if not budget.seconds_left():
            return None
    unproven = "Only the first solution is proven. The others are the best that were found."
    return [unproven] if incumbent.proven and exact is None else []


def _nearby(searcher: Searcher, found: _Found, count: int, budget: Budget) -> Iterator[Array]:
    """Good solutions around those of the search."""
    affordable = 1 + budget.seconds_left() / (_RECOUNTS_PER_SOLUTION * found.seconds_each)
    starts, energies = searcher.elite(int(min(count, affordable)))
    formulation = searcher.formulation
    states = np.array([formulation.state_of(values) for values in starts])
    return formulation.around(states, energies, count, budget.seconds_left)
