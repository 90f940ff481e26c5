"""A program as an exact solver takes it: linear, and scaled to suit its tolerances."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.exact.messages import HIGHS, Report, Request
from mipcrim_dist.exact.process import Solving
from mipcrim_dist.exact.proofs import Proof
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.problems.integers import by_row
from mipcrim_dist.solver.program import Program

# Beyond these, a solver's tolerances can cut off true solutions, so its bounds and proofs are not believed:
# the ratio of two coefficients in a row, and any other ratio or finite number.
_WIDEST_ROW, _LARGEST = 1e7, 1e9


def stiff_variables(program: Program) -> Array:
    """Marks those in a product that no linear rows can stand for: any but that of two binary variables."""
    return np.asarray(
        ~program.binary & (np.diff(program.products.indptr) > 0) & (program.lower < program.upper)
    )


def linear_rows(program: Program) -> int:
    """About how many rows it has once its products are linearised."""
    return len(program.low) + int(program.products.nnz) // 2


def steps_for(program: Program, checks: float) -> float:
    """What they count for in a budget of steps. The simplex method takes some passes for each row."""
    return checks * (16 + linear_rows(program) / 4)


def without_objective(program: Program) -> Program:
    return replace(
        program, constant=0.0, cost=0 * program.cost, products=sparse.csr_array(program.products.shape)
    )


def with_variables(program: Program, cost: Floats, upper: float, entries: Any) -> Program:
    """With further continuous variables from 0 to `upper`, which have these `entries` in the rows."""
    count, products = len(cost), program.products.copy()
    products.resize((program.n + count,) * 2)
    return replace(
        program,
        cost=np.append(program.cost, cost),
        products=products,
        matrix=sparse.hstack([program.matrix, entries], format="csr"),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, upper)),
        integer=np.append(program.integer, np.zeros(count, bool)),
    )


def with_rows(program: Program, matrix: Any, low: Any, high: Any) -> Program:
    low, high = (np.broadcast_to(limit, matrix.shape[0]) for limit in (low, high))
    stacked = sparse.vstack([program.matrix, matrix], format="csr")
    return replace(
        program, matrix=stacked, low=np.append(program.low, low), high=np.append(program.high, high)
    )


def picking(variables: Array, n: int) -> sparse.csr_array:
    """A row for each of these variables, with a 1 in its column."""
    return sparse.csr_array(
        (np.ones(len(variables)), variables, np.arange(len(variables) + 1)), (len(variables), n)
    )


class Linear:
    """Each product of two binary variables gets a variable of its own, after McCormick (1976)."""

    def __init__(self, program: Program) -> None:
        self.n, pairs = program.n, sparse.triu(program.products, format="coo")
        self._first, self._second = pairs.coords
        self.has_real_variables = not program.integer.all()
        self._program = self._linearised(program, pairs.data) if pairs.nnz else program
        costs = np.abs(self._program.cost[self._program.cost != 0])
        self._costs = (float(costs.min()), float(costs.max())) if len(costs) else (1.0, 1.0)
        self._scale = float(_raising(*self._costs))

    def _linearised(self, program: Program, values: Floats) -> Program:
        program = with_variables(program, values, 1.0, sparse.csr_array((len(program.low), len(values))))
        first, second, own = (
            picking(each, program.n) for each in (self._first, self._second, np.arange(self.n, program.n))
        )
        program = with_rows(program, (first + second - own)[values > 0], -np.inf, 1.0)
        return with_rows(
            program, sparse.vstack([(own - each)[values < 0] for each in (first, second)]), -np.inf, 0.0
        )

    @cached_property
    def _row_extremes(self) -> tuple[Floats, Floats]:
        matrix = self._program.matrix
        least, most = (by_row(end, np.abs(matrix.data), matrix.indptr, 1) for end in (np.minimum, np.maximum))
        return least, most

    @cached_property
    def _request(self) -> Request:
        program, scales = self._program, _raising(*self._row_extremes)
        matrix = program.matrix
        return Request(
            program.cost * self._scale,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data * scales.repeat(np.diff(matrix.indptr)),
            program.low * scales,
            program.high * scales,
            program.lower,
            program.upper,
            program.integer.astype(np.int32),
        )

    def request(self, start: Floats | None = None, **options: Any) -> Request:
        return self._request._replace(start=None if start is None else self.extended(start), **options)

    def extended(self, y: Floats) -> Floats:
        return np.append(y, y[self._first] * y[self._second])

    @cached_property
    def is_tame(self) -> bool:
        """Whether the numbers are such that a solver's bounds and proofs can be believed."""
        request, (least, most) = self._request, self._row_extremes
        numbers = np.abs(np.concatenate([request.cost, request.values, *request[4:8]]))
        in_range = numbers[np.isfinite(numbers)].max(initial=0) <= _LARGEST
        return bool(
            in_range and (most <= _WIDEST_ROW * least).all() and self._costs[1] <= _LARGEST * self._costs[0]
        )

    @property
    def is_whole(self) -> bool:
        """Whether all its variables and rows are bounded whole numbers."""
        request = self._request
        bounded = np.isfinite(request.lower).all() and np.isfinite(request.upper).all()
        return bool(bounded and not self.has_real_variables and not (request.values % 1).any())

    def proof(self, report: Report) -> Proof:
        """What a report says of the program's own energies."""
        if not self.is_tame:
            return Proof(unbounded=report.status == "unbounded")
        if report.status == "infeasible":
            return Proof(math.inf, finished=True)
        size, constant = max(abs(report.bound) / self._scale, self._costs[1]), self._program.constant
        error = 1e-6 / self._scale + 1e-9 * size + 1e-15 * abs(constant)
        bound = constant + report.bound / self._scale
        return Proof(bound, error, report.status == "optimal", report.status == "unbounded")


def _raising(least: Any, most: Any) -> Any:
    """The power of two that takes small numbers up until their geometric mean is about 1."""
    return 2.0 ** np.maximum(np.ceil(-(np.log2(least) + np.log2(most)) / 2), 0)


def solved(
    program: Program, lasts: Callable[[], object], start: Floats | None = None, **options: Any
) -> Report:
    """HiGHS's report on a program, by the time that it ends or `lasts` says no."""
    with Solving(HIGHS, Linear(program).request(start, **options)) as solving:
        report = solving.advance(lasts)
    return report if report.solution is None else report._replace(solution=report.solution[: program.n])
