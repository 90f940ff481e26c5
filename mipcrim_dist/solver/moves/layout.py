"""Which counting constraints the moves can keep by themselves: permutation grids and disjoint groups."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.problems.integers import stretches
from mipcrim_dist.solver.kernels.compiling import kernel

# A grid with more columns than rows is made square with idle rows, which must not outgrow it.
MOST_COLUMNS_PER_ROW = 3


@dataclass(frozen=True)
class Layout:
    """No variable is in two of these. A grid has one 1 in each row and at most one in each column."""

    grids: list[Array]
    # The groups' binary variables, one group after another. Of a group's `sizes`, exactly `ones` are 1.
    members: Array
    sizes: Array
    ones: Array

    def summary(self) -> dict[str, object]:
        """What was found, as plain values."""
        one_hot = int((self.ones == 1).sum())
        return {
            "permutation_grids": [list(grid.shape) for grid in self.grids],
            "one_hot_groups": one_hot,
            "cardinalities": len(self.ones) - one_hot,
        }


def lay_out(sets: sparse.csr_array, ones: Array, exact: Array) -> tuple[Layout, Array]:
    """The layout for rows of variables that hold `ones` ones, exactly or at most; and the rows it keeps."""
    kept, taken = np.zeros(len(ones), dtype=bool), np.zeros(sets.shape[1], dtype=bool)
    lines = np.flatnonzero(ones == 1)
    grids, kept[lines] = _grids(sets[lines], exact[lines])
    taken[sets[kept].indices] = True
    starts, variables, lengths = (
        sets.indptr.astype(np.int64),
        sets.indices.astype(np.int64),
        np.diff(sets.indptr),
    )
    # One-hot groups go first, and the longest of them, which are the hardest to keep by weights.
    rows = np.lexsort((-lengths, ones != 1))
    rows = rows[(exact & (ones > 0) & (ones < lengths))[rows]]
    rows = rows[_disjoint(starts, variables, rows, taken)]
    kept[rows], (places, sizes) = True, stretches(starts, rows)
    return Layout(grids, variables[places], sizes, ones[rows].astype(np.int64)), kept


def grid_lines(grid_start: Array, cells: Array) -> tuple[Array, Array]:
    """The row and the column of each cell of the square grids. Both are numbered on from grid to grid."""
    sides, grid = grid_sides(grid_start), grid_start.searchsorted(cells, "right") - 1
    row, column = np.divmod(cells - grid_start[grid], sides[grid])
    first = (sides.cumsum() - sides)[grid]
    return first + row, first + column


def grid_sides(grid_start: Array) -> Array:
    return np.asarray(np.rint(np.sqrt(np.diff(grid_start))), dtype=np.int64)


@kernel()
def _disjoint(starts: Array, variables: Array, rows: Array, taken: Array) -> Array:
    """Marks each row that shares no variable with those taken before it."""
    chosen = np.ones(len(rows), np.bool_)
    for place in range(len(rows)):
        begin, end = starts[rows[place]], starts[rows[place] + 1]
        for entry in range(begin, end):
            chosen[place] &= not taken[variables[entry]]
        for entry in range(begin, end):
            taken[variables[entry]] |= chosen[place]
    return chosen


def _grids(lines: sparse.csr_array, exact: Array) -> tuple[list[Array], Array]:
    """The variables by row and column of each full grid, and which lines are those of a grid.

    Lines that shared variables connect are a family, and a family is one grid or none.
    """
    if not len(exact):
        return [], exact
    graph = sparse.block_array([[None, lines], [lines.T, None]])
    count, family = sparse.csgraph.connected_components(graph, directed=False)
    family, lengths = family[: len(exact)], np.diff(lines.indptr)

    def each_family(marked: Array) -> Array:
        return np.bincount(family[marked], minlength=count)

    line_of, twice = np.arange(len(exact)).repeat(lengths), np.bincount(lines.indices)[lines.indices] == 2
    order = np.flatnonzero(twice)[np.argsort(lines.indices[twice], kind="stable")]
    variables, pairs = lines.indices[order[::2]], line_of[order].reshape(-1, 2)
    # A family's longest line is taken for a row, so those that cross it are the columns.
    ranking, longest = np.lexsort((exact, lengths, family)), np.zeros(len(exact), dtype=bool)
    longest[ranking[np.diff(family[ranking], append=-1) != 0]] = True
    is_column = np.zeros(len(exact), dtype=bool)
    is_column[pairs[longest[pairs].any(axis=1)]] = True
    is_column &= ~longest
    pairs = np.where(is_column[pairs[:, :1]], pairs[:, ::-1], pairs)
    height, width = each_family(~is_column), each_family(is_column)
    full = (height + width > 3) & (height <= width) & (width <= MOST_COLUMNS_PER_ROW * height)
    full &= (each_family(pairs[:, 0]) == height * width) & (
        (width == height) | ~each_family(is_column & exact).astype(bool)
    )
    for flawed in line_of[~twice], ~is_column & ~exact, pairs[is_column[pairs].sum(axis=1) != 1, 0]:
        full[family[flawed]] = False
    order = np.lexsort((pairs[:, 1], pairs[:, 0], family[pairs[:, 0]]))
    variables, pairs = variables[order], pairs[order]
    full[family[pairs[1:, 0][(pairs[1:] == pairs[:-1]).all(axis=1)]]] = False
    cells, ends = variables[full[family[pairs[:, 0]]]].astype(np.int64), (height * width)[full].cumsum()
    shapes = zip(ends.tolist(), height[full].tolist(), width[full].tolist(), strict=True)
    return [cells[end - rows * columns : end].reshape(rows, columns) for end, rows, columns in shapes], full[
        family
    ]
