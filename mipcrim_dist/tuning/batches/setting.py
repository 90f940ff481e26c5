"""A trial as one batch of Algorithm 1 on the problem as given, with no presolve, selection or operators."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Ising, Problem
from mipcrim_dist.solver import Parameters, Recipe, Solver
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.tuning.measurement import Measurement, logged, measure
from mipcrim_dist.tuning.trial import TrialTask

if TYPE_CHECKING:
    from mipcrim_dist.search import Strategy

Bed = tuple[Problem, Solver[Ising]]


def step_cost(problem: Problem) -> float:
    """A rough guess at one step of one replica, in nominal seconds."""
    return (problem.n + problem.stored_products / 20) / 1e9


@dataclass(frozen=True)
class BatchSetting:
    parameters: Parameters
    gamma: float
    replicas: int
    backend: str = "auto"
    cost: float = 0.0

    @property
    def strategy(self) -> "Strategy | None":
        """None if the attractor pushes inwards, which no recipe can say."""
        from mipcrim_dist.search import Strategy

        try:
            return Strategy(Recipe.of(self.parameters, self.gamma))
        except InputError:
            return None

    @property
    def broken(self) -> str | None:
        return broken_inequality(self.parameters, self.gamma)

    def testbed(self, problem: Problem, device: str, threads: int = 1) -> Bed:
        return problem, Solver(problem.view, self.backend, device, threads)

    def warm_up(self, bed: Bed) -> int:
        _, solver = bed
        solver.run(replace(self.parameters, epochs=2), self.replicas, seed=0)
        return solver.capacity(self.parameters, self.replicas)

    def attempt(self, bed: Bed, task: TrialTask, goal: float | None) -> "_Attempt":
        return _Attempt(self, *bed, task.seed)


@dataclass(eq=False)
class _Attempt:
    setting: BatchSetting
    problem: Problem
    solver: Solver[Ising]
    seed: int
    collapsed: bool = False

    def score_at(self, share: float) -> float:
        """The mean energy before the descent, which would lift a useless run to a fair local minimum."""
        whole, ising = self.setting.parameters, self.solver.view
        self._parameters = replace(whole, epochs=math.ceil(whole.epochs * share))
        self._batch = batch = self.solver.run(self._parameters, self.setting.replicas, self.seed)
        self.collapsed, mean = batch.collapsed, float(batch.energies_before.mean())
        return (mean - float(ising.offset)) / (max(ising.n, 1) * ising.typical_field)

    def measurement(self) -> Measurement:
        batch, parameters = self._batch, self._parameters
        seconds = {"solve_seconds": batch.solve_seconds, "descent_seconds": batch.descent_seconds}
        return measure(
            self.problem,
            batch,
            self.problem.decode,
            [(epoch * parameters.steps, best, mean) for epoch, best, mean in batch.trace],
            seconds | {"spin_steps": float(parameters.work) * batch.spins.size},
            parameters=logged(parameters, self.setting.gamma),
            device=batch.device,
            backend=batch.backend,
            found_by=parameters.dynamics,
            parts={parameters.dynamics: {"seconds": sum(seconds.values()), "calls": 1}},
        )
