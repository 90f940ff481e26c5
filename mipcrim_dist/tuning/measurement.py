"""What a trial found on one instance, as it travels from an actor to the record."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.solver import Batch, Parameters


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The figures of each replica, and the values of the best. `raw_` values are from before the descent."""

    parameters: dict[str, Any]
    objective: Number
    values: Array
    objectives: list[Number]
    energies: Floats
    syncs: Floats
    raw_energies: Floats
    raw_syncs: Floats
    trace_steps: Array
    trace_best: Floats
    trace_mean: Floats
    device: str
    backend: str
    metrics: dict[str, float]
    found_by: str
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return self.metrics["solve_seconds"] + self.metrics["descent_seconds"]


def logged(plan: Any, gamma: float) -> dict[str, Any]:
    """A run's parameters under the names that the record has."""
    return {name.rstrip("_"): value for name, value in asdict(plan).items()} | {"gamma": gamma}


def measure_batch(problem: Problem, parameters: Parameters, batch: Batch) -> Measurement:
    solutions = [problem.solution_of(problem.decode(spins)) for spins in batch.spins]
    objectives = [solution.objective for solution in solutions]
    best = min(range(len(solutions)), key=lambda place: solutions[place].rank)
    epochs, trace_best, trace_mean = map(np.array, zip(*batch.trace, strict=True))
    return Measurement(
        parameters=logged(parameters, problem.ising.margin.gamma),
        objective=objectives[best],
        values=solutions[best].values,
        objectives=objectives,
        energies=batch.energies,
        syncs=batch.sync,
        raw_energies=batch.energies_before,
        raw_syncs=batch.sync_before,
        trace_steps=epochs * parameters.steps,
        trace_best=trace_best,
        trace_mean=trace_mean,
        device=batch.device,
        backend=batch.backend,
        metrics={
            "solve_seconds": batch.solve_seconds,
            "descent_seconds": batch.descent_seconds,
            "spin_steps": float(parameters.work) * batch.spins.size,
        },
        found_by=parameters.dynamics,
        parts={parameters.dynamics: {"seconds": batch.solve_seconds + batch.descent_seconds, "calls": 1}},
    )
