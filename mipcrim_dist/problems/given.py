"""Matrices and limits as a user gave them, checked but not rounded."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, as_array, as_indices, as_numbers
from mipcrim_dist.problems.rationals import Difference, Rationals, Triplets


class Matrix(NamedTuple):
    """The non-zeros, row by row. `values` is what `as_numbers` makes of those `given`."""

    rows: Array
    columns: Array
    given: Array
    values: Array
    shape: tuple[int, int]


class Limits(NamedTuple):
    """One limit a row. `nearest` holds Python's numbers, and an infinity where a row has none."""

    present: Array
    exact: Rationals
    nearest: Array


def as_matrix(matrix: Any, what: str) -> Matrix:
    if isinstance(matrix, Triplets):
        rows, columns, given = _merged(matrix, what)
    elif sparse.issparse(matrix) and matrix.ndim == 2:
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        rows, columns, given = *(index.astype(np.int64) for index in matrix.tocoo().coords), matrix.data
    else:
        matrix = matrix if sparse.issparse(matrix) else as_array(matrix, what)
        if matrix.ndim != 2:
            raise InputError(f"{what} must be a matrix, got shape {matrix.shape}")
        as_numbers(matrix, what)
        rows, columns = np.nonzero(matrix)
        given = matrix[rows, columns]
    kept = given != 0
    return Matrix(rows[kept], columns[kept], given[kept], as_numbers(given[kept], what), matrix.shape)


def _merged(matrix: Triplets, what: str) -> tuple[Array, Array, Array]:
    rows = as_indices(matrix.rows, matrix.shape[0], f"the rows of {what}")
    columns = as_indices(matrix.columns, matrix.shape[1], f"the columns of {what}")
    given = as_array(matrix.values, what)
    if not rows.shape == columns.shape == given.shape:
        raise InputError(f"the rows, columns and values of {what} must have one length")
    order = np.lexsort((columns, rows))
    rows, columns, given = rows[order], columns[order], given[order]
    first = (np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-1) != 0)
    if (shared := ~first | ~np.append(first[1:], True)).any():
        as_numbers(given, what)
        given = given.astype(object)
        given[shared] = Rationals.of(given[shared]).fractions()
        given = np.add.reduceat(given, np.flatnonzero(first))
    return rows[first], columns[first], given


def one_each(numbers: Any, count: int, missing: float, what: str) -> tuple[Array, Array]:
    """From one number for all or one each: which are present, and the numbers, with 0 for the others."""
    given = as_array(numbers, what)
    if given.shape not in ((), (count,)):
        raise InputError(f"{what} must be one number or {count}, got shape {given.shape}")
    given = np.atleast_1d(given).copy()
    present = given != missing
    if given.dtype == object:
        present &= np.not_equal(given, None)  # type: ignore[call-overload]
    given[~present] = 0
    as_numbers(given, what)
    return np.broadcast_to(present, count), np.broadcast_to(given, count)


def as_limits(limits: Any, count: int, missing: float, what: str) -> Limits:
    numbers, less = limits if isinstance(limits, Difference) else (limits, 0)
    (present, numbers), (_, less) = one_each(numbers, count, missing, what), one_each(less, count, 0, what)
    rounded = as_numbers(numbers[present], what) - as_numbers(less[present], what)
    nearest = np.full(count, missing, dtype=object)
    nearest[present] = as_numbers(rounded, what).tolist()
    return Limits(present, Rationals.of(numbers).minus(Rationals.of(less)), nearest)


def as_bounds(bounds: Any, count: int, missing: float, what: str, continuous: Array) -> Array:
    """Lower or upper bounds as floats. An integer's is the outermost whole number within its own."""
    present, given = one_each(bounds, count, missing, what)
    real = given.astype(np.float64)
    if given.dtype == object:
        given = np.array(list(map(math.ceil if missing < 0 else math.floor, given)), dtype=object)
    whole = (np.ceil if missing < 0 else np.floor)(given.astype(np.float64) + 0)
    return np.where(present, np.where(continuous, real, whole), missing)
