"""Parts of a model that share no constraint, such as the periods of a plan."""

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.moves.arrays import FREE, Part, Terms

# Changing over to a part costs a pass over the whole model, so small parts are joined.
_MOST_PARTS, _SMALLEST_PART = 64, 32


def part_numbers(terms: Terms) -> Array:
    n, rows = len(terms.span), terms.rows
    starts = np.append(terms.grid_start[:-1], terms.group_start)
    heads = np.append(
        np.repeat(starts[:-1], np.diff(starts)), np.repeat(_leaders(terms), np.diff(rows.start))
    )
    tails = np.append(np.arange(starts[-1]), rows.where)
    links = sparse.coo_array((np.ones(len(heads)), (heads, tails)), shape=(n, n))
    component = sparse.csgraph.connected_components(links, directed=False)[1]
    sizes = np.bincount(component)
    joined = ((np.cumsum(sizes) - sizes) // max(n // _MOST_PARTS + 1, _SMALLEST_PART))[component]
    return np.unique(joined, return_inverse=True)[1]


def _leaders(terms: Terms) -> Array:
    """The first variable of each row."""
    leaders: Array = terms.rows.where[terms.rows.start[:-1]]
    return leaders


def part_with(terms: Terms, inside: Array) -> Part:
    grids = np.flatnonzero(inside[terms.grid_start[:-1]])
    ones = np.minimum(terms.group_ones, np.diff(terms.group_start) - terms.group_ones)
    is_one_hot = terms.group_ones == 1
    grouped = np.flatnonzero(inside & (terms.home >= 0))
    return Part(
        grids=grids,
        one_hots=np.flatnonzero(inside[terms.group_start[:-1]] & is_one_hot),
        counted=grouped[~is_one_hot[terms.home[grouped]]],
        linked=grouped[np.diff(terms.columns.start)[grouped] > 0],
        free=np.flatnonzero(inside & (terms.home == FREE)),
        rows=np.flatnonzero(inside[_leaders(terms)]),
        ones=int(
            np.sqrt(np.diff(terms.grid_start))[grids].sum() + ones[inside[terms.group_start[:-1]]].sum()
        ),
    )
