"""A problem as the moves see it: steps counted from 0, no slack, and variables in the kernels' order."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Constrained, Margin, Problem
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.problem import Entries
from mipcrim_dist.solver.moves.arrays import FREE, IN_GRID, Lists, Part, Terms
from mipcrim_dist.solver.moves.layout import Layout, grid_lines, lay_out
from mipcrim_dist.solver.moves.parts import part_numbers, part_with
from mipcrim_dist.solver.moves.products import split_products
from mipcrim_dist.solver.moves.rows import rows_in_steps
from mipcrim_dist.solver.moves.slack import Slack, widest_slack


@dataclass(frozen=True, eq=False)
class MoveModel:
    """Minimise linear · y + ½ yᵀ products y for whole y from 0 to `span`, with low ≤ matrix · y ≤ high.

    The constraints that `layout` stands for are not in `matrix`. A state is the source's own values,
    least + stride · y.
    """

    source: Problem  # it gives the energies of states
    at_zero: Number  # its energy at y = 0, whether or not that is feasible
    linear: Floats
    products: sparse.csr_array
    span: Floats
    layout: Layout
    matrix: sparse.csr_array
    low: Floats
    high: Floats
    slack: Slack = field(default_factory=Slack.none)
    offset: Number = 0
    least: Array | int = -1
    stride: Array | int = 2

    form: ClassVar[str] = "constrained"
    entries: ClassVar[Entries] = Entries()
    margin: ClassVar[Margin] = Margin(1.0, proven=False)

    @classmethod
    def of(cls, problem: Constrained) -> "MoveModel":
        sign, span = -1 if problem.maximize else 1, problem.span.astype(np.float64)
        stride = np.where(span > 0, problem.stride, 0).astype(np.float64)
        linear = sign * stride * (problem.linear.astype(np.float64) + problem.products @ problem.least)
        products = _scaled(problem.products, sign * stride, stride)
        matrix, low, high, whole = rows_in_steps(problem)
        layout, kept = _counting_rows(matrix, low, high, span)
        at_zero = sign * problem.objective(problem.least)
        model = cls(problem, at_zero, linear, products, span, layout, matrix[~kept], low[~kept], high[~kept])
        slack = model._find_slack(whole[~kept])
        return replace(model, slack=slack, least=problem.least, stride=problem.stride)

    def _find_slack(self, whole: Array) -> Slack:
        matrix = self.matrix
        alone = (np.bincount(matrix.indices, minlength=len(self.span)) == 1) & ~np.diff(
            self.products.indptr
        ).astype(bool)
        alone[self._laid_out[self._laid_out >= 0]] = False
        rows = _row_of(matrix).astype(np.int64)
        own = alone[matrix.indices] & whole[rows]
        at, coefficients = matrix.indices[own].astype(np.int64), matrix.data[own]
        candidates = Slack(rows[own], at, coefficients, self.span[at], self.linear[at] / coefficients)
        return widest_slack(candidates, self.low == self.high)

    @cached_property
    def _laid_out(self) -> Array:
        """The variables of the grids and then the groups; −1 is a cell of an idle row."""
        cells = [np.empty(0, int)]
        for grid in self.layout.grids:
            idle = grid.shape[1] ** 2 - grid.size
            cells += [grid.ravel(), np.full(idle, -1)] if idle else [grid.ravel()]
        return np.concatenate([*cells, self.layout.members])

    @cached_property
    def order(self) -> Array:
        """The variable that each of the kernels' stands for, or −1."""
        is_free = self.span > 0
        is_free[self._laid_out[self._laid_out >= 0]] = False
        is_free[self.slack.variables] = False
        free = np.flatnonzero(is_free)
        # Variables of one constraint become neighbours, so that their products form dense stretches.
        first_row = np.full(len(self.span), len(self.low))
        np.minimum.at(first_row, self.matrix.indices, _row_of(self.matrix))
        return np.append(self._laid_out, free[np.argsort(first_row[free], kind="stable")])

    @cached_property
    def _value_type(self) -> type:
        largest = np.max(np.abs(self.least) + self.stride * self.span, initial=0)
        return np.int8 if largest <= np.iinfo(np.int8).max else np.int64

    @property
    def n(self) -> int:
        return len(self.span)

    @cached_property
    def constant(self) -> float:
        """What the kernels' energy lacks of the source's, apart from the offset."""
        prices = self.slack.price(len(self.low))
        return float(self.at_zero - self.offset + prices[prices != 0] @ self.low[prices != 0])

    def energies(self, states: Array) -> Floats:
        return self.source.energies_of(states)

    def state(self, steps: Array) -> Array:
        """The values at this y, kept within their ranges."""
        return np.asarray(self.least + self.stride * np.clip(steps, 0, self.span), self._value_type)

    def steps(self, state: Array) -> Floats:
        return np.clip((state.astype(np.float64) - self.least) // self.stride, 0, self.span)

    def searched(self, state: Array) -> Floats:
        """The kernels' variables in a solution."""
        return np.append(self.steps(state), 0.0)[self.order]

    def completed(self, searched: Floats) -> Array:
        """The solution in which each slack takes up what the kernels' variables leave of its constraint."""
        steps = np.zeros(len(self.span) + 1)
        steps[self.order] = searched
        sides = self.matrix @ steps[:-1]
        steps[self.slack.variables] = self.slack.values(np.clip(0, self.low - sides, self.high - sides))
        return self.state(steps[:-1])

    @cached_property
    def moving(self) -> Part:
        return part_with(self.terms, np.ones(len(self.order), dtype=bool))

    def moving_only(self, variables: Array) -> "MoveModel":
        """The same model, in which the moves leave all other variables alone."""
        part, other = part_with(self.terms, np.append(variables, False)[self.order]), copy.copy(self)
        vars(other)["moving"] = part
        return other

    @cached_property
    def parts(self) -> Array:
        """For each variable, the number of its part, or −1 if no move changes it."""
        numbers = np.full(self.n + 1, -1)
        numbers[self.order] = part_numbers(self.terms)
        return numbers[:-1]

    @cached_property
    def terms(self) -> Terms:
        order, grids, ones = self.order, self.layout.grids, self.layout.ones
        real = np.flatnonzero(order >= 0)
        pick = sparse.csr_array((np.ones(len(real)), (order[real], real)), (len(self.span), len(order)))
        count = len(self.low)
        low, high = self.low - self.slack.most(count), self.high - self.slack.least(count)
        linear = (self.linear - self.slack.price(count) @ self.matrix) @ pick
        span = np.append(self.span, 1)[order]
        rows = sparse.csr_array(self.matrix @ pick)
        can_break = (rows.minimum(0) @ span < low) | (rows.maximum(0) @ span > high)
        needed = can_break & (np.diff(rows.indptr) > 0)
        rows, low, high = rows[needed], low[needed], high[needed]

        grid_start = np.cumsum([0, *(grid.shape[1] ** 2 for grid in grids)])
        group_start = np.append(grid_start[-1], self.layout.sizes).cumsum()
        home = np.full(len(order), FREE)
        home[: group_start[0]] = IN_GRID
        home[group_start[0] : group_start[-1]] = np.repeat(np.arange(len(ones)), self.layout.sizes)

        square = np.append(self.products.diagonal(), 0)[order] / 2
        linear, square = linear + square * (span == 1), square * (span > 1)
        products = _possible(_reordered(self.products, order), grid_start, home, ones)
        squared = sparse.csr_array((products.data**2, products.indices, products.indptr), products.shape)
        costs = np.sqrt(linear**2 + (square * span) ** 2 + squared @ span**2 / 4)
        return Terms(
            linear=linear,
            square=square,
            span=span,
            products=split_products(products),
            grid_start=grid_start,
            group_start=group_start,
            group_ones=ones,
            home=home,
            rows=Lists.of(rows),
            columns=Lists.of(sparse.csr_array(rows.T)),
            low=low,
            high=high,
            unit=np.diff(rows.indptr) / abs(rows).sum(axis=1),
            scale=float(costs[costs > 0].mean()) if costs.any() else 1.0,
            steepest=float(costs.max()) if costs.any() else 1.0,
        )


def _row_of(matrix: sparse.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def _scaled(matrix: sparse.csr_array, by_row: Floats, by_column: Floats) -> sparse.csr_array:
    scaled = matrix.copy()
    scaled.data *= by_row[_row_of(matrix)] * by_column[matrix.indices]
    scaled.eliminate_zeros()
    return scaled


def _counting_rows(matrix: sparse.csr_array, low: Floats, high: Floats, span: Floats) -> tuple[Layout, Array]:
    """The layout of the rows that count binary variables, and which rows it keeps."""
    lengths = np.diff(matrix.indptr)
    signs = np.sign(matrix.sum(axis=1))
    odd = (matrix.data != signs[_row_of(matrix)]) | (span[matrix.indices] != 1)
    least, most = np.where(signs < 0, -high, low), np.where(signs < 0, -low, high)
    counting = (lengths > 1) & (np.bincount(_row_of(matrix), odd, len(low)) == 0)
    rows = np.flatnonzero(counting & ((least == most) | ((least <= 0) & (most == 1))))
    layout, kept = lay_out(abs(matrix[rows]), most[rows], (least == most)[rows])
    return layout, np.isin(np.arange(len(low)), rows[kept])


def _reordered(products: sparse.csr_array, order: Array) -> sparse.csr_array:
    """A symmetric matrix with its rows and columns in this order, where −1 is an empty one."""
    size, starts = products.shape[0] + 1, np.append(products.indptr, products.indptr[-1])
    padded = sparse.csr_array((products.data, products.indices, starts), (size, size))
    return sparse.csr_array(padded[order].T.tocsr()[order])


def _possible(products: sparse.csr_array, grid_start: Array, home: Array, ones: Array) -> sparse.csr_array:
    """Without the diagonal, and without the products of variables that are never 1 together."""
    lines = np.tile(np.arange(len(home), dtype=np.int32), (2, 1))
    lines[:, : grid_start[-1]] = grid_lines(grid_start, np.arange(grid_start[-1]))
    one_hot = np.flatnonzero(np.append(ones, [0, 0])[home] == 1)
    lines[0, one_hot] = -1 - home[one_hot]
    for line in lines:
        products.data[np.repeat(line, np.diff(products.indptr)) == line[products.indices]] = 0
    products.eliminate_zeros()
    return products
