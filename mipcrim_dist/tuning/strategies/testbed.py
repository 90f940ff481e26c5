"""An instance made ready for many short searches: presolved once, with its back ends built once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mipcrim_dist.problems import Constrained, Ising, Problem
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search.evolution import Evolution
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.presets import strategies_for
from mipcrim_dist.search.reduce.one_hot import KINDS_WITH_GROUPS, hidden_model
from mipcrim_dist.search.reduce.presolve import Presolved
from mipcrim_dist.search.reduce.specialists import ground_for, suits_swaps
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.descent import Descent, descend
from mipcrim_dist.solver.moves.cpu_backend import MoveBackend, settled
from mipcrim_dist.solver.moves.model import MoveModel
from mipcrim_dist.solver.table import all_dynamics, entries_on
from mipcrim_dist.tuning.strategies.cost import Costs

# If presolve leaves no more spins than this, the search enumerates them, and trials run on the whole problem.
_TOO_FEW = 20
_STEPS_TO_WARM_UP = 16
# A variant changes the sign of this share of the couplings.
_FLIPPED = 1 / 16


def device_for(strategy: Strategy | None, device: str) -> str:
    """Where a strategy runs: a dynamics with no back end for an actor's GPU takes its CPU."""
    there = {entry.dynamics.name for entry in entries_on("auto", device)}
    return device if strategy is None or strategy.recipe.dynamics in there else "cpu"


class Testbed:
    __test__ = False  # for pytest, which goes by the name

    def __init__(self, problem: Problem, device: str = "cpu", as_it_is: bool = False) -> None:
        device = "cpu" if isinstance(problem, Constrained) else device
        self.problem, self._device = problem, device
        self._presolved: Presolved | None = None
        self._specialist: Backend | None
        if isinstance(problem, Constrained):
            self.model: Any = MoveModel.of(problem)
            self.typical_field, self.offset = self.model.terms.scale, 0.0
            self._specialist = MoveBackend(self.model)
        else:
            ising = problem.ising
            free = ising.n > _TOO_FEW and not as_it_is
            hidden = hidden_model(ising) if free and problem.kind in KINDS_WITH_GROUPS else None
            presolved, self._specialist = ground_for(ising, hidden, free, free and suits_swaps(ising))
            self._presolved = presolved if presolved.model.n > _TOO_FEW else Presolved.unchanged(ising)
            self.model = self._presolved.model
            self.typical_field, self.offset = ising.typical_field, float(ising.offset)
        special = self._specialist.name if self._specialist else None
        self.costs = Costs(self.model, self._specialist)
        self.default = next(iter(strategies_for(self.model, None, Settings(), device, special)))
        able = [entry.dynamics for entry in entries_on("auto", "cpu", self.model.form)]
        able += [all_dynamics()[special]] if special else []
        self.presets = {dynamics.name: dynamics.presets(self.model)[0] for dynamics in able}
        self._solvers = {place: Solver(self.model, device=place) for place in {"cpu", device}}

    @property
    def capacity(self) -> int:
        """The trials that it takes to fill the device."""
        recipe = next(iter(self.presets.values()))
        on_a_core = self._solvers["cpu"].backend_for(recipe).batch
        return self._solvers[self._device].capacity(recipe, on_a_core)

    def search(
        self, strategy: Strategy | None, rivals: bool, rng: np.random.Generator, parts: Parts
    ) -> Evolution:
        """A new search on one thread. With `rivals`, the presets compete as they do in `solve` on a core."""
        device, settings = "cpu" if rivals else device_for(strategy, self._device), Settings(adapt=rivals)
        return Evolution(
            self.model, strategy, settings, rng, 1, device, parts, self._specialist, self._solvers
        )

    def descended(self, rows: Sequence[Spins]) -> Descent:
        """States of the model as solutions of the problem, before and after a descent."""
        problem = self.problem
        if self._presolved is not None:
            return descend(problem.ising, np.array([self._presolved.expand(row) for row in rows]))
        before, after = np.array(rows), np.array([settled(self.model, row) for row in rows])
        syncs = [np.array([problem.sync(problem.decode(row)) for row in each]) for each in (before, after)]
        return Descent(
            spins=after,
            energies=problem.search_energies(after),
            sync=syncs[1],
            energies_before=problem.search_energies(before),
            sync_before=syncs[0],
        )

    def variant(self, seed: int) -> "Testbed | None":
        """An instance of the same size and kind: a few couplings change sign. A specialist's has none."""
        if self._specialist or self.model.n <= _TOO_FEW:
            return None
        # The product of two spins' keys is a fair draw for their pair. A pattern would plant a solution.
        keys = np.random.default_rng(seed).integers(2**32, size=self.model.n, dtype=np.uint32) | 1
        couplings: Any = self.model.couplings.copy()
        if self.model.form == "dense":
            for key, row in zip(keys, couplings, strict=True):
                row[key * keys < _FLIPPED * 2**32] *= -1
        else:
            draws = np.repeat(keys, np.diff(couplings.indptr)) * keys[couplings.indices]
            couplings.data[draws < _FLIPPED * 2**32] *= -1
        return Testbed(Ising.reduced(couplings, self.model.fields), self._device, as_it_is=True)

    def warm_up(self) -> None:
        """Build every dynamics' back end and load its kernels."""
        for recipe in self.presets.values():
            self._solvers["cpu"].backend_for(recipe)
            self.search(Strategy(recipe), False, np.random.default_rng(0), Parts()).perform(_STEPS_TO_WARM_UP)
