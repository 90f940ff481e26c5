"""The three ways to hold a coupling matrix: sparse, dense and rank one."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Floats, as_numbers, largest_size, slabs
from mipcrim_dist.problems.given import as_matrix
from mipcrim_dist.problems.rationals import Triplets

# From this share of non-zero entries a matrix product beats the sparse kernel.
_DENSE_FROM = 0.25
# A square of this side and its mirror image stay in the cache.
_SIDE = 128
# Below this, the call of a matrix product costs more than it saves.
_LONG_LIST = 10_000


@dataclass(frozen=True, eq=False)
class RankOne:
    """J = −(aaᵀ − diag a²), the couplings of number partitioning. The matrix is never built."""

    vector: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.vector), len(self.vector)

    def __matmul__(self, x: Array) -> Floats:
        a = self.vector if x.ndim == 1 else self.vector[:, None]
        product: Floats = a * (a * x - self.vector @ x)
        return product


Couplings: TypeAlias = sparse.csr_array | Floats | RankOne


def in_best_form(matrix: Any) -> Couplings:
    """A float64 matrix as a CSR or a dense array, whichever suits its density."""
    n = matrix.shape[0]
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if matrix.nnz > _DENSE_FROM * n * n:
            return np.ascontiguousarray(matrix.toarray())
        # One index type, so that the kernels are compiled once.
        if max(n, matrix.nnz) < 2**31:
            matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        return matrix
    counts = accumulate(np.count_nonzero(matrix[rows] != 0) for rows in slabs(n, n))
    dense = any(count > _DENSE_FROM * n * n for count in counts)
    return np.ascontiguousarray(matrix) if dense else sparse.csr_array(matrix)


def from_edges(n: int, heads: Array, tails: Array, values: Array, factor: float = 1.0) -> Couplings:
    """Symmetric couplings with factor · value added at (head, tail) and (tail, head). Loops are left out."""
    if 2 * len(heads) > _DENSE_FROM * n * n:
        return in_best_form(_dense_from_edges(n, heads, tails, values, factor))
    keep = heads != tails
    index = np.int32 if n < 2**31 else np.int64
    low, high = np.minimum(heads, tails)[keep].astype(index), np.maximum(heads, tails)[keep].astype(index)
    values = values[keep].astype(np.float64)
    values *= factor
    upper = sparse.csr_array((values, (low, high)), shape=(n, n))
    return in_best_form(upper + upper.T)


def _dense_from_edges(n: int, heads: Array, tails: Array, values: Array, factor: float) -> Floats:
    """It makes no second array of the matrix's size or the list's."""
    square = np.zeros((n, n))
    for part in slabs(len(heads)):
        places = heads[part].astype(np.int64, copy=False) * n + tails[part]
        np.add.at(square.ravel(), places, values[part].astype(np.float64, copy=False) * factor)
    np.fill_diagonal(square, 0)
    for top in range(0, n, _SIDE):
        for left in range(top, n, _SIDE):
            rows, columns = slice(top, top + _SIDE), slice(left, left + _SIDE)
            square[rows, columns] += square[columns, rows].T
            square[columns, rows] = square[rows, columns].T
    return square


def whole_form(n: int, rows: Array, columns: Array, values: Array) -> Any:
    """A long list of entries as a matrix that shares its arrays, or None unless int64 holds all its sums."""
    if values.dtype.kind != "i" or len(values) < _LONG_LIST:
        return None
    if int(largest_size(values)) * len(values) >= 2**62:
        return None
    return sparse.coo_array((values, (rows, columns)), shape=(n, n))


def checked(matrix: Any) -> tuple[Couplings, tuple[Array, Array, Array] | None]:
    """A user's symmetric matrix as couplings, and its upper entries too if float64 would round them."""
    if isinstance(matrix, RankOne):
        return matrix, None
    if isinstance(matrix, Mapping) and not sparse.issparse(matrix):
        raise InputError('the couplings must be a matrix; for a mapping of pairs, use load(J, kind="ising")')
    if isinstance(matrix, Triplets):
        rows, columns, _, values, shape = as_matrix(matrix, "the couplings")
        given = sparse.coo_array((values.astype(np.float64), (rows, columns)), shape)
    elif sparse.issparse(matrix):
        given = sparse.coo_array(matrix)
        values = as_numbers(given.data, "the couplings")
    else:
        given = values = as_numbers(matrix, "the couplings")
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise InputError(f"the couplings must be a square matrix, got shape {given.shape}")
    couplings: Any = in_best_form(given.astype(np.float64))
    if (diagonal := np.flatnonzero(couplings.diagonal())).size:
        i = diagonal[0]
        raise InputError(f"the couplings must have a zero diagonal, got J[{i}, {i}] = {couplings[i, i]:g}")
    rows, columns = (couplings != couplings.T).nonzero()
    if rows.size:
        i, j = rows[0], columns[0]
        raise InputError(
            f"the couplings must be symmetric, got J[{i}, {j}] = {couplings[i, j]} "
            f"and J[{j}, {i}] = {couplings[j, i]}"
        )
    if values.dtype.kind == "f" or not values.size or np.abs(values).max() <= 2**53:
        return couplings, None
    rows, columns = given.coords if sparse.issparse(given) else np.indices(given.shape).reshape(2, -1)
    upper = rows < columns
    return couplings, (rows[upper], columns[upper], values.ravel()[upper])


def stored_values(couplings: Couplings) -> Floats:
    """The numbers that the matrix holds, as a flat view. For rank one, its vector."""
    if isinstance(couplings, RankOne):
        return couplings.vector
    values: Floats = couplings.ravel() if isinstance(couplings, np.ndarray) else couplings.data
    return values


def flat_rows(matrix: Any) -> tuple[Array, Array, Floats]:
    """Row starts, columns and values, for a kernel. A dense matrix has no list of columns."""
    if isinstance(matrix, np.ndarray):
        return np.arange(len(matrix) + 1) * len(matrix), np.empty(0, np.int32), matrix.ravel(order="K")
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data


class RowSizes(NamedTuple):
    """For each spin: Σⱼ |Jᵢⱼ| and Σⱼ Jᵢⱼ²."""

    weights: Floats
    squares: Floats


def row_sizes(couplings: Couplings) -> RowSizes:
    if isinstance(couplings, RankOne):
        size, square = np.abs(couplings.vector), couplings.vector**2
        return RowSizes(size * (size.sum() - size), square * (square.sum() - square))
    if isinstance(couplings, sparse.csr_array):
        sums = abs(couplings).sum(axis=1), (couplings * couplings).sum(axis=1)
        return RowSizes(*(np.asarray(each, dtype=np.float64) for each in sums))
    sizes = RowSizes(np.empty(len(couplings)), np.empty(len(couplings)))
    for rows in slabs(*couplings.shape):
        slab = np.abs(couplings[rows])
        sizes.weights[rows], sizes.squares[rows] = slab.sum(axis=1), np.square(slab, out=slab).sum(axis=1)
    return sizes


def row_maxima(matrix: Any) -> Floats:
    """The size of each spin's strongest coupling, in a dense or a sparse matrix."""
    maxima = np.zeros(matrix.shape[0])
    if isinstance(matrix, np.ndarray):
        for rows in slabs(*matrix.shape):
            maxima[rows] = np.abs(matrix[rows]).max(axis=1)
    elif (coupled := np.flatnonzero(np.diff(matrix.indptr))).size:
        maxima[coupled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[coupled])
    return maxima


def upper_entries(matrix: Any) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the non-zeros above the diagonal."""
    upper = sparse.triu(sparse.coo_array(matrix))
    return upper.row, upper.col, upper.data
