"""A linear or quadratic objective under linear constraints."""

import copy
import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import (
    EXACT_IN_FLOAT64,
    Array,
    Floats,
    Number,
    Spins,
    as_array,
    as_number,
    as_numbers,
)
from mipcrim_dist.problems.binary_code import BinaryCode
from mipcrim_dist.problems.constraints import Constraints
from mipcrim_dist.problems.couplings import from_edges
from mipcrim_dist.problems.given import as_bounds, as_matrix, one_each
from mipcrim_dist.problems.implied_bounds import implied_bounds
from mipcrim_dist.problems.problem import Ising, Problem
from mipcrim_dist.problems.quadratic import Terms, suits_exact_sums
from mipcrim_dist.problems.qubo import Qubo
from mipcrim_dist.problems.real_rows import TOLERANCE, RealRows

# Two such bounds are still a whole number of steps apart in float64.
_LARGEST_BOUND = EXACT_IN_FLOAT64 // 2
_LARGEST_VALUE = 2.0**62
# A gain this small against the terms that make it up may be a rounded zero.
_ROUNDING = 2.0**-40


class Constrained(Problem):
    """Minimise offset + linear · x + xᵀ quadratic x, subject to at_least ≤ matrix · x ≤ at_most.

    Each variable is an integer from `lower` to `upper`, so binary by default; those marked in `spin` are −1
    or +1, and those marked in `continuous` are real and in no product. A limit or a bound is one number for
    all or one each, and None where there is none. The two matrices are NumPy's or SciPy's, and each entry of
    `quadratic` counts once. Integers, `Decimal`s and `Fraction`s are exact, and so is a float that is a short
    decimal. A row with a continuous variable may miss its limit by 10⁻⁶.

    >>> bag = Constrained([6, 5, 4], [[3, 2, 2]], at_most=4, constraint_labels=["weight"], maximize=True)
    >>> bag.objective([1, 1, 0]), bag.violations([1, 1, 0])
    (11, {'weight': 1})
    """

    kind = "constrained"
    objective_name = "objective"
    states = (0, 1)
    has_constraints = True

    def __init__(
        self,
        linear: Any,
        matrix: Any = None,
        at_least: Any = None,
        at_most: Any = None,
        *,
        quadratic: Any = None,
        lower: Any = 0,
        upper: Any = 1,
        spin: ArrayLike = False,
        continuous: ArrayLike = False,
        offset: Any = 0,
        labels: Sequence[Hashable] | None = None,
        constraint_labels: Sequence[Hashable] | None = None,
        maximize: bool = False,
    ) -> None:
        linear = as_array(linear, "the linear terms")
        self.linear = as_numbers(linear, "the linear terms")
        if self.linear.ndim != 1:
            raise InputError(f"the linear terms must be a vector, got shape {self.linear.shape}")
        super().__init__(n := len(self.linear), labels, maximize)
        quadratic = sparse.csr_array((n, n)) if quadratic is None else quadratic
        self.rows, self.columns, given, self.values, shape = as_matrix(quadratic, "the quadratic terms")
        if shape != (n, n):
            raise InputError(f"the quadratic terms must be a {n} × {n} matrix, got shape {shape}")
        self.offset = as_number(offset, "the offset")
        self.constraints = Constraints(n, matrix, at_least, at_most, constraint_labels)
        is_spin = one_each(spin, n, 0, "spin")[0]
        self.continuous = real = one_each(continuous, n, 0, "continuous")[0] & ~is_spin
        self._real_rows = self._rows_with(real) if real.any() else None
        self.stride = 1 + is_spin.astype(np.int64)
        self._bound(
            np.where(is_spin, -1, as_bounds(lower, n, -math.inf, "lower", real)),
            np.where(is_spin, 1, as_bounds(upper, n, math.inf, "upper", real)),
        )
        given_offset, binary = as_array([offset], "the offset"), not is_spin.any()
        self.terms = Terms(given_offset, linear, self.rows, self.columns, given, binary)

    def _rows_with(self, real: Array) -> RealRows:
        ends = np.append(self.rows, self.columns)
        if (multiplied := np.unique(ends[real[ends]])).size:
            raise InputError(f"continuous variables may not be in a product: {self._named(multiplied)}")
        rows = self.constraints
        chosen = np.bincount(rows.rows[real[rows.columns]], minlength=len(rows)) > 0
        rows.leave_out(chosen)
        return RealRows(rows, chosen)

    def _bound(self, lower: Floats, upper: Floats, widest_kept: int = 1) -> None:
        """Set the bounds, and the ranges that the constraints leave of those wider than `widest_kept`."""
        if (empty := np.flatnonzero(lower > upper)).size:
            number = "number" if self.continuous[empty[0]] else "whole number"
            raise InputError(f"no {number} lies within the bounds of {self._named(empty)}")
        self.lower, self.upper = lower, upper
        wide = (upper - lower > widest_kept) & (self.stride == 1) & ~self.continuous
        self.implied_lower, self.implied_upper = ends = implied_bounds(self.constraints, lower, upper, wide)
        self.is_mixed = bool(self.continuous.any() or np.abs(ends).max(initial=0) > _LARGEST_BOUND)
        # The moves count steps from each integer's least value: x = least + stride · steps.
        least, most = (np.clip(self._whole(end), -_LARGEST_BOUND, _LARGEST_BOUND) for end in ends)
        self.least, self.span = least, (most - least) // self.stride
        self.most = self.least + self.stride * self.span
        self.sizes = np.maximum(-self.least, self.most)

    def within(self, lower: Floats, upper: Floats, widest_kept: int = 1) -> Self:
        """The same problem with narrower bounds. It gives every solution the same energy."""
        other = copy.copy(self)
        vars(other).update(ceiling=self.ceiling)
        for name in "two_valued", "_code":
            vars(other).pop(name, None)
        other._bound(lower, upper, widest_kept)
        return other

    def _whole(self, values: Array) -> Array:
        """The integers' values, with 0 for each continuous variable."""
        if values.dtype.kind != "f":
            return values
        return np.where(self.continuous, 0, np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE)).astype(np.int64)

    @property
    def inner(self) -> "Constrained":
        """The problem that is searched, which may have other variables. Its optimum is the same."""
        return self

    def spelt(self, values: Array) -> Array:
        """A solution as one of `inner`, with the same objective."""
        return values

    def spelt_marks(self, marks: Array) -> Array:
        """The variables of `inner` that the marked ones settle."""
        return marks

    def read(self, values: Array) -> Array:
        """The way back from `inner`."""
        return values

    @property
    def value_type(self) -> type:
        return np.int64 if self._real_rows is None else np.float64

    @property
    def model_kinds(self) -> tuple[str, ...]:
        """With no constraints, and variables that are all binary or all spins, it is an Ising model."""
        if self.is_mixed:
            return ("mixed",)
        two_valued = (self.span == 1) & (self.least == (0 if self.terms.binary else -1)) & (self.most == 1)
        return ("ising", "rows") if two_valued.all() and not len(self.constraints) else ("rows",)

    @property
    def stored_products(self) -> int:
        return int(self.products.nnz)

    @cached_property
    def two_valued(self) -> bool:
        either = (self.span == 0) | ((self.span == 1) & (self.least <= 0) & (self.most > 0))
        return bool(either.all()) and not self.is_mixed

    @cached_property
    def mirrored(self) -> bool:
        return False

    def _named(self, variables: Array) -> str:
        return listed([self.labels[index] for index in variables.tolist()])

    def checked(self, solution: ArrayLike) -> Array:
        array = as_numbers(solution, "a solution's values")
        if array.shape != (self.n,):
            raise InputError(f"a solution must have {self.n} values, got shape {array.shape}")
        give = TOLERANCE * self.continuous if self._real_rows else 0
        lower, upper = np.maximum(self.lower, -_LARGEST_VALUE), np.minimum(self.upper, _LARGEST_VALUE)
        odd = ((array % 1 != 0) & ~self.continuous) | ((self.stride == 2) & (array == 0))
        if (wrong := np.flatnonzero((array < lower - give) | (array > upper + give) | odd)).size:
            first = int(wrong[0])
            kind, form = ("number", "g") if self.continuous[first] else ("whole number", ".0f")
            allowed = f"a {kind} from {self.lower[first]:{form}} to {self.upper[first]:{form}}"
            allowed = "-1 or 1" if self.stride[first] == 2 else allowed
            raise InputError(f"variable {self.labels[first]!r} must be {allowed}, got {array[first]}")
        return array.astype(self.value_type)

    def identity(self, values: Array) -> bytes:
        """Solutions that differ only in continuous variables count as one."""
        return super().identity(self._whole(values))

    def violations(self, solution: ArrayLike) -> dict[Hashable, Number]:
        x = self.checked(solution)
        return self.constraints.violations(self._whole(x)) | (
            self._real_rows.violations(x) if self._real_rows else {}
        )

    def soft_violations(self, solution: ArrayLike) -> set[Hashable]:
        """The labels of the constraints that it breaks at a price, which is part of its objective."""
        return set()

    def infeasibility(self, solution: Array) -> float:
        rows, whole = self.constraints, self._whole(solution)
        exact = float(rows.infeasibility(rows.excess(rows.sides(whole), rows.room(whole))))
        return exact + (self._real_rows.infeasibility(solution) if self._real_rows else 0.0)

    @cached_property
    def _code(self) -> BinaryCode:
        return BinaryCode(self.span)

    @property
    def spin_count(self) -> int:
        return len(self._code)

    def search_energies(self, spins: Spins) -> Floats:
        return self.energies_of(np.array([self.decode(row) for row in spins]))

    def energies_of(self, solutions: Array) -> Floats:
        """For each row, the objective to be minimised. An infeasible row lies above every feasible one."""
        energies, ceiling = np.empty(len(solutions)), self.ceiling
        for row, solution in enumerate(solutions.astype(self.value_type, copy=False)):
            if excess := self.infeasibility(solution):
                energies[row] = ceiling * (2 + excess)
            else:
                energies[row] = self._objective(solution) * (-1 if self.maximize else 1)
        return energies

    @cached_property
    def ceiling(self) -> float:
        """More than the size of any objective."""
        sizes = np.minimum(np.maximum(-self.implied_lower, self.implied_upper), _LARGEST_VALUE)
        linear = np.abs(self.linear.astype(np.float64)) @ sizes
        return float(1 + abs(self.offset) + linear + sizes @ (abs(self.products) @ sizes))

    def _objective(self, solution: Array) -> Number:
        if suits_exact_sums(self.linear, self.values):
            exact = self.quadratic.value(self._whole(solution))
            costs = self.linear[self.continuous].astype(np.float64)
            return math.fsum([exact, *costs * solution[self.continuous]]) if costs.any() else exact
        x = solution.astype(np.float64)
        return float(self.offset + self.linear.astype(np.float64) @ x + x @ (self.products @ x) / 2)

    @cached_property
    def products(self) -> sparse.csr_array:
        """The quadratic terms plus their transpose, in float64: the objective's second derivatives."""
        once = sparse.csr_array((self.values.astype(np.float64), (self.rows, self.columns)), (self.n, self.n))
        return sparse.csr_array(once + once.T)

    def sync(self, solution: ArrayLike) -> float:
        """The share of variables where no step up or down improves the objective at no constraint's cost."""
        whole = self.checked(solution)
        x = whole.astype(np.float64)
        slopes = self.linear.astype(np.float64) + self.products @ x
        rounding = _ROUNDING * (np.abs(self.linear.astype(np.float64)) + abs(self.products) @ np.abs(x))
        improvable = np.zeros(self.n, dtype=bool)
        for step in self.stride, -self.stride:
            change = step * (slopes + self.products.diagonal() * step / 2)
            inside = (self.lower <= x + step) & (x + step <= self.upper)
            gains = inside & ~self.continuous & ((change if self.maximize else -change) > rounding)
            if self._real_rows:
                gains &= ~self._real_rows.worsened_by(x, step * gains)
            improvable |= gains & ~self.constraints.worsened_by(self._whole(whole), step * gains)
        return 1 - float(improvable.mean()) if self.n else 1.0

    def encode(self, solution: ArrayLike) -> Spins:
        """The ±1 spins that stand for this solution: one for a binary variable, and more for an integer."""
        if self._real_rows:
            raise InputError("continuous variables cannot be written as spins")
        return self._code.spins((self.checked(solution) - self.least) // self.stride)

    def decode(self, spins: ArrayLike) -> Array:
        solution: Array = self.least + self.stride * self._code.numbers(spins)
        return solution

    def _reduce(self) -> Ising:
        if "ising" not in self.model_kinds:
            raise InputError(
                "a problem with constraints has no Ising model, so only the moves dynamics can search it"
            )
        linear, values = self.linear.astype(np.float64), self.values.astype(np.float64)
        if self.terms.binary:
            rows, columns = (np.append(np.arange(self.n), ends) for ends in (self.rows, self.columns))
            return Qubo(
                self.n, rows, columns, np.append(linear, values), self.offset, maximize=self.maximize
            ).ising
        sign, offset = -1 if self.maximize else 1, self.offset + values[self.rows == self.columns].sum()
        couplings = from_edges(self.n, self.rows, self.columns, -sign * values)
        return Ising.reduced(couplings, -sign * linear, float(sign * offset))

    def _content(self) -> Sequence[Array]:
        rows = self.constraints
        objective = self.linear, self.rows, self.columns, self.values, np.array([self.offset])
        bounds = self.lower, self.upper, self.stride * ~self.continuous
        return *objective, *bounds, rows.rows, rows.columns, rows.values, rows.at_least, rows.at_most


def listed(labels: Sequence[Hashable], most: int = 5) -> str:
    """The first few labels, for a message."""
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more
