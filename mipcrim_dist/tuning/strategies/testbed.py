"""An instance made ready for many short searches: presolved once, with its back ends built once."""

from collections.abc import Sequence

import numpy as np

from mipcrim_dist.models import prepare
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search.evolution import Evolution
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.presets import device_for_forms, forms_of, strategies_for
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.table import backends_on
from mipcrim_dist.tuning.strategies.cost import Costs

SHORTEST = 16  # the steps of the shortest run in a trial


def device_for(strategy: Strategy | None, device: str) -> str:
    """Where a strategy runs: a dynamics with no back end for an actor's GPU takes its CPU."""
    there = {entry.dynamics.name for entry in backends_on("auto", device)}
    return device if strategy is None or strategy.recipe.dynamics in there else "cpu"


class Testbed:
    __test__ = False  # for pytest, which goes by the name

    def __init__(
        self, problem: Problem, device: str = "cpu", as_it_is: bool = False, forms: tuple[str, ...] = ()
    ) -> None:
        """`forms` asks for a kind of model, as in `prepare`."""
        formulation = prepare(problem, forms)
        self.problem, self._whole, self.values_of = problem, formulation.model, formulation.values_of
        self._device = device = device_for_forms(formulation.forms, device)
        free = not (as_it_is or formulation.is_small)
        reduction = formulation.reduce(free, formulation.structures if free else ())
        # What a search would enumerate leaves trials nothing to do, so they run on the whole problem.
        self._reduction = reduction if reduction.lowest is None else formulation.reduce()
        self.model = model = self._reduction.model
        self.typical_field, self.offset = self._whole.scales().field, float(self._whole.view.offset)
        self.default = next(iter(strategies_for(model, None, Settings(), device)))
        self.presets = {
            entry.dynamics.name: entry.dynamics.presets(model.views[form])[0]
            for form in reversed(list(model.views))
            for entry in backends_on("auto", "cpu", form)
        }
        self._solvers = {
            place: Solver(model.view, device=place, structures=model.structures) for place in {"cpu", device}
        }
        self.costs = Costs(self._solvers["cpu"], self.presets)
        self._others: dict[tuple[str, ...], Testbed] = {}

    def fitting(self, strategy: Strategy | None) -> "Testbed":
        """This testbed, or for a strategy that was made for another kind of model, the problem as that."""
        if strategy is None or strategy.recipe.dynamics in self.presets:
            return self
        if (forms := forms_of(strategy)) not in self._others:
            self._others[forms] = Testbed(self.problem, self._device, forms=forms)
        return self._others[forms]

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
        return Evolution(self.model, strategy, settings, rng, 1, device, parts, self._solvers)

    def descended(self, rows: Sequence[Spins]) -> Descent:
        """States of the model as solutions of the problem, before and after a descent."""
        return self._whole.descend(np.array([self._reduction.lift(row) for row in rows]))

    def variant(self, seed: int) -> "Testbed | None":
        """An instance of the same size and kind, if the model can make one."""
        problem = self.model.perturbed(seed)
        return None if problem is None else Testbed(problem, self._device, as_it_is=True)

    def warm_up(self) -> None:
        """Build every dynamics' back end and load its kernels."""
        for recipe in self.presets.values():
            self._solvers["cpu"].backend_for(recipe)
            self.search(Strategy(recipe), False, np.random.default_rng(0), Parts()).perform(SHORTEST)
