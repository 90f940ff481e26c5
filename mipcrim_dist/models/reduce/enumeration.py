"""The best states of a small problem, by enumeration in whole numbers."""

import math
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Spins, largest_size
from mipcrim_dist.problems.integers import SAFE_IN_INT64, product, sums_at, wide_enough
from mipcrim_dist.problems.quadratic import Quadratic
from mipcrim_dist.problems.spin_cost import SpinCost


class States(NamedTuple):
    """Every x = least + stride · steps, with steps from 0 to `span`. The first variable counts fastest."""

    least: Array
    stride: Array
    span: Array

    @property
    def free(self) -> Array:
        return np.flatnonzero(self.span)

    def steps(self, numbers: Array) -> Array:
        """Those of the free variables, in the states with these numbers."""
        radix = self.span[self.free] + 1
        return np.asarray(numbers[:, None] // (np.cumprod(radix) // radix) % radix)

    def solutions(self, numbers: Array) -> Array:
        x = np.tile(self.least, (len(numbers), 1))
        x[:, self.free] += self.stride[self.free] * self.steps(numbers)
        return x


def linear_table(start: Array, values: list[Array], coefficients: Array) -> Array:
    """start + Σₖ xₖ · coefficients[k] for every choice of each xₖ among values[k], a choice to a row."""
    largest = int(largest_size(start)) + sum(
        int(largest_size(own)) * int(largest_size(row)) for own, row in zip(values, coefficients, strict=True)
    )
    table = wide_enough(start, largest)[None]
    for own, row in zip(values, coefficients, strict=True):
        added = wide_enough(product(own[:, None], row), largest)
        table = (added[:, None] + table).reshape(len(own) * len(table), len(start))
    return table


def lowest_states(objective: Quadratic, states: States, count: int, among: Array | None = None) -> Array:
    """The numbers of the `count` states with the lowest values, in order. `among` marks those that may be."""
    linear, square = _in_steps(objective, states)
    span = states.span[states.free].astype(object)
    bound = int(np.abs(linear) @ span + span @ np.abs(square) @ span)
    # The leading digits fit in int64, and rule out all but a few states.
    shift = (2 * bound // SAFE_IN_INT64).bit_length()
    values = _table((linear >> shift).astype(np.int64), (square >> shift).astype(np.int64), span)
    numbers = np.arange(len(values)) if among is None else np.flatnonzero(among)
    values = values[numbers]
    if len(numbers) > count:
        error = int(span.sum() + span.sum() ** 2) if shift else 0
        close = values <= np.partition(values, count - 1)[count - 1] + error
        numbers, values = numbers[close], values[close]
    if shift and len(numbers) * len(span) ** 2 < math.prod(span + 1):
        steps = states.steps(numbers).astype(object)
        values = ((steps @ square + linear) * steps).sum(axis=1)
    elif shift:
        values = _table(linear, square, span)[numbers]
    return numbers[np.argsort(values, kind="stable")[:count] if count > 1 else [values.argmin()]]


def lowest_spins(cost: SpinCost, count: int, mirrored: bool = False) -> Spins:
    """The `count` lowest states, a state to a row. If `mirrored`, the first spin stays −1."""
    n = len(cost.linear)
    states = States(np.full(n, -1), np.full(n, 2), (np.arange(n) >= mirrored).astype(np.int64))
    return states.solutions(lowest_states(cost.quadratic, states, count)).astype(np.int8)


def _in_steps(objective: Quadratic, states: States) -> tuple[Array, Array]:
    """Less a constant, the objective is linear · y + yᵀ square y in the free variables' steps y."""
    rows, columns, values, free = objective.rows, objective.columns, objective.values, states.free
    slopes = objective.linear.astype(object)
    for own, other in (rows, columns), (columns, rows):
        slopes = slopes + sums_at(own, product(values, states.least[other]), len(slopes))
    place, both = np.cumsum(states.span > 0) - 1, (states.span[rows] > 0) & (states.span[columns] > 0)
    cells = place[np.maximum(rows, columns)[both]] * len(free) + place[np.minimum(rows, columns)[both]]
    square = sums_at(cells, values[both], len(free) ** 2).astype(object).reshape(len(free), len(free))
    stride = states.stride[free]
    return slopes[free] * stride, square * np.outer(stride, stride)


def _table(linear: Array, square: Array, span: Array) -> Array:
    """The value of every state. `square` is lower triangular."""
    steps = [np.arange(each + 1) for each in span]
    table = np.zeros(1, linear.dtype)
    for k, own in enumerate(steps):
        slopes = linear_table(linear[k : k + 1], steps[:k], square[k, :k, None])[:, 0].astype(linear.dtype)
        y = own[1:, None].astype(linear.dtype)
        table = np.append(table, table + y * slopes + square[k, k] * y * y)
    return table
