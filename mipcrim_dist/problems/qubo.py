"""Quadratic unconstrained binary optimisation, which is the Ising model under x = (1 + s)/2."""

import reprlib
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import (
    Array,
    Floats,
    Number,
    Spins,
    as_entries,
    as_number,
    as_numbers,
    exact_sum,
)
from mipcrim_dist.problems.couplings import from_edges, whole_form
from mipcrim_dist.problems.margin import margin_of
from mipcrim_dist.problems.problem import Entries, Ising, Problem
from mipcrim_dist.problems.quadratic import Terms, suits_exact_sums

_USAGE = (
    "write Qubo(Q, offset=...) for a NumPy or SciPy matrix or a mapping, or Qubo(n, rows, columns, values) "
    'for a list of entries; load(source, kind="qubo") takes files and other objects'
)


class Qubo(Problem):
    """Minimise offset + Σₖ values[k] · x[rows[k]] · x[columns[k]] over x ∈ {0, 1}ⁿ.

    Each entry counts once, whichever triangle it is in, and repeated entries add up. `Qubo(Q)` takes
    a square matrix, for xᵀQx, or a mapping from pairs of labels to values.

    >>> Qubo(2, [0, 1, 0], [0, 1, 1], [-1, -2, 4]).objective([0, 1])
    -2
    >>> Qubo({("x", "x"): -1, ("x", "y"): 4}, offset=10).objective([1, 1])
    13
    """

    kind = "qubo"
    objective_name = "value"
    states = (0, 1)

    def __init__(
        self,
        n: int | ArrayLike | Mapping[Any, Any],
        rows: ArrayLike | None = None,
        columns: ArrayLike | None = None,
        values: ArrayLike | None = None,
        offset: Number = 0,
        labels: Sequence[Hashable] | None = None,
        *,
        maximize: bool = False,
    ) -> None:
        size: Any = n
        if rows is None and columns is None and values is None:
            size, rows, columns, values, labels = _terms_of(n, labels)
        elif rows is None or columns is None:
            raise InputError(_USAGE)
        super().__init__(size, labels, maximize)
        self.rows, self.columns, self.values = as_entries(
            size, rows, columns, values, ("rows", "columns", "values")
        )
        self.offset = as_number(offset, "the offset")

    @property
    def entries(self) -> Entries:
        return self._entries_from(len(self.rows))

    def _reduce(self) -> Ising:
        sign = -1 if self.maximize else 1
        couplings: Any = from_edges(self.n, self.rows, self.columns, self.values, factor := -sign / 4)
        loops = np.flatnonzero(self.rows == self.columns)
        own = self.values[loops].astype(np.float64) * factor
        if self._whole_form is None:
            pulls = self.values.astype(np.float64) * factor
            fields, total = self._sums_by_variable(pulls), pulls.sum()
        else:
            # Far quicker than reading the list again, and whole numbers leave no dust.
            fields = couplings.sum(axis=1) + 2 * np.bincount(self.rows[loops], own, self.n)
            total = fields.sum() / 2
        return Ising.reduced(couplings, fields, float(sign * self.offset - total - own.sum()))

    def _sums_by_variable(self, values: Floats) -> Floats:
        sums = np.bincount(self.rows, values, self.n) + np.bincount(self.columns, values, self.n)
        grid = margin_of(values)
        # Decimals that cancel leave rounding dust, which would pass for a field and hide the grid.
        return np.asarray(np.rint(sums / grid.gamma) * grid.gamma if grid.proven else sums, dtype=np.float64)

    @cached_property
    def _whole_form(self) -> Any:
        return whole_form(self.n, self.rows, self.columns, self.values)

    def _objective(self, solution: Spins) -> Number:
        whole = self.values.dtype.kind == "i" and isinstance(self.offset, int)
        if not whole and suits_exact_sums(self.values):
            return self.quadratic.value(solution)
        if self._whole_form is not None:
            return self.offset + int(solution @ (self._whole_form @ solution))
        return self.offset + exact_sum(self.values[(solution[self.rows] & solution[self.columns]) == 1])

    @cached_property
    def terms(self) -> Terms:
        return Terms(
            np.array([self.offset]), np.zeros(self.n, int), self.rows, self.columns, self.values, binary=True
        )

    def _content(self) -> Sequence[Array]:
        return self.rows, self.columns, self.values, np.array([self.offset])


def check_pairs(pairs: Mapping[Any, Any], name: str) -> None:
    for key in pairs:
        if not isinstance(key, tuple) or len(key) != 2:
            other = "; a Polynomial takes terms of any degree" * isinstance(key, tuple | frozenset)
            raise InputError(f"{name}: each key must be a pair of labels, got {reprlib.repr(key)}{other}")


def _terms_of(
    q: Any, labels: Sequence[Hashable] | None
) -> tuple[int, ArrayLike, ArrayLike, ArrayLike, Sequence[Hashable] | None]:
    """The size, rows, columns, values and labels of a whole Q."""
    if isinstance(q, Mapping) and not sparse.issparse(q):
        check_pairs(q, "Q")
        used = dict.fromkeys(chain.from_iterable(q))
        labels = list(used) if labels is None else labels
        places = {label: place for place, label in enumerate(labels)}
        if missing := [label for label in used if label not in places]:
            raise InputError(f"Q has the variable {reprlib.repr(missing[0])}, which is not among the labels")
        rows, columns = ([places[pair[end]] for pair in q] for end in (0, 1))
        return len(labels), rows, columns, np.fromiter(q.values(), object, len(q)), labels
    if not (sparse.issparse(q) or isinstance(q, np.ndarray | list | tuple)):
        raise InputError(_USAGE)
    matrix = sparse.coo_array(q) if sparse.issparse(q) else as_numbers(q, "Q")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"Q must be a square matrix, got shape {matrix.shape}")
    if isinstance(matrix, np.ndarray):
        filled = matrix.nonzero()
        return len(matrix), filled[0], filled[1], matrix[filled], labels
    return matrix.shape[0], matrix.row, matrix.col, matrix.data, labels
