"""A polynomial as a search sees it: float64 weights, to be minimised, over states of ±1."""

from functools import cached_property

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.margin import Margin, margin_of
from mipcrim_dist.problems.problem import Entries
from mipcrim_dist.problems.term_table import TermTable

_ROUNDING = 2.0**-46


class TermView:
    """No term is empty. The `hard` ones must be 0, and their `weights` are above every other energy."""

    form = "terms"

    def __init__(self, table: TermTable, weights: Floats, hard: Array, offset: float) -> None:
        self.table, self.weights, self.hard, self.offset, self.n = table, weights, hard, offset, table.n

    @classmethod
    def of(cls, table: TermTable, weights: Floats, hard: Array) -> "TermView":
        """Constants go to the offset. A gain for a literal becomes a loss for its negation: a clause."""
        offset, used = float(weights[table.degrees == 0].sum()), table.degrees > 0
        table, weights = table.only(used), weights[used]
        if not table.spin:
            gains = (table.degrees == 1) & (weights < 0)
            table.literals[table.starts[:-1][gains]] ^= 1
            offset, weights = offset + float(weights[gains].sum()), np.where(gains, -weights, weights)
        return cls(table, weights, hard[used], offset)

    @property
    def entries(self) -> Entries:
        return Entries(len(self.table.literals))

    @cached_property
    def margin(self) -> Margin:
        """Half of the least that a flip can change."""
        return margin_of(self.weights if self.table.spin else self.weights / 2)

    @cached_property
    def mirrored(self) -> bool:
        return self.table.spin and not (self.table.degrees % 2).any()

    @cached_property
    def local_weights(self) -> Floats:
        """With a hard term's only so large that no single flip gains by breaking it."""
        soft = np.where(self.hard, 0.0, self.weights)
        return np.where(self.hard, 2 * self._sums(np.abs(soft)).max(initial=0) or 1.0, soft)

    @cached_property
    def tolerance(self) -> Floats:
        """For each variable, a gain that may be only rounding."""
        sizes = self._sums(np.abs(self.local_weights))
        return np.minimum(_ROUNDING * sizes, self.margin.gamma if self.margin.proven else np.inf)

    @cached_property
    def typical_field(self) -> float:
        """Half of what a flip does to random spins, in the root mean square. A long clause seldom matters."""
        squares = self.local_weights**2
        if not self.table.spin:
            squares = squares * 0.5 ** (1.0 + self.table.degrees)
        return max(float(np.sqrt(squares @ self.table.degrees / max(self.n, 1))), self.typical_term) or 1.0

    @cached_property
    def typical_term(self) -> float:
        """The same for one term that is not hard."""
        sizes = np.abs(self.local_weights if self.hard.all() else self.weights[~self.hard])
        return float(np.median(sizes)) / (1 if self.table.spin else 2) if len(sizes) else 1.0

    @cached_property
    def random_energy(self) -> float:
        """The mean over all states, without the offset."""
        return 0.0 if self.table.spin else float(self.weights @ 0.5**self.table.degrees)

    def energies(self, spins: Spins) -> Floats:
        return np.array([self.offset + self.weights @ self.table.values(row > 0) for row in spins])

    def flip_changes(self, spins: Spins) -> Array:
        """What flipping each variable adds to the energy."""
        changes = self.weights.repeat(self.table.degrees) * self.table.changes(spins > 0)
        return np.bincount(self.table.variables, changes, self.n)

    def _sums(self, of_terms: Floats) -> Array:
        """For each variable, the sum over its terms."""
        return np.bincount(self.table.variables, of_terms.repeat(self.table.degrees), self.n)
