"""The classes of problem for which a dynamics has a preset each."""

from typing import Any, Literal

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising

Structure = Literal["dense", "lattice", "hubs", "sparse"]

_HUB_OVER_MEAN_DEGREE = 6
_LATTICE_DEGREE = 4
_MANY_NEIGHBOURS = 8
# Penalties show as couplings far above the typical one, or as fields far above the couplings.
_MOST_OVER_MEDIAN, MOST_FIELD = 16, 2.0
_SAMPLED_EDGES = 2**14


def structure_of(model: Ising) -> Structure:
    """The class that the couplings' pattern puts a model in."""
    if not isinstance(model.couplings, sparse.csr_array):
        return "dense"
    degrees = np.diff(model.couplings.indptr)
    if degrees.max(initial=0) <= _LATTICE_DEGREE:
        return "lattice"
    return "hubs" if degrees.max() > _HUB_OVER_MEAN_DEGREE * degrees.mean() else "sparse"


def is_sparse_glass(model: Ising) -> bool:
    """Whether spins have many neighbours of about one strength, so that solutions differ in wide patches."""
    matrix: Any = model.couplings
    if structure_of(model) != "sparse" or matrix.nnz <= _MANY_NEIGHBOURS * model.n:
        return False
    sizes = np.abs(matrix.data[:: matrix.nnz // _SAMPLED_EDGES + 1])
    return bool(sizes.max() <= _MOST_OVER_MEDIAN * np.median(sizes)) and field_strength(model) <= MOST_FIELD


def field_strength(model: Ising) -> float:
    """The size of the fields, over that of the couplings' pull on a random state."""
    couplings = float(model.row_sizes.squares.sum())
    return float(np.sqrt(model.fields @ model.fields / couplings)) if couplings else np.inf
