"""Ising couplings: the model of every problem without constraints."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import takewhile
from typing import Any, ClassVar

import numpy as np

from mipcrim_dist.models import neighbours
from mipcrim_dist.models.formulation import Formulation, P
from mipcrim_dist.models.model import Model, Reduction, Scales, SecondsLeft
from mipcrim_dist.models.reduce import elimination, proofs
from mipcrim_dist.models.reduce.enumeration import lowest_spins
from mipcrim_dist.models.reduce.exact import enumerate_best, is_unfrustrated
from mipcrim_dist.models.reduce.independent_sets import suits_swaps
from mipcrim_dist.models.reduce.one_hot import hidden_model, may_hide_groups
from mipcrim_dist.models.reduce.presolve import Presolved
from mipcrim_dist.models.reduce.presolve import presolve as presolved
from mipcrim_dist.models.reduce.restriction import restricted
from mipcrim_dist.problems import IndependentSet, Ising, Problem, Solution
from mipcrim_dist.problems.arrays import Array, Floats, Number, Spins
from mipcrim_dist.problems.independent_set import penalised
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.solver.descent import Descent, descend
from mipcrim_dist.solver.kernels.table_product import may_have_two_values
from mipcrim_dist.solver.structure import structure_of
from mipcrim_dist.solver.view import COUPLINGS, View

_GROUPS, _INDEPENDENT_SET = "constrained", "independent-set"
# A perturbed model has the other sign on this share of the couplings.
_FLIPPED = 1 / 16


class IsingModel(Model[Ising]):
    def __init__(self, ising: Ising, structures: Mapping[str, View] | None = None) -> None:
        super().__init__(ising, structures)
        self.mirrored, self.is_lattice = not ising.fields.any(), structure_of(ising) == "lattice"

    def first_state(self, rng: np.random.Generator) -> Spins:
        _ = self.view.tolerance
        return rng.choice(np.array([-1, 1], np.int8), self.n)

    def polish(self, spins: Spins, seconds_left: SecondsLeft | None = None) -> tuple[float, Spins]:
        descent = self.descend(spins[None])
        return float(descent.energies[0]), descent.spins[0]

    def descend(self, rows: Spins) -> Descent:
        return descend(self.view, rows)

    def restrict(self, state: Spins, groups: Array) -> Reduction:
        """It has a spin for each group: +1 leaves the group as it is, and −1 flips it."""
        small = IsingModel(restricted(self.view, state, groups))
        return Reduction(small, lift=lambda spins: state * np.append(spins, np.int8(1))[groups])

    def is_plainly_lowest(self, spins: Spins, energy: float) -> bool:
        return is_unfrustrated(self.view, spins, energy)

    def scales(self) -> Scales:
        field, values = self.view.typical_field, "sparse"
        couplings: Any = self.view.couplings
        if self.form == "dense":
            whole = "two-valued" if may_have_two_values(couplings) else "whole"
            values = whole if self.view.margin.proven else "dense"
        return Scales(field, field / max((couplings != 0).sum() / max(self.n, 1), 1) ** 0.5, values)

    def perturbed(self, seed: int) -> Problem | None:
        if self.structures or self.n <= proofs.ENUMERATED_UP_TO:
            return None
        # The product of two spins' keys is a fair draw for their pair. A pattern would plant a solution.
        keys = np.random.default_rng(seed).integers(2**32, size=self.n, dtype=np.uint32) | 1
        couplings: Any = copy.deepcopy(self.view.couplings)
        if self.form == "dense":
            for key, row in zip(keys, couplings, strict=True):
                row[key * keys < _FLIPPED * 2**32] *= -1
        else:
            draws = np.repeat(keys, np.diff(couplings.indptr)) * keys[couplings.indices]
            couplings.data[draws < _FLIPPED * 2**32] *= -1
        return Ising.reduced(couplings, self.view.fields)

    def details(self) -> dict[str, Any]:
        return {"gamma": self.view.margin.gamma, "gamma_proven": self.view.margin.proven}


class IsingFormulation(Formulation[P]):
    forms = COUPLINGS
    structures: ClassVar[tuple[str, ...]] = (_GROUPS, _INDEPENDENT_SET)
    passes_to_start, passes_to_presolve, passes_to_end = 10, 40, 4
    proven_by = "presolve and enumeration"

    @cached_property
    def model(self) -> IsingModel:
        ising = self.problem.ising
        # Read-only arrays, as Ray hands them out, would have every kernel compiled a second time.
        return IsingModel(ising if ising.fields.flags.writeable else copy.deepcopy(ising))

    def state_of(self, values: Array) -> Spins:
        return self.problem.encode(values)

    def completed(self, start: Start) -> Spins:
        """The missing spins descend while the given ones stay."""
        state, free = self.state_of(start.values), ~start.known
        if not free.any() or self.model.form == "rank-one":
            return state
        part = self.model.restrict(state, np.where(free, free.cumsum() - 1, -1))
        return part.lift(part.model.polish(np.ones(part.model.n, np.int8))[1])

    def values_of(self, state: Spins) -> Array:
        return self.problem.decode(state)

    @property
    def is_small(self) -> bool:
        return self.problem.n <= proofs.ENUMERATED_UP_TO

    def likely_forms(self, presolve: bool, structures: Collection[str]) -> list[str]:
        looks = {_GROUPS: may_hide_groups, _INDEPENDENT_SET: suits_swaps}
        return [*(form for form in structures if looks[form](self.model.view)), self.model.form]

    def reduce(
        self, presolve: bool = False, structures: Collection[str] = (), keep: bool = False
    ) -> Reduction:
        """Presolve would take variables out of one-hot groups, and make an independent set something else."""
        ising = self.model.view
        whole = {"spins_after_presolve": ising.n}
        if _GROUPS in structures and (groups := hidden_model(ising)):
            return Reduction(
                IsingModel(ising, {_GROUPS: groups}), {**whole, "structure": groups.layout.summary()}
            )
        is_set = _INDEPENDENT_SET in structures and suits_swaps(ising)
        small = presolved(ising) if presolve and not (is_set and keep) else Presolved.unchanged(ising)
        if is_set and 2 * small.model.n > ising.n:
            return Reduction(IsingModel(ising, {_INDEPENDENT_SET: ising}), whole)
        enumerates = presolve and small.model.n <= proofs.ENUMERATED_UP_TO
        lowest = small.expand(enumerate_best(small.model)) if enumerates else None
        details = {"spins_after_presolve": small.model.n}
        return Reduction(IsingModel(small.model), details, small.expand, small.restrict, lowest)

    def proven_optimum(self, lowest: Spins, seconds_left: SecondsLeft) -> Spins | None:
        return proofs.proven_optimum(self.problem, lowest, seconds_left)

    def finish(self, spins: Spins) -> tuple[float, Spins]:
        energy, spins = self.model.polish(spins)
        return energy, self.problem.spin_cost.descended(spins) if self.problem.needs_exact_flips else spins

    def energy_for(self, target: Number, best: Solution, energy: float) -> float:
        """An objective gains what the energy loses."""
        gap = abs(target - best.objective)
        return -math.inf if gap > 2**1000 else energy - gap * (1 - 1e-9)

    @property
    def _strict(self) -> Problem:
        """A problem in which every solution beats every state that is none."""
        return self.problem

    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> Iterator[Spins] | None:
        if not proven:
            return None
        problem, strict = self.problem, self._strict
        if self.is_small:
            states = iter(lowest_spins(strict.spin_cost, count, problem.mirrored))
        elif proofs.has_time_for_whole_numbers(strict, seconds_left()) and (
            choices := elimination.eliminate(strict.spin_cost, lambda: not seconds_left())
        ):
            states = elimination.in_order(choices, problem.mirrored, count)
        else:
            return None
        # Once one needs a repair, all solutions have come.
        return takewhile(lambda spins: np.array_equal(problem.encode(problem.decode(spins)), spins), states)

    def around(
        self, starts: Spins, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Spins]:
        ising = self._strict.ising

        def after_flips(spins: Spins) -> Floats:
            fields = ising.local_fields(spins)
            reached: Floats = ising.offset - (fields + ising.fields) @ spins / 2 + 2 * spins * fields
            return reached

        def flipped(spins: Spins, spin: int) -> Spins:
            spins = spins.copy()
            spins[spin] *= -1
            return spins

        identity = self.problem.identity
        return neighbours.around(starts, ising.energies(starts), after_flips, flipped, identity, count)


class IndependentSetFormulation(IsingFormulation[IndependentSet]):
    """Its penalties are known, so no one-hot groups hide among them."""

    structures = (_INDEPENDENT_SET,)

    @property
    def _strict(self) -> Problem:
        return penalised(self.problem, self.problem.n + 1)
