"""A quadratic problem that hides in linear rows: linearised products, and variables in conflict.

A variable that its rows tie to just two binary ones has a best value for each of their four states, so it is
a product of them. Rows that allow at most one 1 become penalties, and then the Ising search can take it.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Constrained, Problem, Qubo
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.problems.independent_set import PENALTY
from mipcrim_dist.problems.integers import by_row
from mipcrim_dist.solver.program import DUST, Program

# A row of n variables makes n² penalties.
_MOST_PENALTIES = 2**22


class Recast(NamedTuple):
    """Another problem with the same optimum, and the ways between its solutions and the program's points."""

    problem: Problem
    lift: Callable[[Array], Floats]
    project: Callable[[Floats], Array]


def recast(whole: Program) -> Recast | None:
    free = np.flatnonzero(whole.lower < whole.upper)
    program = whole.restricted(whole.lower, whole.lower < whole.upper)
    # A row of three in conflict is better left a row than made a product.
    tied, pairs, values = np.empty(0, int), np.empty((0, 2), int), np.empty((4, 0))
    found = _as_qubo(program)
    if found is None:
        tied, pairs, values = _tied_to_pairs(program)
        if not len(tied) or not (rest := _without(program, tied, pairs, values)).binary.all():
            return None
        found = _as_qubo(rest) or (
            Constrained(rest.cost, rest.matrix, rest.low, rest.high, quadratic=sparse.triu(rest.products)),
            0,
        )
    (problem, flipped), kept = found, np.delete(np.arange(program.n), tied)

    def lift(solution: Array) -> Floats:
        y, point = np.zeros(program.n), whole.lower.copy()
        y[kept] = solution ^ flipped
        y[tied] = values[(2 * y[pairs[:, 0]] + y[pairs[:, 1]]).astype(int), np.arange(len(tied))]
        point[free] = y
        return point

    return Recast(problem, lift, lambda y: y[free[kept]].astype(np.int64) ^ flipped)


def _as_qubo(program: Program) -> tuple[Problem, int] | None:
    """If its rows only forbid pairs: the QUBO, and 1 if that is over the variables' complements."""
    for flipped in (0, 1) if program.n and program.binary.all() else ():
        if qubo := _penalised(_complement(program) if flipped else program):
            return qubo, flipped
    return None


def _tied_to_pairs(program: Program) -> tuple[Array, Array, Floats]:
    """Such variables, the pair of each, and their best values when it is 00, 01, 10 and 11."""
    columns, lengths = program.columns, np.diff(program.matrix.indptr)
    longest = by_row(np.maximum, lengths[columns.indices], columns.indptr)
    tied = np.flatnonzero((longest == 3) & (np.diff(program.products.indptr) == 0))
    around = sparse.csr_array(abs(columns[tied]) @ abs(program.matrix))
    tied, around = tied[three := np.diff(around.indptr) == 3], around[three].indices.reshape(-1, 3)
    pairs = around[around != tied[:, None]].reshape(-1, 2)
    values = _best_values(program, tied, pairs)
    chosen = program.binary[pairs].all(axis=1) & np.isfinite(values).all(axis=0)
    gone: set[int] = set()
    needed: set[int] = set()
    # A factor of a single product is tied too, but by fewer rows than the product.
    order = np.argsort(-np.diff(columns.indptr)[tied], kind="stable")
    for place in order[chosen[order]].tolist():
        own, pair = int(tied[place]), pairs[place].tolist()
        chosen[place] = own not in needed and gone.isdisjoint(pair)
        if chosen[place]:
            gone.add(own)
            needed.update(pair)
    return tied[chosen], pairs[chosen], values[:, chosen]


def _best_values(program: Program, tied: Array, pairs: Array) -> Floats:
    """Not finite where the pair's state leaves a variable no value, or no best one."""
    entries, values = program.columns[tied].tocoo(), np.empty((4, len(tied)))
    if not len(tied):
        return values
    owners, rows = entries.coords
    of_pair = np.array([program.matrix[rows, pairs[owners, k]] for k in (0, 1)])
    for number, state in enumerate(product((0, 1), repeat=2)):
        ends = (np.array([program.low[rows], program.high[rows]]) - state @ of_pair) / entries.data
        least, most, whole = program.lower[tied], program.upper[tied], program.integer[tied]
        np.maximum.at(least, owners, ends.min(axis=0))
        np.minimum.at(most, owners, ends.max(axis=0))
        least, most = (
            np.where(whole, np.ceil(least - DUST), least),
            np.where(whole, np.floor(most + DUST), most),
        )
        values[number] = np.where(least > most, np.nan, np.where(program.cost[tied] >= 0, least, most))
    return values


def _without(program: Program, tied: Array, pairs: Array, values: Floats) -> Program:
    """With products in place of the tied variables and their rows. Its constant is left as it was."""
    neither, second, first, both = values * program.cost[tied]
    cost = program.cost + np.bincount(
        pairs.T.ravel(), np.append(first - neither, second - neither), program.n
    )
    once = sparse.csr_array((both - first - second + neither, tuple(pairs.T)), program.products.shape)
    rows, kept = np.ones(len(program.low), dtype=bool), np.ones(program.n, dtype=bool)
    rows[program.columns[tied].indices] = kept[tied] = False
    limits = {"matrix": program.matrix[rows], "low": program.low[rows], "high": program.high[rows]}
    joined = replace(
        program, cost=cost, products=sparse.csr_array(program.products + once + once.T), **limits
    )
    return joined.restricted(np.zeros(program.n), kept)


def _complement(program: Program) -> Program:
    """Over 1 − y, which turns "at least one of two" into a conflict."""
    sums, cost = program.matrix.sum(axis=1), -program.cost - program.products.sum(axis=1)
    return replace(program, cost=cost, low=sums - program.high, high=sums - program.low)


def _penalised(program: Program) -> Qubo | None:
    """If every row allows any one of its variables to be 1, or none, but no two."""
    matrix, lengths = program.matrix, np.diff(program.matrix.indptr).astype(np.int64)
    least, most = (by_row(end, matrix.data, matrix.indptr) for end in (np.minimum, np.maximum))
    allows_one = (program.low <= np.minimum(least, 0)) & (program.high >= np.maximum(most, 0))
    forbids_two = ((least > 0) & (2 * least > program.high)) | ((most < 0) & (2 * most < program.low))
    if not (allows_one & forbids_two).all() or lengths @ lengths > _MOST_PENALTIES:
        return None
    conflicts = sparse.triu(abs(matrix).T @ abs(matrix), 1, format="coo").coords
    # Two variables in conflict are never 1 together, so their own product does not matter.
    marks = sparse.csr_array((np.ones(len(conflicts[0])), conflicts), program.products.shape)
    products = sparse.csr_array(program.products - program.products * (marks + marks.T))
    # Dropping the one that can gain less must always pay.
    gains = np.maximum(-program.cost - products.minimum(0).sum(axis=1), 0)
    gains = np.maximum(gains, gains[gains > 0].min() if gains.any() else 1)
    penalties = PENALTY * np.minimum(gains[conflicts[0]], gains[conflicts[1]])
    own, upper = np.arange(program.n), sparse.triu(products, format="coo")
    ends = (np.concatenate([own, upper.coords[k], conflicts[k]]) for k in (0, 1))
    return Qubo(program.n, next(ends), next(ends), np.concatenate([program.cost, upper.data, penalties]))
