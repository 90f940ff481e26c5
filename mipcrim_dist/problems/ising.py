"""The Ising energy, E(s) = −½ sᵀJs − hᵀs + offset, and what a solver needs to know of it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import couplings as matrices
from mipcrim_dist.problems.arrays import (
    EXACT_IN_FLOAT64,
    Array,
    Floats,
    Number,
    Spins,
    as_number,
    as_numbers,
    exact_sum,
    slabs,
)
from mipcrim_dist.problems.couplings import Couplings, RankOne
from mipcrim_dist.problems.margin import Margin, margin_of

# A local field this small against its row's weight may be a rounded zero.
_ROUNDING = 2.0**-48


class IsingEnergy:
    """The arithmetic of an Ising model. `Ising` adds what makes it a user's problem: labels and a sense.

    `big_entries` are the couplings above the diagonal, exactly, where float64 would round them.
    """

    def __init__(
        self,
        couplings: Couplings,
        big_entries: tuple[Array, Array, Array] | None,
        fields: ArrayLike | None,
        offset: Number,
    ) -> None:
        self.n: int = couplings.shape[0]
        self.couplings = couplings
        self._big_entries = big_entries
        self._exact_fields = as_numbers(np.zeros(self.n) if fields is None else fields, "the fields")
        if self._exact_fields.shape != (self.n,):
            raise InputError(f"the fields must be {self.n} numbers, got shape {self._exact_fields.shape}")
        self.fields: Floats = self._exact_fields.astype(np.float64)
        self.offset = as_number(offset, "the offset")

    @property
    def form(self) -> str:
        """How the couplings are held: "sparse", "dense" or "rank-one"."""
        if isinstance(self.couplings, RankOne):
            return "rank-one"
        return "dense" if isinstance(self.couplings, np.ndarray) else "sparse"

    @cached_property
    def margin(self) -> Margin:
        """γ₀, the bound that admissible parameters stay under."""
        if isinstance(self.couplings, RankOne):
            grid = margin_of(self.couplings.vector)
            return Margin(grid.gamma**2, grid.proven and not self.fields.any())
        return margin_of(matrices.stored_values(self.couplings), self.fields)

    @cached_property
    def row_sizes(self) -> matrices.RowSizes:
        return matrices.row_sizes(self.couplings)

    @cached_property
    def row_maxima(self) -> Floats:
        """The size of each spin's strongest coupling. Rank-one couplings have none."""
        return matrices.row_maxima(self.couplings)

    @cached_property
    def row_weights(self) -> Floats:
        """The largest local field that each spin can feel."""
        return self.row_sizes.weights + np.abs(self.fields)

    @cached_property
    def typical_field(self) -> float:
        """The root mean square of the local fields at random spins; 1 if there are none."""
        squares = self.row_sizes.squares + self.fields**2
        return float(np.sqrt(squares[squares > 0].mean())) if squares.any() else 1.0

    @cached_property
    def tolerance(self) -> Floats:
        """Per spin, how far below zero sᵢ(Js + h)ᵢ may round and still count as zero."""
        bound = self.row_weights * _ROUNDING
        return np.minimum(bound, self.margin.gamma / 2) if self.margin.proven else bound

    def local_fields(self, spins: Spins) -> Floats:
        """Js + h for each row of spins."""
        fields: Floats = (self.couplings @ spins.T.astype(np.float64)).T + self.fields
        return fields

    def energies(self, spins: Spins) -> Floats:
        """The float64 energy of each row of spins."""
        total: Floats = np.einsum("ri,ri->r", self.local_fields(spins) + self.fields, spins)
        return self.offset - total / 2

    def syncs(self, spins: Spins) -> Floats:
        """For each row, the share of spins with sᵢ(Js + h)ᵢ ≥ 0."""
        if not self.n:
            return np.ones(len(spins))
        shares: Floats = (spins * self.local_fields(spins) >= -self.tolerance).mean(axis=1)
        return shares

    def _energy_by_product(self, spins: Spins) -> Number:
        return self.offset - self._pair_sum(spins) - exact_sum(self._exact_fields * spins)

    def _pair_sum(self, spins: Spins) -> Number:
        doubled = float(spins @ (self.couplings @ spins.astype(np.float64)))
        if not self._whole:
            return doubled / 2
        if self.row_weights.sum() < EXACT_IN_FLOAT64:
            return int(doubled) // 2
        rows, columns, values = matrices.upper_entries(self.couplings)
        return exact_sum(as_numbers(values, "J") * (spins[rows] * spins[columns]))

    @cached_property
    def _whole(self) -> bool:
        values = matrices.stored_values(self.couplings)
        parts = (values[part] for part in slabs(len(values)))
        return self.form != "rank-one" and all(np.array_equal(part, np.rint(part)) for part in parts)
