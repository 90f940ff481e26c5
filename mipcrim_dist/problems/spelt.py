"""Problems that are searched with other variables than the user's: soft constraints, and discrete choices."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.constrained import Constrained, listed
from mipcrim_dist.problems.constraints import reach
from mipcrim_dist.problems.integers import by_row
from mipcrim_dist.problems.rationals import Rationals, Triplets
from mipcrim_dist.problems.real_rows import TOLERANCE

# A soft constraint whose numbers need a finer unit than this has a continuous violation.
_FINEST_UNIT = 10**6


class Spelt(Constrained):
    """`plain` has the user's variables and hard constraints, and `inner` gives the objective."""

    def __init__(self, plain: Constrained, inner: Constrained) -> None:
        vars(self).update(vars(plain), _inner=inner)
        self._inner: Constrained

    @property
    def inner(self) -> Constrained:
        return self._inner

    @abstractmethod
    def _inner_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]: ...

    @property
    def model_kinds(self) -> tuple[str, ...]:
        return self.inner.model_kinds[-1:]

    @cached_property
    def ceiling(self) -> float:
        return self.inner.ceiling

    def within(self, lower: Floats, upper: Floats, widest_kept: int = 1) -> Self:
        other = super().within(lower, upper, widest_kept)
        other._inner = self.inner.within(*self._inner_bounds(lower, upper))
        return other

    def sync(self, solution: ArrayLike) -> float:
        return self.inner.sync(self.spelt(self.checked(solution)))

    def _objective(self, solution: Array) -> Number:
        return self.inner._objective(self.spelt(solution))

    def _content(self) -> Sequence[Array]:
        return *super()._content(), *self.inner._content()


class Discrete(Spelt):
    """Each variable takes one of its `cases`, counted from 0. Each case is a binary variable with a cost."""

    def __init__(
        self, cases: Array, linear: Any, quadratic: Any, offset: Any, labels: Sequence[Hashable]
    ) -> None:
        self._starts = np.append(0, np.cumsum(cases))
        self._owners = np.arange(len(cases)).repeat(cases)
        self._cases = np.arange(len(self._owners)) - self._starts[self._owners]
        shape = len(cases), len(self._owners)
        groups = sparse.csr_array((np.ones(shape[1]), np.arange(shape[1]), self._starts), shape)
        inner = Constrained(linear, groups, 1, 1, quadratic=quadratic, offset=offset)
        super().__init__(Constrained(np.zeros(len(cases)), upper=cases - 1, labels=labels), inner)

    def spelt(self, values: Array) -> Array:
        return np.asarray(self._cases == values[self._owners]).astype(np.int64)

    def spelt_marks(self, marks: Array) -> Array:
        return np.asarray(marks[self._owners])

    def read(self, values: Array) -> Array:
        chosen = by_row(np.maximum, self._cases * (values > 0), self._starts)
        return np.clip(chosen, self.least, self.most)

    def _inner_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        allowed = (lower[self._owners] <= self._cases) & (self._cases <= upper[self._owners])
        return self.inner.lower, allowed.astype(np.float64)

    def with_sense(self, maximize: bool) -> Self:
        other = super().with_sense(maximize)
        other._inner = self.inner.with_sense(maximize)
        return other


class Soft(NamedTuple):
    """Rows that may be broken. Each costs its weight times its violation, or times the square of that."""

    labels: Sequence[Hashable]
    matrix: sparse.csr_array
    at_least: Floats
    at_most: Floats
    weights: Floats
    squared: Array


class SoftConstrained(Spelt):
    """Each limit of a soft row gets a hidden variable, which counts the units by which it is missed."""

    def __init__(self, plain: Constrained, at_least: Any, at_most: Any, soft: Soft) -> None:
        """`at_least` and `at_most` are the limits of `plain`'s rows, as a `Difference` each."""
        self._soft, count, n = soft, len(soft.labels), plain.n
        under, over = (np.flatnonzero(np.isfinite(limits)) for limits in (soft.at_least, soft.at_most))
        self._rows, self._signs = np.append(under, over), np.repeat([-1, 1], [len(under), len(over)])
        self._limits = np.append(soft.at_least[under], soft.at_most[over])
        scales = _scales(soft, plain.continuous)
        if (rough := np.flatnonzero(soft.squared & (scales == 0))).size:
            names = listed([soft.labels[row] for row in rough.tolist()])
            raise InputError(f"a quadratic penalty needs numbers of at most six decimal places: {names}")
        self._is_whole, self._scales = scales[self._rows] > 0, np.maximum(scales[self._rows], 1)
        squared, hidden = soft.squared[self._rows], np.arange(len(self._rows))
        weights = Rationals.of(soft.weights[self._rows]).fractions()
        costs = weights * [Fraction(1, int(scale)) for scale in self._scales ** (1 + squared)]
        least, most = reach(soft.matrix, plain.lower, plain.upper)
        slack = sparse.csr_array((-self._signs / self._scales, (self._rows, hidden)), (count, len(hidden)))
        terms, size = plain.terms, n + len(hidden)
        ends = (np.append(own, n + hidden[squared]) for own in (terms.rows, terms.columns))
        inner = Constrained(
            np.append(terms.linear.astype(object), costs * ~squared),
            sparse.block_array([[plain.constraints.in_floats(), None], [soft.matrix, slack]]),
            at_least._make(
                (np.append(at_least.numbers, soft.at_least), np.append(at_least.less, np.zeros(count)))
            ),
            at_most._make(
                (np.append(at_most.numbers, soft.at_most), np.append(at_most.less, np.zeros(count)))
            ),
            quadratic=Triplets(
                next(ends), next(ends), np.append(terms.values.astype(object), costs[squared]), (size, size)
            ),
            lower=np.append(plain.lower, np.zeros(len(hidden))),
            upper=np.append(plain.upper, self._units_missed(np.append(least[under], most[over]))),
            spin=np.append(plain.stride == 2, np.zeros(len(hidden), bool)),
            continuous=np.append(plain.continuous, ~self._is_whole),
            offset=terms.offset[0],
        )
        super().__init__(plain, inner)

    def _units_missed(self, sides: Floats) -> Floats:
        units = np.maximum(self._signs * (sides - self._limits), 0) * self._scales
        return np.asarray(np.where(self._is_whole, np.rint(units), units))

    def spelt(self, values: Array) -> Array:
        missed = self._units_missed((self._soft.matrix @ values)[self._rows])
        return np.append(values, missed.astype(self.inner.value_type))

    def spelt_marks(self, marks: Array) -> Array:
        return np.append(marks, np.zeros(len(self._rows), bool))

    def read(self, values: Array) -> Array:
        return values[: self.n].astype(self.value_type)

    def soft_violations(self, solution: ArrayLike) -> set[Hashable]:
        missed = self.spelt(self.checked(solution))[self.n :]
        return {self._soft.labels[row] for row in self._rows[missed > TOLERANCE].tolist()}

    def _inner_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return np.append(lower, self.inner.lower[self.n :]), np.append(upper, self.inner.upper[self.n :])

    def with_sense(self, maximize: bool) -> Self:
        if maximize:
            raise InputError("a model with soft constraints can only be minimised")
        return self


def _scales(soft: Soft, continuous: Array) -> Array:
    """What makes each row's violation a whole number, or 0 if nothing small does."""
    matrix, limits = soft.matrix, np.where(np.isfinite(soft.at_most), soft.at_most, soft.at_least)
    of_terms = by_row(np.lcm, Rationals.of(matrix.data).denominators.astype(object), matrix.indptr, 1)
    scales = np.lcm(of_terms, Rationals.of(limits).denominators.astype(object))
    return np.where((scales <= _FINEST_UNIT) & (abs(matrix) @ continuous == 0), scales, 0).astype(np.int64)
