"""One-hot groups and permutation grids that hide in a QUBO as penalties.

The penalty P(Σx − 1)² couples every two variables of a group by 2P, and gives each the linear term −P. So
among the couplings of that strength a group is a clique, and in a grid every variable is in two cliques.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.moves.layout import MOST_COLUMNS_PER_ROW, Layout
from mipcrim_dist.solver.moves.model import MoveModel

# An ordinary problem is given up after a look at this many variables and a few of their neighbours.
_PROBES = 3
_GAPS_TRIED = 3


class _Strength(NamedTuple):
    """The range of the QUBO's couplings that are taken for penalties."""

    low: float
    high: float = np.inf

    def holds(self, couplings: Array) -> Array:
        """For the Ising model's couplings, which are −¼ of the QUBO's."""
        return (couplings <= -self.low / 4) & (couplings >= -self.high / 4)


def may_hide_groups(model: Ising) -> bool:
    """A quick look, which rules out nearly every ordinary problem."""
    return bool(_likely_strengths(model))


def hidden_model(model: Ising) -> MoveModel | None:
    """The same problem over 0 and 1, laid out for the moves, if groups hold half of its variables or more."""
    if not (strengths := _likely_strengths(model)):
        return None
    matrix: Any = model.couplings
    linear = 2 * (matrix.sum(axis=1) - model.fields)
    best, most = None, (model.n - 1) // 2
    # The weakest go first: the columns of a grid may have a lower penalty than its rows.
    for strength in sorted(strengths):
        layout = _layout(_penalties(model, strength), linear)
        held = sum(grid.size for grid in layout.grids) + len(layout.members)
        if held > most:
            best, most = layout, held
        if most == model.n:
            break
    if best is None:
        return None
    products = _listed(matrix, matrix != 0) if model.form == "dense" else matrix * -4
    no_rows, no_limits = sparse.csr_array((0, model.n)), np.empty(0)
    at_zero, span = float(model.energies(np.full((1, model.n), -1, np.int8))[0]), np.ones(model.n)
    return MoveModel(
        model, at_zero, linear, products, span, best, no_rows, no_limits, no_limits, offset=model.offset
    )


def _likely_strengths(model: Ising) -> set[_Strength]:
    if model.form == "rank-one" or not model.fields.any():
        return set()
    probes = {model.n * (2 * k + 1) // (2 * _PROBES) for k in range(_PROBES)}
    likely = set()
    for v in probes:
        columns, values = _row(model, v)
        for strength, looser in _strengths(values):
            if _in_cliques(model, columns[strength.holds(values)], strength):
                likely |= {strength, looser}
    return likely


def _row(model: Ising, v: int) -> tuple[Array, Floats]:
    matrix: Any = model.couplings
    if model.form == "dense":
        return np.arange(model.n), matrix[v]
    own = slice(matrix.indptr[v], matrix.indptr[v + 1])
    return matrix.indices[own], matrix.data[own]


def _strengths(row: Floats) -> Iterator[tuple[_Strength, _Strength]]:
    """What lies above each of the widest gaps in one variable's couplings, and the commonest large one.

    Each comes with a looser range that picks the same of these, for penalties that differ between groups.
    """
    values, counts = np.unique(-4 * row[row < 0], return_counts=True)
    below = np.concatenate(([0], values))[:-1]
    for gap in np.argsort(below / values)[:_GAPS_TRIED].tolist():
        middle = (below[gap] + values[gap]) / 2
        yield _Strength(max(middle, 0.95 * values[gap])), _Strength(middle)
    # A weak penalty lies among the objective's couplings, but is the same all through.
    if len(values):
        common = values[np.argmax((counts - 1) * values)]
        yield _Strength(common, common), _Strength(common, common)


def _in_cliques(model: Ising, neighbours: Array, strength: _Strength) -> bool:
    """Whether a variable's strong neighbours look like one clique or two, by a few members of each."""

    def clique_of(place: int) -> Array:
        columns, values = _row(model, neighbours[place])
        at = np.minimum(columns.searchsorted(neighbours), len(columns) - 1)
        joined: Array = (columns[at] == neighbours) & strength.holds(values[at])
        joined[place] = True
        return joined

    left = np.ones(len(neighbours), dtype=bool)
    for _ in range(2 if len(neighbours) > 1 else 0):
        clique = clique_of(int(left.argmax()))
        others = clique.nonzero()[0][1:]
        if not len(others) or any((clique_of(place) != clique).any() for place in others[-3:]):
            return False
        if not (left := left & ~clique).any():
            return True
    return False


def _penalties(model: Ising, strength: _Strength) -> sparse.csr_array:
    """The QUBO's couplings of that strength."""
    matrix: Any = model.couplings
    if model.form == "dense":
        return _listed(matrix, strength.holds(matrix))
    strong = matrix.copy()
    strong.data *= -4 * strength.holds(matrix.data)
    strong.eliminate_zeros()
    return strong


def _listed(couplings: Floats, chosen: Array) -> sparse.csr_array:
    """Some of a dense model's couplings, as the QUBO's. SciPy's own conversion is far slower."""
    columns = np.broadcast_to(np.arange(len(chosen), dtype=np.int32), chosen.shape)[chosen]
    starts = np.append(0, chosen.sum(axis=1).cumsum()).astype(np.min_scalar_type(-max(len(columns), 2**30)))
    return sparse.csr_array((-4 * couplings[chosen], columns, starts), chosen.shape)


def _layout(strong: sparse.csr_array, linear: Floats) -> Layout:
    part = sparse.csgraph.connected_components(strong, directed=False)[1]
    sizes, degrees = np.bincount(part), np.diff(strong.indptr)
    links = np.bincount(part, degrees)
    # The linear terms over the couplings: ½ for one 1 in a group, 1 in a grid, and 1½ for two in a group.
    with np.errstate(divide="ignore", invalid="ignore"):
        pull = -np.bincount(part, linear) / sizes / (np.bincount(part, strong.sum(axis=1)) / links)
    order, ends = np.argsort(part, kind="stable"), np.cumsum(sizes)
    likely, clique = (sizes > 1) & (pull > 0) & (pull < 1.4), links == sizes * (sizes - 1)
    grids = [
        _grid(strong, order[ends[each] - sizes[each] : ends[each]])
        for each in np.flatnonzero(likely & ~clique)
    ]
    groups = likely & clique
    members, ones = order[groups[part[order]]], np.ones(groups.sum(), np.int64)
    return Layout([grid for grid in grids if grid is not None], members, sizes[groups], ones)


def _grid(strong: sparse.csr_array, members: Array) -> Array | None:
    """The members by row and column, if each is coupled to all of its row and its column."""

    def around(u: int) -> Array:
        return np.append(u, strong.indices[strong.indptr[u] : strong.indptr[u + 1]])

    # A few of the objective's couplings may be as strong as a penalty, so start where there are fewest.
    own, degrees = strong[members], np.diff(strong.indptr)
    corner = around(members[np.argmin(np.add.reduceat(degrees[own.indices], own.indptr[:-1]))])
    in_line = np.isin(corner[1:], around(corner[1]))
    side, top = sorted((np.append(corner[0], corner[1:][part]) for part in (in_line, ~in_line)), key=len)
    if len(side) * len(top) != len(members) or len(top) > MOST_COLUMNS_PER_ROW * len(side):
        return None
    places = np.full((2, strong.shape[0]), -1)
    for place, heads, first in (places[0], side, top), (places[1], top, side):
        for number, head in enumerate(heads):
            place[around(head)] = number
        place[heads], place[first] = np.arange(len(heads)), 0
    grid = np.full((len(side), len(top)), -1)
    grid[places[0, members], places[1, members]] = members
    heads, tails = own.nonzero()
    aligned = (places[:, members[heads]] == places[:, tails]).any(axis=0).sum()
    full = (places[:, members] >= 0).all() and (grid >= 0).all()
    return grid if full and aligned == len(members) * (len(corner) - 1) else None
