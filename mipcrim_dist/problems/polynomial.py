"""A polynomial of any degree over spins or binary variables. Clauses are one, with a term for each."""

import copy
import math
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Floats, Number, Spins, as_numbers, exact_sum
from mipcrim_dist.problems.constrained import Constrained
from mipcrim_dist.problems.integers import product, sums_at
from mipcrim_dist.problems.problem import Entries, Ising, Problem
from mipcrim_dist.problems.quadratic import Terms, suits_exact_sums
from mipcrim_dist.problems.rationals import Rationals, Triplets, reported
from mipcrim_dist.problems.term_table import TermTable
from mipcrim_dist.problems.term_view import TermView


class Polynomial(Problem):
    """Minimise offset + Σ coefficient · Π variables, over variables that are 0 or 1, or ±1 if `spin` is set.

    `terms` maps a tuple or a set of labels to its coefficient. `labels` gives the variables' order, and may
    add some that no term has.

    >>> cubic = Polynomial({("a", "b", "c"): -2, ("a",): 1}, spin=True)
    >>> cubic.objective([-1, -1, 1])
    -3
    """

    kind = "polynomial"
    objective_name = "objective"

    def __init__(
        self,
        terms: Mapping[Any, Any],
        offset: Number = 0,
        labels: Sequence[Hashable] | None = None,
        *,
        spin: bool = False,
        maximize: bool = False,
    ) -> None:
        if not isinstance(terms, Mapping):
            raise InputError(f"terms must map tuples of labels to coefficients, got {type(terms).__name__}")
        keys = list(map(_labels_of, terms))
        used = dict.fromkeys(chain.from_iterable(keys))
        labels = list(used) if labels is None else labels
        places = {label: place for place, label in enumerate(labels)}
        if missing := [label for label in used if label not in places]:
            raise InputError(
                f"a term has the variable {reprlib.repr(missing[0])}, which is not among the labels"
            )
        literals = np.array([2 * places[label] for key in keys for label in key], np.int64)
        weights = as_numbers(np.fromiter([*terms.values(), offset], object), "the coefficients")
        self._hold(labels, np.array([*map(len, keys), 0]), literals, weights, spin, maximize)

    @classmethod
    def of_literals(
        cls,
        labels: Sequence[Hashable],
        degrees: Array,
        literals: Array,
        weights: Array,
        *,
        spin: bool = False,
        maximize: bool = False,
        hard: Array | None = None,
    ) -> Self:
        """From the rows of a `TermTable`. A term that has a constraint's number in `hard` must be 0."""
        problem = cls.__new__(cls)
        problem._hold(labels, degrees, literals, weights, spin, maximize, hard)
        return problem

    def _hold(
        self,
        labels: Sequence[Hashable],
        degrees: Array,
        literals: Array,
        weights: Array,
        spin: bool,
        maximize: bool,
        hard: Array | None = None,
    ) -> None:
        super().__init__(len(labels), labels, maximize)
        # For each term, the number of the constraint that it is, or 0.
        numbers = np.zeros(len(degrees), np.int64) if hard is None else hard
        counts = (weights != 0) | (numbers > 0)
        self.table, kept = TermTable.tidied(self.n, degrees[counts], literals[counts.repeat(degrees)], spin)
        self._numbers = numbers[counts][kept]
        self.hard = self._numbers > 0
        self.weights = np.where(self.hard, 0, weights[counts][kept])
        vars(self).update(states=(-1, 1) if spin else (0, 1), has_constraints=bool(numbers.any()))

    @property
    def model_kinds(self) -> tuple[str, ...]:
        return ("ising", "terms") if self._is_quadratic else ("terms",)

    @property
    def _is_quadratic(self) -> bool:
        return self.table.degree <= 2 and not self.has_constraints

    @property
    def entries(self) -> Entries:
        return Entries(len(self.table.literals))

    @property
    def stored_products(self) -> int:
        return len(self.table.literals)

    @cached_property
    def mirrored(self) -> bool:
        return super().mirrored if self._is_quadratic else self.term_view.mirrored

    @cached_property
    def ceiling(self) -> float:
        return 1 + float(np.abs(self.weights.astype(np.float64)).sum()) if self.has_constraints else math.inf

    @cached_property
    def term_view(self) -> TermView:
        costs = self.weights.astype(np.float64) * (-1 if self.maximize else 1)
        return TermView.of(self.table, np.where(self.hard, 3 * self.ceiling, costs), self.hard)

    @property
    def view(self) -> Ising | TermView:
        return self.ising if self._is_quadratic else self.term_view

    @cached_property
    def whole_weights(self) -> tuple[Array, int]:
        """The weights as whole numbers, exactly, and their denominator."""
        fractions = Rationals.of(self.weights)
        return fractions.times(denominator := fractions.common_denominator())[0], denominator

    def _objective(self, solution: Spins) -> Number:
        values = self.table.values(solution > 0)
        if not suits_exact_sums(self.weights):
            return float(self.weights @ values)
        weights, denominator = self.whole_weights
        return reported(int(exact_sum(product(weights, values))), denominator)

    def violations(self, solution: ArrayLike) -> dict[Hashable, Number]:
        broken = self._numbers[self.hard & (self.table.values(self.checked(solution) > 0) > 0)]
        return {f"{self._constraint_word} {number}": 1 for number in broken.tolist()}

    @property
    def _constraint_word(self) -> str:
        return "constraint"

    def infeasibility(self, solution: Array) -> float:
        return float(self.table.values(solution > 0)[self.hard].sum()) if self.has_constraints else 0.0

    def energies_of(self, solutions: Array) -> Floats:
        return self.term_view.energies(solutions)

    def search_energies(self, spins: Spins) -> Floats:
        return self.term_view.energies(spins)

    def improving_flips(self, solution: Array) -> Array:
        """Which variables' flips break fewer constraints, or as many at a better objective."""
        table, changes = self.table, self.table.changes(solution > 0)
        mended = -np.bincount(table.variables, changes * self.hard.repeat(table.degrees), self.n)
        if suits_exact_sums(self.weights):
            gains = sums_at(
                table.variables, product(self.whole_weights[0].repeat(table.degrees), changes), self.n
            )
            better = gains > 0 if self.maximize else gains < 0
        else:
            gains = np.bincount(table.variables, self.weights.repeat(table.degrees) * changes, self.n)
            better = (gains if self.maximize else -gains) > self.term_view.tolerance
        return np.asarray((mended > 0) | ((mended == 0) & better))

    def sync(self, solution: ArrayLike) -> float:
        return 1 - float(self.improving_flips(self.checked(solution)).mean()) if self.n else 1.0

    def restricted(self, values: Array, groups: Array) -> "Polynomial":
        """A variable for each group: at 1 the group has these `values`, and otherwise their opposites.

        Those of group −1 keep them. Each solution has the objective that the whole gives it.
        """
        table, count = self.table, int(groups.max(initial=-1)) + 1
        group, false = groups[table.variables], table.false_literals(values > 0)
        terms, free = np.arange(len(table)).repeat(table.degrees), group >= 0
        if table.spin:
            kept, literals = np.ones(len(table), bool), 2 * group
            weights = self.weights * table.values(values > 0)
        else:
            kept, literals = np.bincount(terms, false & ~free, len(table)) == 0, 2 * group + false
            weights = self.weights
        free &= kept[terms]
        degrees = np.bincount(terms[free], minlength=len(table))[kept]
        part = copy.copy(self)
        vars(part).clear()
        part._hold(
            range(count),
            degrees,
            literals[free],
            weights[kept],
            table.spin,
            self.maximize,
            self._numbers[kept],
        )
        return part

    @cached_property
    def _as_constrained(self) -> Constrained:
        """The same function, if it is quadratic. Each negated literal is multiplied out as 1 − x."""
        table, n, weights = self.table, self.n, self.weights
        # Variable n stands for 1, and fills each term up to two literals.
        literals = np.full((len(table), 2), 2 * n)
        literals[np.arange(2) < table.degrees[:, None]] = table.literals
        variables, negated = literals >> 1, literals & 1
        parts = [(np.full_like(variables, n), negated), (variables, 1 - 2 * negated)]
        products = [(a[:, 0], b[:, 1], weights * (x[:, 0] * y[:, 1])) for a, x in parts for b, y in parts]
        rows, columns, values = map(np.concatenate, zip(*products, strict=True))
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        both = (columns < n) & (values != 0)
        linear = _added_up(rows[columns == n], values[columns == n], n + 1)
        quadratic = Triplets(rows[both], columns[both], values[both], (n, n))
        settings: dict[str, Any] = {"offset": linear[n], "spin": table.spin, "maximize": self.maximize}
        return Constrained(linear[:n], quadratic=quadratic, **settings)

    @cached_property
    def terms(self) -> Terms:
        return self._as_constrained.terms

    def _reduce(self) -> Ising:
        if not self._is_quadratic:
            raise InputError("a polynomial with constraints, or of degree 3 or more, has no Ising model")
        return self._as_constrained.ising

    def with_sense(self, maximize: bool) -> Self:
        other = super().with_sense(maximize)
        for name in ("term_view", "_as_constrained") if other is not self else ():
            vars(other).pop(name, None)
        return other

    def _content(self) -> Sequence[Array]:
        table = self.table
        return (
            table.degrees,
            table.literals.astype(np.int64),
            self.weights,
            self._numbers,
            np.array(self.states),
        )


class Clauses(Polynomial):
    """A clause is broken if all its literals are false. The objective weighs the soft ones that are."""

    kind = "clauses"
    objective_name = "broken weight"

    @property
    def _constraint_word(self) -> str:
        return "clause"


def _added_up(places: Array, values: Array, count: int) -> Array:
    """For each place, the sum of its values: exact, unless they are very many floats."""
    if values.dtype.kind == "i":
        return sums_at(places, values, count)
    values = Rationals.of(values).fractions() if suits_exact_sums(values) else values
    sums = np.zeros(count, values.dtype)
    np.add.at(sums, places, values)
    return sums


def _labels_of(key: object) -> Sequence[Hashable]:
    if not isinstance(key, tuple | frozenset):
        raise InputError(f"each term must be a tuple or a frozenset of labels, got {reprlib.repr(key)}")
    # A set's order changes from run to run.
    return key if isinstance(key, tuple) else sorted(key, key=repr)
