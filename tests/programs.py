"""Models too large to enumerate, and their optima by SciPy or by dynamic programming."""

import numpy as np
from scipy import optimize, sparse

from mipcrim_dist import Constrained


def reference(problem):
    """The optimum of a linear model, or None if it is infeasible."""
    rows, sign = problem.constraints, -1 if problem.maximize else 1
    found = optimize.milp(
        sign * problem.linear.astype(float),
        integrality=~problem.continuous,
        bounds=optimize.Bounds(problem.lower, problem.upper),
        constraints=(rows.in_floats(), rows.at_least.astype(float), rows.at_most.astype(float)),
        options={"mip_rel_gap": 0},
    )
    return None if found.x is None else sign * found.fun + problem.offset


def knapsack(seed, n=60, unit=1, base=0):
    """With its optimum in Python's integers. Each value is `base` plus a small multiple of `unit`."""
    rng = np.random.default_rng(seed)
    weights, values = rng.integers(5, 40, n).tolist(), [base + unit * int(v) for v in rng.integers(5, 40, n)]
    best = [0] * (5 * n + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = [max(own, less + value) for own, less in zip(best[weight:], best, strict=False)]
    return Constrained(values, [weights], at_most=5 * n, maximize=True), best[-1]


def facilities(seed, sites=5, customers=12):
    """Open sites, and split each customer's demand among them."""
    rng = np.random.default_rng(seed)
    demand, flows = rng.integers(5, 20, customers), sites * customers
    serve = sparse.hstack([sparse.csr_array((customers, sites)), np.kron(np.ones(sites), np.eye(customers))])
    capacity = np.hstack([-np.eye(sites) * demand.sum() * 0.37, np.kron(np.eye(sites), demand)])
    return Constrained(
        np.append(rng.integers(50, 99, sites), rng.uniform(1, 30, flows).round(2)),
        sparse.vstack([serve, capacity]),
        [1] * customers + [None] * sites,
        [1] * customers + [0] * sites,
        continuous=np.arange(sites + flows) >= sites,
    )


def job_shop(seed, jobs=4, machines=4):
    """Start times, the makespan, and a binary for the order of each two operations on a machine."""
    rng = np.random.default_rng(seed)
    times, starts = rng.integers(1, 30, (jobs, machines)), np.arange(jobs * machines).reshape(jobs, machines)
    horizon, end, rows = int(times.sum()), jobs * machines, []
    for job in range(jobs):
        route = rng.permutation(machines)
        for now, after in zip(route, [*starts[job, route[1:]], end], strict=True):
            rows.append(({starts[job, now]: 1, after: -1}, -times[job, now]))
    pairs = [(a, b, m) for m in range(machines) for a in range(jobs) for b in range(a)]
    for order, (a, b, m) in enumerate(pairs, end + 1):
        rows.append(({starts[a, m]: 1, starts[b, m]: -1, order: -horizon}, -times[a, m]))
        rows.append(({starts[b, m]: 1, starts[a, m]: -1, order: horizon}, horizon - times[b, m]))
    matrix, variables = np.zeros((len(rows), n := end + 1 + len(pairs)), int), np.arange(n)
    for row, (terms, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    limits = [limit for _, limit in rows]
    return Constrained(
        1 * (variables == end), matrix, at_most=limits, upper=np.where(variables <= end, horizon, 1)
    )


def market_split(seed, rows=5):
    """Equalities that a planted solution keeps, and that no solver meets within seconds."""
    rng = np.random.default_rng(seed)
    matrix, planted = rng.integers(100, size=(rows, 10 * rows)), rng.integers(2, size=10 * rows)
    return Constrained(rng.integers(1, 9, 10 * rows), matrix, matrix @ planted, matrix @ planted), planted
