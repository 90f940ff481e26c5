"""The K best distinct solutions, once the search has its answer. Mirror images count once."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, takewhile
from operator import itemgetter
from typing import Any

import numpy as np

from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems import Constrained, IndependentSet, Partition, Problem
from mipcrim_dist.problems.arrays import Floats, Number, Spins
from mipcrim_dist.problems.independent_set import penalised
from mipcrim_dist.problems.memory import require_memory
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.engine import Answer
from mipcrim_dist.search.ranking import flips
from mipcrim_dist.search.ranking.splits import EXACT_UP_TO, best_splits
from mipcrim_dist.search.reduce import constrained_proofs, elimination
from mipcrim_dist.search.reduce.enumeration import lowest_spins
from mipcrim_dist.search.reduce.proofs import ENUMERATED_UP_TO, has_time_for_whole_numbers
from mipcrim_dist.search.searcher import Searcher

# A solution's spins, values and best flips; and its dictionary and its places in the queues.
_BYTES_PER_VALUE, _BYTES_PER_SOLUTION = 26, 1000
# Before the first runner-up, a partition's sums are sorted or the elite is mapped back.
_SECONDS_TO_START, _RECOUNTS_TO_START = 0.05, 40
_RECOUNTS_PER_SOLUTION = 4
_LARGEST_SHARE_OF_TIME = 0.25
# Feasible solutions may lie several flips apart. This many flips cover every state of 12 bits.
_FLIPS_THROUGH_INFEASIBLE = 12 * 2**12

_CUT_SHORT = "The list of solutions was cut short by the time limit or by Ctrl-C."
_NOT_PROVEN = "Only the first solution is proven. The others are the best that were found."


def seconds_to_rank(searcher: Searcher, count: int, time_limit: float) -> float:
    """How much of the time limit to keep back. Refuses a list that would not fit in memory."""
    problem, spins = searcher.answer.problem, searcher.answer.spins
    count = min(count, 2 ** min(len(spins), 64))
    require_memory(
        count * (_BYTES_PER_VALUE * problem.n + _BYTES_PER_SOLUTION), f"a list of {count:,} solutions"
    )
    began = clock.now()
    problem.objective(problem.decode(spins))
    each = len(spins) if isinstance(problem, Constrained) else _RECOUNTS_PER_SOLUTION
    needed = _SECONDS_TO_START + (clock.now() - began) * (_RECOUNTS_TO_START + each * count)
    return min(needed, _LARGEST_SHARE_OF_TIME * time_limit)


def ranked(searcher: Searcher, count: int, deadline: float) -> dict[str, Any]:
    """The details that list the solutions. Ctrl-C or the deadline ends the list early, with a note."""
    budget, found = Budget(deadline), _Found(searcher.answer)
    notes = [_CUT_SHORT]
    with suppress(KeyboardInterrupt), Interrupts(budget.interrupt) as keys, keys.deferred():
        notes = _collect(searcher, found, count, budget)
    return {"solutions": found.best(count), "notes": notes}


class _Found:
    """Distinct feasible solutions, the answer first. One that is better becomes the answer."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._problem = answer, answer.problem
        self.mirrored = _is_mirrored(self._problem)
        self._solutions: dict[bytes, tuple[Number, list[int]]] = {}
        began = clock.now()
        self.add(answer.spins, answer.found_by)
        self.seconds_each = max(clock.now() - began, 1e-6)

    def add(self, spins: Spins, found_by: str) -> None:
        problem, answer = self._problem, self._answer
        solution = problem.decode(spins)
        key = flips.identity(problem.encode(solution), self.mirrored)
        if key in self._solutions or problem.infeasibility(solution):
            return
        self._solutions[key] = (objective := problem.objective(solution)), solution.tolist()
        if not answer.proven and (answer.objective is None or problem.is_better(objective, answer.objective)):
            answer.consider(spins, found_by)

    def best(self, count: int) -> list[dict[str, Any]]:
        listed = list(self._solutions.values())
        # Against a proven optimum, a better float is only rounding.
        kept = int(self._answer.proven)
        listed[kept:] = sorted(listed[kept:], key=itemgetter(0), reverse=self._problem.maximize)
        return [{"objective": value, "solution": solution} for value, solution in listed[:count]]


def _is_mirrored(problem: Problem) -> bool:
    if isinstance(problem, Constrained):
        return False
    return not (problem.spin_cost.linear if problem.needs_exact_flips else problem.ising.fields).any()


def _collect(searcher: Searcher, found: _Found, count: int, budget: Budget) -> list[str]:
    """Returns the notes on the list."""
    answer = searcher.answer
    if count == 1 or not len(answer.spins) or not answer.feasible:
        return []
    exact = _exactly_in_order(answer, count, found.mirrored, budget)
    found_by = "meet-in-the-middle" if isinstance(answer.problem, Partition) else "single flips"
    for spins in exact or _nearby(searcher, found, count, budget):
        found.add(spins, found_by)
        if not budget.seconds_left():
            return [_CUT_SHORT]
    return [_NOT_PROVEN] if answer.proven and exact is None else []


def _exactly_in_order(answer: Answer, count: int, mirrored: bool, budget: Budget) -> Iterator[Spins] | None:
    """The best solutions, if they can be had. A problem that the search could prove is often such a one."""
    problem = answer.problem
    if isinstance(problem, Partition):
        return best_splits(problem, count, budget.seconds_left()) if problem.n <= EXACT_UP_TO else None
    if not answer.proven:
        return None
    if isinstance(problem, Constrained):
        small = constrained_proofs.is_small(problem)
        return map(problem.encode, constrained_proofs.enumerate_best(problem, count)) if small else None
    strict = _strict(problem)
    if problem.n <= ENUMERATED_UP_TO:
        states = iter(lowest_spins(strict.spin_cost, count, mirrored))
    elif has_time_for_whole_numbers(strict, budget) and (
        choices := elimination.eliminate(strict.spin_cost, lambda: not budget.seconds_left())
    ):
        states = elimination.in_order(choices, mirrored, count)
    else:
        return None
    # Once one needs a repair, all solutions have come.
    return takewhile(lambda spins: np.array_equal(problem.encode(problem.decode(spins)), spins), states)


def _nearby(searcher: Searcher, found: _Found, count: int, budget: Budget) -> Iterator[Spins]:
    """Good solutions around those of the search."""
    problem = searcher.answer.problem
    if isinstance(problem, Partition):
        return best_splits(problem, count, budget.seconds_left())
    affordable = 1 + budget.seconds_left() / (_RECOUNTS_PER_SOLUTION * found.seconds_each)
    starts, energies = searcher.elite(int(min(count, affordable)))
    if isinstance(problem, Constrained):
        # Each step among feasible solutions is slow, so those in hand come first.
        return chain(starts, _around_feasible(problem, starts, energies, count, budget))
    model = _strict(problem).ising

    def after_flips(spins: Spins) -> Floats:
        fields = model.local_fields(spins)
        energies: Floats = model.offset - (fields + model.fields) @ spins / 2 + 2 * spins * fields
        return energies

    return flips.around(starts, model.energies(starts), after_flips, found.mirrored, count)


def _strict(problem: Problem) -> Problem:
    """A problem in which every solution beats every state that is none."""
    return penalised(problem, problem.n + 1) if isinstance(problem, IndependentSet) else problem


def _around_feasible(
    problem: Constrained, starts: Spins, energies: Floats, count: int, budget: Budget
) -> Iterator[Spins]:
    bits = starts.shape[1]

    def after_flips(spins: Spins) -> Floats:
        reached = np.full(bits, np.inf)
        for bit in takewhile(lambda _: budget.seconds_left(), range(bits)):
            flipped = spins.copy()
            flipped[bit] *= -1
            reached[bit] = problem.search_energies(flipped[None])[0]
        return reached

    return flips.around(
        starts, energies, after_flips, False, count, _FLIPS_THROUGH_INFEASIBLE // max(bits, 1)
    )
