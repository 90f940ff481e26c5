"""Terms of any degree: the model of a polynomial and of clauses."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mipcrim_dist.models import neighbours
from mipcrim_dist.models.formulation import Formulation
from mipcrim_dist.models.model import Model, Reduction, Scales, SecondsLeft
from mipcrim_dist.models.reduce import term_enumeration
from mipcrim_dist.problems import Solution
from mipcrim_dist.problems.arrays import Array, Floats, Number, Spins
from mipcrim_dist.problems.polynomial import Polynomial
from mipcrim_dist.problems.problem import RESOLVED_BY_FLOATS
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.terms import CLAUSES, CROWDED, TERMS
from mipcrim_dist.solver.terms.flips import descend

# With more terms than this, flips are judged in float64 alone.
_MOST_EXACT_TERMS = 20_000


class TermModel(Model[TermView]):
    def __init__(self, problem: Polynomial, structures: Collection[str] = ()) -> None:
        super().__init__(view := problem.term_view, dict.fromkeys(structures, view))
        self._problem, self.mirrored = problem, view.mirrored

    def first_state(self, rng: np.random.Generator) -> Spins:
        _ = self.view.tolerance, self.view.table.occurrences
        return rng.choice(np.array([-1, 1], np.int8), self.n)

    def polish(self, spins: Spins, seconds_left: SecondsLeft | None = None) -> tuple[float, Spins]:
        descent = self.descend(spins[None])
        return float(descent.energies[0]), descent.spins[0]

    def descend(self, rows: Spins) -> Descent:
        return descend(self.view, rows)

    def restrict(self, state: Spins, groups: Array) -> Reduction:
        """It has a spin for each group: +1 leaves the group as it is, and −1 flips it."""
        small = TermModel(self._problem.restricted(state, groups))
        return Reduction(small, lift=lambda spins: state * np.append(spins, np.int8(1))[groups])

    def is_plainly_lowest(self, spins: Spins, energy: float) -> bool:
        """Only the weights' signs count, and rounding keeps those."""
        table, weights = self.view.table, self.view.weights
        best = np.where(weights < 0, 1, -1 if table.spin else 0)
        return np.array_equal(table.values(spins > 0), best)

    def scales(self) -> Scales:
        return Scales(self.view.typical_field, self.view.typical_term)

    def details(self) -> dict[str, Any]:
        return {"gamma": self.view.margin.gamma, "gamma_proven": self.view.margin.proven}


class TermFormulation(Formulation[Polynomial]):
    forms, structures = (TERMS,), (CLAUSES, CROWDED)
    passes_to_end = 4

    @cached_property
    def model(self) -> TermModel:
        return TermModel(self.problem)

    def state_of(self, values: Array) -> Spins:
        return self.problem.encode(values)

    def values_of(self, state: Spins) -> Array:
        return self.problem.decode(state)

    def completed(self, start: Start) -> Spins:
        """The missing variables descend while the given ones stay."""
        state, free = self.state_of(start.values), ~start.known
        if not free.any():
            return state
        part = self.model.restrict(state, np.where(free, free.cumsum() - 1, -1))
        return part.lift(part.model.polish(np.ones(part.model.n, np.int8))[1])

    @cached_property
    def is_small(self) -> bool:
        return term_enumeration.is_small(self.problem)

    def solved_outright(self) -> Spins | None:
        return term_enumeration.lowest_states(self.problem, 1)[0] if self.is_small else None

    def is_infeasible(self) -> bool:
        return bool((self.problem.hard & (self.problem.table.degrees == 0)).any())

    def likely_forms(self, presolve: bool, structures: Collection[str]) -> list[str]:
        return [] if presolve and self.is_small else [*self._found(structures), TERMS]

    def reduce(
        self, presolve: bool = False, structures: Collection[str] = (), keep: bool = False
    ) -> Reduction:
        return Reduction(TermModel(self.problem, self._found(structures, keep)))

    def _found(self, structures: Collection[str], asked_for: bool = False) -> list[str]:
        view = self.model.view
        table, n = view.table, view.n
        suits = {
            CLAUSES: not table.spin and bool((view.weights > 0).all()),
            # A flip touches as many literals as there are variables, in the mean.
            CROWDED: asked_for or int(table.degrees @ table.degrees) >= n * n,
        }
        return [form for form in self.structures if form in structures and suits[form]]

    def finish(self, spins: Spins) -> tuple[float, Spins]:
        energy, spins = self.model.polish(spins)
        # float64 may have lost a term beside larger ones.
        while self._is_coarse and (flips := np.flatnonzero(self.problem.improving_flips(spins))).size:
            spins[flips[0]] *= -1
        return energy, spins

    @cached_property
    def _is_coarse(self) -> bool:
        sizes = np.abs(self.model.view.local_weights)
        return bool(
            sizes.sum() > RESOLVED_BY_FLOATS * sizes.min(initial=1) and len(sizes) <= _MOST_EXACT_TERMS
        )

    def energy_for(self, target: Number, best: Solution, energy: float) -> float:
        if abs(target) > 2**1000:
            return -math.inf
        goal = float(-target if best.maximize else target)
        return min(goal + 1e-9 * abs(goal), self.problem.ceiling)

    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> Iterator[Spins] | None:
        return iter(term_enumeration.lowest_states(self.problem, count)) if proven and self.is_small else None

    def around(
        self, starts: Spins, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Spins]:
        view = self.model.view

        def after_flips(spins: Spins) -> Floats:
            return np.asarray(view.energies(spins[None])[0] + view.flip_changes(spins))

        def flipped(spins: Spins, variable: int) -> Spins:
            return np.where(np.arange(view.n) == variable, -spins, spins)

        return neighbours.around(starts, energies, after_flips, flipped, self.problem.identity, count)
