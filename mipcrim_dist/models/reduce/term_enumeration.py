"""Every solution of a small polynomial, in whole numbers."""

import numpy as np

from mipcrim_dist.problems.arrays import Array, Spins, largest_size
from mipcrim_dist.problems.integers import wide_enough
from mipcrim_dist.problems.polynomial import Polynomial

_MOST_VARIABLES = 20
# Additions, in about a tenth of a second. Python's own integers take far longer each.
_MOST_WORK, _WORK_OF_A_BIG_NUMBER, _WORK_OF_A_TERM = 2**26, 32, 2**12


def is_small(problem: Polynomial) -> bool:
    table, n = problem.table, problem.n
    if n > _MOST_VARIABLES or len(table) * _WORK_OF_A_TERM > _MOST_WORK:
        return False
    work: float = n * 2**n if table.spin else 2**n + float((2.0 ** (n - table.degrees)).sum())
    return work * (_WORK_OF_A_BIG_NUMBER if _costs(problem).dtype == object else 1) <= _MOST_WORK


def lowest_states(problem: Polynomial, count: int) -> Spins:
    """The best, in order. Of a state and its mirror image there is one."""
    table, n, costs = problem.table, problem.n, _costs(problem)
    # An axis for each variable. Index 0 stands for +1, and index 1 for −1.
    energies = np.zeros((2,) * n, costs.dtype)
    for cost, literals in zip(costs, np.split(table.literals, table.starts[1:-1]), strict=False):
        index: list[int | slice] = [0 if table.spin else slice(None)] * n
        for literal in literals.tolist():
            index[literal >> 1] = 1 if table.spin else literal & 1
        energies[tuple(index)] += cost
    # Over spins those are the coefficients, of which the Walsh–Hadamard transform makes the energies.
    for axis in range(n if table.spin else 0):
        pairs = energies.reshape(2**axis, 2, -1)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    listed = energies.ravel()[: max(2**n // 2, 1) if problem.mirrored else None]
    order = np.argsort(listed, kind="stable")[:count] if count > 1 else np.array([listed.argmin()])
    return (1 - 2 * (order[:, None] >> np.arange(n)[::-1] & 1)).astype(np.int8)


def _costs(problem: Polynomial) -> Array:
    """A hard term costs more than all the others can differ by."""
    weights, count = problem.whole_weights[0], len(problem.weights) + 1
    penalty = 2 * count * int(largest_size(weights)) + 1
    costs = wide_enough(-weights if problem.maximize else weights, penalty * count).copy()
    costs[problem.hard] = penalty
    return costs
