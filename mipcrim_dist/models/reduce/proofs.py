"""From an answer that is optimal in float64 to one that is optimal for the user's own numbers."""

import numpy as np

from mipcrim_dist.models.model import SecondsLeft
from mipcrim_dist.models.reduce import elimination
from mipcrim_dist.models.reduce.enumeration import lowest_spins
from mipcrim_dist.models.reduce.exact import enumerate_best
from mipcrim_dist.models.reduce.presolve import presolve
from mipcrim_dist.problems import Ising, Problem
from mipcrim_dist.problems.arrays import Spins, exact_sum
from mipcrim_dist.problems.couplings import from_edges
from mipcrim_dist.problems.margin import margin_of
from mipcrim_dist.problems.problem import RESOLVED_BY_FLOATS
from mipcrim_dist.problems.spin_cost import SpinCost

ENUMERATED_UP_TO = 20
# What it takes to turn a term into whole numbers. That cannot be stopped halfway.
_SECONDS_PER_TERM = 3e-6


def proven_optimum(problem: Problem, spins: Spins, seconds_left: SecondsLeft) -> Spins | None:
    """Given a ground state of `problem.ising`: that or a better state which is optimal, if one is proven."""
    if _is_on_a_coarse_grid(problem):
        return spins
    if problem.n <= ENUMERATED_UP_TO:
        best: Spins = lowest_spins(problem.spin_cost, 1)[0]
        return best
    if not has_time_for_whole_numbers(problem, seconds_left()):
        return None
    if _stays_optimal_when_rounded(problem.spin_cost, spins):
        return spins
    choices = elimination.eliminate(problem.spin_cost, lambda: not seconds_left())
    return None if choices is None else next(elimination.in_order(choices, False, 1))


def has_time_for_whole_numbers(problem: Problem, seconds: float) -> bool:
    terms = problem.terms
    return seconds > _SECONDS_PER_TERM * (len(terms.linear) + len(terms.values))


def _is_on_a_coarse_grid(problem: Problem) -> bool:
    """Whether any two objectives that differ do so by far more than float64 can have rounded off."""
    numbers = np.append(problem.terms.linear, problem.terms.values).astype(np.float64)
    grid = margin_of(numbers)
    coarse = np.abs(numbers).sum() < RESOLVED_BY_FLOATS * min(grid.gamma, 1)
    return bool(coarse and grid.proven and problem.ising.margin.proven)


def _stays_optimal_when_rounded(cost: SpinCost, spins: Spins) -> bool:
    """Round every term against the state, to numbers on which presolve is exact. Does it still win?

    The rounding only favours the other states, so a state that wins there wins on the true numbers too.
    """
    whole, n = cost.quadratic, len(spins)
    # With the spins renamed so that the state is all +1, a term's gain is positive if the state satisfies it.
    gains = -np.append(whole.linear * spins, whole.values * spins[whole.rows] * spins[whole.columns])
    if (gains >= 0).all():
        return True
    gains = (gains >> int(exact_sum(np.abs(gains)) // RESOLVED_BY_FLOATS).bit_length()).astype(np.int64)
    model = Ising.reduced(from_edges(n, whole.rows, whole.columns, gains[n:]), gains[:n])
    if (presolved := presolve(model)).model.n > ENUMERATED_UP_TO:
        return False
    return bool(model.energy(presolved.expand(enumerate_best(presolved.model))) == -gains.sum())
