"""Small constrained problems, penalty QUBOs, and their answers by enumeration in plain Python."""

import itertools

import numpy as np
from scipy import sparse

from mipcrim_dist import Constrained, Qubo


def every_solution(problem):
    ranges = zip(problem.lower.astype(int), problem.upper.astype(int) + 1, problem.stride, strict=True)
    return np.array(list(itertools.product(*(range(*each) for each in ranges))), dtype=int)


def left_sides(problem, solutions):
    rows = problem.constraints
    return solutions @ sparse.coo_array((rows.values, (rows.rows, rows.columns)), (len(rows), problem.n)).T


def optimum(problem):
    """The best feasible objective, or None."""
    x, rows = every_solution(problem), problem.constraints
    sides = left_sides(problem, x)
    x = x[((sides >= rows.at_least - 1e-9) & (sides <= rows.at_most + 1e-9)).all(axis=1)]
    values = (
        problem.offset + x @ problem.linear + (x[:, problem.rows] * x[:, problem.columns]) @ problem.values
    )
    return (values.max() if problem.maximize else values.min()) if len(values) else None


def grid_rows(height, width):
    return np.vstack([np.kron(np.eye(height), np.ones(width)), np.kron(np.ones(height), np.eye(width))])


def random_problem(seed):
    """Some of: a grid, a group, integers, a spin, slack, and rows of every sense. Most are feasible."""
    rng = np.random.default_rng(seed)
    height, width = [(0, 0), (2, 3), (3, 3), (0, 0)][seed % 4]
    cells, grouped = height * width, 0 if height == 3 else int(rng.choice([0, 4]))
    others = 2 if height else 3
    n = cells + grouped + others + 2
    lower, upper = np.zeros(n, int), np.ones(n, int)
    lower[-others - 2 : -2] = rng.integers(-2, 2, others)
    upper[-others - 2 : -2] = lower[-others - 2 : -2] + rng.integers(0, 4, others)
    spin = (np.arange(n) == n - 3) & (rng.random() < 0.3)
    lower[spin], upper[spin] = -1, 1
    x = np.where(spin, 1, rng.integers(lower, upper + 1))
    x[:cells] = np.eye(height, width).ravel()
    rows = [
        (np.pad(row, (0, n - cells)), 1 if k < height else None, 1)
        for k, row in enumerate(grid_rows(height, width))
    ]
    if grouped:
        group = np.pad(np.ones(grouped), (cells, others + 2)) * rng.choice([-2, 1])
        rows.append((group, group @ x, group @ x))
    for k in range(rng.integers(3)):
        row = np.append(rng.integers(-4, 5, n - 2), [0, 0] if k else [1, rng.choice([-2, 2, 3])])
        scale, side = rng.choice([1, 1, 10]), row @ x
        side += 20 * scale * (rng.random() < 0.1)
        limits = [(side, side), (None, side), (side, None), (side - scale, side + scale)][rng.integers(4)]
        rows.append((row / scale, *(None if limit is None else limit / scale for limit in limits)))
    linear = rng.integers(-9, 10, n)
    linear[-2:] = np.array([1, 2]) * rng.integers(-1, 2)
    quadratic = np.pad(rng.integers(-5, 6, (n - 2, n - 2)) * (rng.random((n - 2, n - 2)) < 0.4), (0, 2))
    return Constrained(
        linear,
        *(map(list, zip(*rows, strict=True)) if rows else ()),
        quadratic=quadratic,
        lower=lower,
        upper=upper,
        spin=spin,
        offset=3,
        maximize=bool(rng.integers(2)),
    )


def periods(count, size=40):
    """A quadratic knapsack in each period, with products across them."""
    rng = np.random.default_rng(0)
    weights = sparse.block_diag([rng.integers(1, 30, (1, size)) for _ in range(count)])
    n = count * size
    quadratic = rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < 0.3)
    return Constrained(rng.integers(-30, 0, n), weights, at_most=150, quadratic=quadratic)


def penalised(objective, rows, penalty, seed=0):
    """xᵀ objective x + penalty · Σ (row · x − 1)² with its variables shuffled, and each one's old number."""
    matrix = objective + rows.T @ (penalty * rows.T).T - 2 * np.diag((penalty * rows.T).sum(axis=1))
    order = np.random.default_rng(seed).permutation(len(matrix))
    matrix = matrix[np.ix_(order, order)]
    offset = np.broadcast_to(penalty, len(rows)).sum()
    return Qubo(len(matrix), *matrix.nonzero(), matrix[matrix.nonzero()], offset), order


def assignment_costs(side, seed=0):
    flows, distances = np.random.default_rng(seed).integers(0, 10, (2, side, side)) * (
        1 - np.eye(side, dtype=int)
    )
    return np.kron(flows, distances)
