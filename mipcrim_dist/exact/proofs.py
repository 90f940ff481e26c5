"""From an exact solver's float bound to one that the answer can state."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Constrained, Solution
from mipcrim_dist.problems.arrays import Number
from mipcrim_dist.problems.rationals import reported
from mipcrim_dist.problems.real_rows import TOLERANCE

# Costs with more decimal places stand for real numbers.
_FINEST_GRID = 10**6


class Proof(NamedTuple):
    """No feasible state's energy is below `bound`, give or take `error`. It is infinite if there is none."""

    bound: float = -math.inf
    error: float = 0.0
    finished: bool = False  # the solver has searched everything
    unbounded: bool = False  # if any state is feasible, there is no lowest

    def joined(self, other: "Proof") -> "Proof":
        stronger = max(self, other, key=lambda proof: (proof.finished, proof.bound))
        return stronger._replace(unbounded=self.unbounded or other.unbounded)


def stated_bound(problem: Constrained, proof: Proof, best: Solution) -> Number:
    """In the problem's own sense. It is the best solution's objective if the two meet.

    A proof that a feasible solution contradicts gives none.
    """
    sign = -1 if problem.maximize else 1
    energy = sign * best.objective if best.feasible else math.inf
    if proof.unbounded and best.feasible:
        raise InputError(
            f"the objective is unbounded: feasible solutions take it ever {'lower' if sign > 0 else 'higher'}"
            ". A variable lacks a bound or a constraint"
        )
    if math.isinf(proof.bound):
        return sign * (-math.inf if best.feasible else proof.bound)
    safe, cost = proof.bound - proof.error, problem.cost
    if problem.linear[problem.continuous].any() or cost.denominator > _FINEST_GRID:
        give = proof.error + TOLERANCE * abs(proof.bound) * problem.continuous.any()
        if energy < proof.bound - give:
            return -sign * math.inf
        sizes = np.abs(np.append(problem.linear, problem.values).astype(np.float64))
        no_term_is_lost = problem.continuous.any() or sizes[sizes > 0].min(initial=math.inf) > give
        closed = (proof.finished and energy <= proof.bound + give and no_term_is_lost) or energy <= safe
        return best.objective if closed else sign * safe
    # Every objective is the offset plus a multiple of the costs' common divisor.
    unit = int(np.gcd.reduce(np.append(cost.linear, cost.values), initial=0)) or 1
    least = cost.offset + unit * math.ceil((Fraction(safe) * cost.denominator - cost.offset) / unit)
    own = cost.numerator(best.values.astype(np.int64) * ~problem.continuous) if best.feasible else math.inf
    if own <= least:
        return best.objective if own == least else -sign * math.inf
    return reported(sign * least, cost.denominator)
