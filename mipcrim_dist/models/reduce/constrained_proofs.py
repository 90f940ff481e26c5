"""What can be proven of a problem with constraints without a search. All of it is in whole numbers."""

import numpy as np

from mipcrim_dist.models.reduce.enumeration import States, linear_table, lowest_states
from mipcrim_dist.problems import Constrained
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.problems.integers import product, row_sums

# The states times the numbers that each one takes to check: some hundredths of a second.
_MOST_WORK = 2**22
# What a row costs that needs Python's integers.
_WIDE_ROW = 4


def is_small(problem: Constrained) -> bool:
    """Whether every state can be checked quickly."""
    rows, states = problem.constraints, np.log2(problem.span + 1.0).sum()
    if states > np.log2(_MOST_WORK):
        return False
    reach = row_sums(product(np.abs(rows.coefficients), problem.sizes[rows.columns]), rows.starts)
    each = _WIDE_ROW if reach.dtype == object else 1
    return bool(states + np.log2(1 + problem.n + each * len(rows)) <= np.log2(_MOST_WORK))


def enumerate_best(problem: Constrained, count: int = 1) -> Array:
    """The best feasible solutions of a small problem, or if there is none, those nearest to feasible."""
    rows, states = problem.constraints, States(problem.least, problem.stride, problem.span)
    free, fixed = states.free, np.where(problem.span > 0, 0, problem.least)
    values = [np.arange(problem.least[i], problem.most[i] + 1, problem.stride[i]) for i in free]
    entries = np.flatnonzero(problem.span[rows.columns])

    def by_variable(numbers: Array) -> Array:
        matrix = np.zeros((len(free), len(rows)), numbers.dtype)
        matrix[free.searchsorted(rows.columns[entries]), rows.rows[entries]] = numbers[entries]
        return matrix

    sides, room = linear_table(rows.sides(fixed), values, by_variable(rows.coefficients)), rows.room(fixed)
    if rows.rounded:
        room = linear_table(room, list(map(np.abs, values)), by_variable(rows.errors))
    if not (among := np.asarray(rows.holds(sides, room).all(axis=1))).any():
        distances = rows.infeasibility(rows.excess(sides, room))
        among = distances == distances.min()
    return states.solutions(lowest_states(problem.cost, states, count, among))


def has_impossible_row(problem: Constrained) -> bool:
    """Whether some constraint is broken by all values within the bounds."""
    rows, room = problem.constraints, problem.constraints.room(problem.sizes)
    rising, ends = rows.coefficients > 0, (problem.least[rows.columns], problem.most[rows.columns])
    least, most = (
        row_sums(product(rows.coefficients, np.where(lowest, *ends)), rows.starts)
        for lowest in (rising, ~rising)
    )
    low = np.where(rows.has_low, np.maximum(least, rows.low - room), least)
    high = np.where(rows.has_high, np.minimum(most, rows.high + room), most)
    return bool((low > high).any())


def is_best_in_every_term(problem: Constrained, solution: Array) -> bool:
    """Whether no term of the objective could be any better, even with no constraint in its way."""
    sign = -1 if problem.maximize else 1
    least, most, cost = problem.least, problem.most, problem.linear * sign
    if ((cost > 0) & (solution > least) | (cost < 0) & (solution < most)).any():
        return False
    rows, columns, sides = problem.rows, problem.columns, np.where(problem.values * sign > 0, 1, -1)
    own = product(sides * solution[rows], solution[columns])
    return all(
        (own <= product(sides * a[rows], b[columns])).all() for a in (least, most) for b in (least, most)
    )
