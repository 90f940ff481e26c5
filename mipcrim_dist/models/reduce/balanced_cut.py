"""Balanced cuts, recognised among programs: vertices go to parts of limited size, and cut edges cost."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.program import Program

# The share of the edges' weight that may be something else: negative weights, and the vertices' own costs.
_MOST_IMPURITY = 0.25


class Graph(NamedTuple):
    edges: sparse.csr_array
    sizes: Floats  # of the vertices
    costs: Floats  # of each vertex in each part


class BalancedCut(NamedTuple):
    """It need not match the program exactly, since each of its solutions is recounted."""

    graph: Graph
    low: Floats  # each part's limits
    high: Floats
    variables: Array  # for each vertex and part; −1 where a single variable's 0 stands for that part

    def point(self, parts: Array, n: int) -> Floats:
        y = np.zeros(n + 1)
        y[self.variables[np.arange(len(parts)), parts]] = 1
        return y[:n]

    def parts(self, y: Floats) -> Array:
        return np.asarray(np.append(y, 0.5)[self.variables].argmax(axis=1))


def balanced_cut(program: Program) -> BalancedCut | None:
    if not (program.products.nnz and len(program.low) and (program.binary | (program.upper == 0)).all()):
        return None
    lengths, sums = np.diff(program.matrix.indptr), program.matrix.sum(axis=1)
    one_hot = (program.low == program.high) & (program.low * lengths == sums) & (abs(program.low) == 1)
    cut = _in_groups(program, one_hot) if one_hot.any() else _in_two(program)
    if cut is None:
        return None
    weights, costs = cut.graph.edges.data, cut.graph.costs
    impurity = np.ptp(costs, axis=1).sum() - weights[weights < 0].sum()
    return cut if impurity < _MOST_IMPURITY * weights[weights > 0].sum() else None


def _limits(program: Program, rows: Array) -> tuple[Floats, Floats]:
    """As they are once each row's coefficients are positive."""
    falls = program.matrix[rows].sum(axis=1) < 0
    low, high = program.low[rows], program.high[rows]
    return np.where(falls, -high, low), np.where(falls, -low, high)


def _in_two(program: Program) -> BalancedCut | None:
    """A variable for each vertex, and one row or two on the size of part 1."""
    if len(program.low) > 2:
        return None
    rows = abs(program.matrix.toarray())
    if (rows != rows[0]).any():
        return None
    edges, (low, high), total = -program.products / 2, _limits(program, np.arange(len(rows))), rows[0].sum()
    costs = np.column_stack([np.zeros(program.n), program.cost - edges.sum(axis=1)])
    variables = np.column_stack([np.full(program.n, -1), np.arange(program.n)])
    limits = np.array([total - high.min(), low.max()]), np.array([total - low.max(), high.min()])
    return BalancedCut(Graph(edges, rows[0], costs), *limits, variables)


def _in_groups(program: Program, one_hot: Array) -> BalancedCut | None:
    """A one-hot group for each vertex, and rows on the size of each part."""
    groups, others = program.matrix[one_hot], np.flatnonzero(~one_hot)
    vertex, part, sizes = np.full(program.n, -1), np.full(program.n, -1), np.zeros(program.n)
    vertex[groups.indices] = np.arange(count := groups.shape[0]).repeat(np.diff(groups.indptr))
    entries = program.matrix[others].tocoo()
    part[entries.coords[1]], sizes[entries.coords[1]] = entries.coords[0], np.abs(entries.data)
    if groups.nnz != program.n or min(vertex.min(), part.min()) < 0:
        return None
    part = np.unique(part, return_inverse=True)[1]
    if (
        (k := int(part.max()) + 1) * count != program.n
        or len(np.unique(vertex * k + part)) != program.n
        or k < 2
    ):
        return None
    variables = np.argsort(vertex * k + part).reshape(count, k)
    low, high, of_row = np.full(k, -np.inf), np.full(k, np.inf), np.zeros(len(others), int)
    of_row[entries.coords[0]] = part[entries.coords[1]]
    for tighter, limits, own in zip(
        (np.maximum, np.minimum), (low, high), _limits(program, others), strict=True
    ):
        tighter.at(limits, of_row, own)
    products = program.products.tocoo()
    first, second = products.coords
    # An edge's weight is what its ends cost apart, less what they cost together.
    weights = products.data / np.where(part[first] == part[second], -k, k * (k - 1))
    edges = sparse.csr_array(
        (weights * (vertex[first] != vertex[second]), (vertex[first], vertex[second])), (count,) * 2
    )
    edges.eliminate_zeros()
    return BalancedCut(
        Graph(edges, sizes[variables].mean(axis=1), program.cost[variables]), low, high, variables
    )
