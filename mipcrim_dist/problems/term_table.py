"""Terms of any degree, as rows of literals.

A literal is 2·i for variable i and 2·i + 1 for its negation. Over spins a term is the product of its
variables. Over binary variables it is 1 if all its literals are true, so a clause is one term however long.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.problems.integers import by_row

# The kernels count in 32 bits, and a term's true literals in float32.
MOST_LITERALS, HIGHEST_DEGREE = 2**30, 2**23


class Occurrences(NamedTuple):
    """For each variable, from starts[i] to starts[i + 1], its terms as 2·term, plus 1 if it is negated."""

    starts: Array
    codes: Array


class TermTable:
    """Term t has the literals from starts[t] to starts[t + 1], each variable once. An empty term is 1."""

    def __init__(self, n: int, starts: Array, literals: Array, spin: bool) -> None:
        self.n, self.spin = n, spin
        self.starts, self.literals = starts.astype(np.int64), literals.astype(np.uint32)
        self.degrees = np.diff(self.starts)
        self.degree = int(self.degrees.max(initial=0))
        if len(literals) > MOST_LITERALS or self.degree > HIGHEST_DEGREE:
            raise InputError(
                f"the terms may have {MOST_LITERALS:,} variables in all, and {HIGHEST_DEGREE:,} each; "
                f"got {len(literals):,} and {self.degree:,}"
            )

    def __len__(self) -> int:
        return len(self.degrees)

    @classmethod
    def tidied(cls, n: int, degrees: Array, literals: Array, spin: bool) -> tuple[Self, Array]:
        """From terms that may repeat a variable, with a mask of those that are kept: x·(1 − x) is 0."""
        keys = np.sort(np.arange(len(degrees)).repeat(degrees) * (2 * n) + literals)
        keys, counts = np.unique(keys, return_counts=True)
        keys = keys[counts % 2 == 1] if spin else keys
        terms, kept = keys // max(2 * n, 1), np.ones(len(degrees), bool)
        kept[terms[1:][keys[1:] >> 1 == keys[:-1] >> 1]] = False
        keys, terms = keys[kept[terms]], terms[kept[terms]]
        starts = np.append(0, np.bincount(terms, minlength=len(degrees))[kept].cumsum())
        return cls(n, starts, keys - terms * (2 * n), spin), kept

    def only(self, terms: Array) -> Self:
        """The terms of a mask."""
        starts = np.append(0, self.degrees[terms].cumsum())
        return type(self)(self.n, starts, self.literals[terms.repeat(self.degrees)], self.spin)

    @property
    def variables(self) -> Array:
        return self.literals >> 1

    @cached_property
    def occurrences(self) -> Occurrences:
        codes = 2 * np.arange(len(self), dtype=np.uint32).repeat(self.degrees) + (self.literals & 1)
        starts = np.append(0, np.bincount(self.variables, minlength=self.n).cumsum())
        return Occurrences(starts, codes[np.argsort(self.variables, kind="stable")])

    def false_literals(self, high: Array) -> Array:
        """For each literal, whether it is false, or −1, where the variables of the mask `high` are 1."""
        return np.asarray(np.column_stack([~high, high]).ravel()[self.literals])

    def values(self, high: Array) -> Array:
        """Each term's: ±1 over spins, and else 0 or 1."""
        false = self.false_literals(high)
        if self.spin:
            return 1 - 2 * by_row(np.logical_xor, false, self.starts).astype(np.int64)
        return (~by_row(np.logical_or, false, self.starts)).astype(np.int64)

    def changes(self, high: Array) -> Array:
        """For each literal, by how much its term changes if its variable is flipped."""
        if self.spin:
            return -2 * self.values(high).repeat(self.degrees)
        false = self.false_literals(high).astype(np.int64)
        others = by_row(np.add, false, self.starts).repeat(self.degrees) - false
        return np.asarray((others == 0) * (2 * false - 1))
