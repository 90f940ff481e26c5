"""What an LP or MPS file states, and the one place where that becomes a problem or is refused."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from mipcrim_dist.formats.readers.programs.numbers import INFINITY, NO_BOUND, Exact, plain
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.problems.constrained import Constrained, listed
from mipcrim_dist.problems.rationals import Difference, Triplets

# No solver takes a coefficient of this size, so the row was not written with that convention in mind.
_HUGE_COEFFICIENT = 10**15


@dataclass(slots=True)
class Variable:
    """`semi` lets it be 0 as well as within its bounds. Its bounds hold beside those of a binary."""

    name: str
    cost: Exact = 0
    lower: Exact = 0
    upper: Exact = INFINITY
    integer: bool = False
    binary: bool = False
    semi: bool = False


@dataclass(slots=True)
class Constraint:
    """at_least − below ≤ its terms ≤ at_most + above. An MPS range sets `below` or `above`."""

    name: str
    at_least: Exact = -INFINITY
    at_most: Exact = INFINITY
    below: Exact = 0
    above: Exact = 0


@dataclass
class Terms:
    """The entries of a sparse matrix. Repeated ones add up."""

    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    values: list[Exact] = field(default_factory=list)

    def add(self, row: int, column: int, value: Exact) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def triplets(self, height: int, width: int) -> Triplets:
        return Triplets(self.rows, self.columns, plain(self.values), (height, width))


class Program:
    """Variables are numbered in order of first appearance."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.variables: list[Variable] = []
        self.columns: dict[str, int] = {}
        self.constraints: list[Constraint] = []
        self.matrix, self.products = Terms(), Terms()
        self.offset: Exact = 0
        self.maximize = False

    def column(self, name: str) -> int:
        """A variable's number. A new name makes a new variable."""
        column = self.columns.get(name)
        if column is None:
            column = self.columns[name] = len(self.variables)
            self.variables.append(Variable(name))
        return column

    def variable(self, name: str) -> Variable:
        return self.variables[self.column(name)]

    def add_product(self, one: int, other: int, value: Exact) -> None:
        self.products.add(max(one, other), min(one, other), value)

    def as_problem(self) -> Constrained:
        self._refuse_unsupported_variables()
        variables, rows, n = self.variables, self.constraints, len(self.variables)
        lower = [max(v.lower, 0) if v.binary else v.lower for v in variables]
        upper = [min(v.upper, 1) if v.binary else v.upper for v in variables]
        at_least = [
            None if self._is_open(k, -r.at_least, r.below) else r.at_least for k, r in enumerate(rows)
        ]
        at_most = [None if self._is_open(k, r.at_most, r.above) else r.at_most for k, r in enumerate(rows)]
        return Constrained(
            plain([variable.cost for variable in variables]),
            self.matrix.triplets(len(rows), n),
            Difference(plain(at_least), plain([row.below if row.below < INFINITY else 0 for row in rows])),
            Difference(plain(at_most), plain([-row.above if row.above < INFINITY else 0 for row in rows])),
            quadratic=self.products.triplets(n, n),
            lower=[None if bound <= -NO_BOUND else bound for bound in lower],
            upper=[None if bound >= NO_BOUND else bound for bound in upper],
            # Modelling tools write the objective's constant as a continuous variable that is fixed at 1.
            continuous=[not v.integer and not (v.lower == v.upper and v.lower % 1 == 0) for v in variables],
            offset=plain([self.offset])[0],
            labels=list(self.columns),
            constraint_labels=self._constraint_labels(),
            maximize=self.maximize,
        )

    def _refuse_unsupported_variables(self) -> None:
        for integer, what in (True, "semi-integer"), (False, "semi-continuous"):
            if names := [v.name for v in self.variables if v.semi and v.integer == integer]:
                raise self.reading.error(f"{what} variables are not supported: {listed(names)}")

    def _is_open(self, row: int, limit: Exact, spread: Exact) -> bool:
        """Whether an upper limit, with the range that widens it, stands for none."""
        size = max(limit, spread)
        if size < NO_BOUND:
            return False
        if math.isinf(size) or row not in self._rows_of_huge_coefficients:
            return True
        self.reading.note(
            "Beside a coefficient of 1e15 or more, a limit of 1e20 or more was kept as a number."
        )
        return False

    @cached_property
    def _rows_of_huge_coefficients(self) -> set[int]:
        entries = zip(self.matrix.rows, self.matrix.values, strict=True)
        return {row for row, value in entries if max(value, -value) >= _HUGE_COEFFICIENT}

    def _constraint_labels(self) -> list[str]:
        """A constraint with no name, or with one that another has too, is known by its number."""
        uses = Counter(row.name for row in self.constraints if row.name)
        if any(times > 1 for times in uses.values()):
            self.reading.note("Some constraints share a name, so each of those has its number added.")
        return [
            row.name + f" (constraint {number})" * (uses[row.name] > 1) or f"constraint {number}"
            for number, row in enumerate(self.constraints, 1)
        ]
