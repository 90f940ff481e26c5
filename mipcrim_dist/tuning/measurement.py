"""What a trial found on one instance, as it travels from an actor to the record."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats, Number

if TYPE_CHECKING:
    from mipcrim_dist.solver import Batch
    from mipcrim_dist.solver.descent import Descent


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The figures of each replica, and the values of the best. `raw_` values are from before the descent."""

    parameters: dict[str, Any]
    objective: Number
    values: Array
    objectives: list[Number]
    energies: Floats
    syncs: Floats
    raw_energies: Floats | None = None
    raw_syncs: Floats | None = None
    trace_steps: Array = field(default_factory=lambda: np.empty(0, np.int64))
    trace_best: Floats = field(default_factory=lambda: np.empty(0))
    trace_mean: Floats | None = None
    device: str
    backend: str
    metrics: dict[str, float]
    found_by: str
    parts: dict[str, dict[str, Any]]

    @property
    def seconds(self) -> float:
        return self.metrics["solve_seconds"] + self.metrics["descent_seconds"]


def logged(parameters: Any, gamma: float) -> dict[str, Any]:
    """A run's parameters under the names that the record has."""
    return {name.rstrip("_"): value for name, value in asdict(parameters).items()} | {"gamma": gamma}


def measure(
    problem: Problem,
    replicas: "Batch | Descent",
    values_of: Callable[[Array], Array],
    trace: Sequence[tuple[int, float, float]],
    metrics: dict[str, float],
    **others: Any,
) -> Measurement:
    """The trace has the steps so far, the best energy and the mean one."""
    # Replicas that selection has copied are many, and an exact objective is costly on a dense problem.
    distinct = {row.tobytes(): row for row in replicas.spins}
    exact = {key: problem.solution_of(values_of(row)) for key, row in distinct.items()}
    solutions = [exact[row.tobytes()] for row in replicas.spins]
    best = min(solutions, key=lambda solution: solution.rank)
    if problem.has_constraints:
        metrics |= {"feasible": float(best.feasible), "infeasibility": best.infeasibility}
    steps, trace_best, trace_mean = map(np.array, zip(*trace, strict=True))
    return Measurement(
        objective=best.objective,
        values=best.values,
        objectives=[solution.objective for solution in solutions],
        energies=replicas.energies,
        syncs=replicas.sync,
        raw_energies=replicas.energies_before,
        raw_syncs=replicas.sync_before,
        trace_steps=steps,
        trace_best=trace_best,
        trace_mean=trace_mean,
        metrics=metrics,
        **others,
    )
