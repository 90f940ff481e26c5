"""Slack variables: those that only take up what the others leave of one constraint."""

from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.kernels.compiling import kernel


class Slack(NamedTuple):
    """A row's slack variables can add every whole number from its `least` to its `most`, at one price.

    Each field has an entry for each such variable, row by row and by rising size of the coefficient.
    """

    rows: Array
    variables: Array
    coefficients: Floats
    spans: Floats
    prices: Floats  # of each unit that they add

    @classmethod
    def none(cls) -> "Slack":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))

    def least(self, count: int) -> Array:
        return np.bincount(self.rows, np.minimum(self.coefficients, 0) * self.spans, count)

    def most(self, count: int) -> Array:
        return np.bincount(self.rows, np.maximum(self.coefficients, 0) * self.spans, count)

    def price(self, count: int) -> Floats:
        prices = np.zeros(count)
        prices[self.rows] = self.prices
        return prices

    def values(self, wanted: Floats) -> Floats:
        """The values that add what each row wants, or come nearest to it."""
        left = np.maximum(wanted - self.least(len(wanted)), 0.0)
        taken: Floats = _largest_first(self.rows, np.abs(self.coefficients), self.spans, left)
        return np.where(self.coefficients > 0, taken, self.spans - taken)


def widest_slack(candidates: Slack, equalities: Array) -> Slack:
    """Among variables that stand in one constraint and in no product, each row's slack that reaches furthest.

    In an inequality the best amount of a priced variable is a choice, so only free ones are slack there.
    """
    sizes = np.abs(candidates.coefficients)
    order = np.lexsort((sizes, candidates.prices, candidates.rows))
    order = order[(equalities[candidates.rows] | (candidates.prices == 0))[order]]
    order = order[
        _widest(candidates.rows[order], candidates.prices[order], sizes[order], candidates.spans[order])
    ]
    return Slack(*(field[order] for field in candidates))


@kernel()
def _widest(rows: Array, prices: Floats, sizes: Floats, spans: Floats) -> Array:
    """Marks in each row the run of one price that reaches furthest with no gap."""
    chosen, first = np.zeros(len(rows), np.bool_), 0
    best_first, best_end, best_reach = 0, 0, 0.0
    while first < len(rows):
        last, end, reach = first, first, 0.0
        while last < len(rows) and rows[last] == rows[first] and prices[last] == prices[first]:
            if sizes[last] <= reach + 1:
                end, reach = last + 1, reach + sizes[last] * spans[last]
            last += 1
        if reach > best_reach:
            best_first, best_end, best_reach = first, end, reach
        if last == len(rows) or rows[last] != rows[first]:
            for place in range(best_first, best_end):
                chosen[place] = True
            best_end, best_reach = 0, 0.0
        first = last
    return chosen


@kernel()
def _largest_first(rows: Array, sizes: Floats, spans: Floats, left: Floats) -> Floats:
    taken = np.empty(len(rows))
    for place in range(len(rows) - 1, -1, -1):
        taken[place] = min(left[rows[place]] // sizes[place], spans[place])
        left[rows[place]] -= taken[place] * sizes[place]
    return taken
