"""A match: several strategies in turn on one instance and seed, each through `solve` for the same time.

One actor runs them all, so that a slow node slows them alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.search import Strategy, solve
from mipcrim_dist.tuning.measurement import Measurement
from mipcrim_dist.tuning.strategies.testbed import device_for


@dataclass(frozen=True)
class MatchTask:
    instance: int
    strategies: Sequence[Strategy | None]  # None is the untuned search
    seed: int
    seconds: float


def run_match(problem: Problem, task: MatchTask, device: str, threads: int) -> list[Measurement]:
    return [_solved(problem, strategy, task, device, threads) for strategy in task.strategies]


def _solved(
    problem: Problem, strategy: Strategy | None, task: MatchTask, device: str, threads: int
) -> Measurement:
    """The answer stands as the one replica."""
    device = device_for(strategy, device)
    result = solve(
        problem,
        task.seconds,
        seed=task.seed,
        threads=threads,
        parameters=strategy,
        allow_inadmissible=True,  # the config has been checked
        device=device,
    )
    metrics = {"solve_seconds": result.seconds, "descent_seconds": 0.0}
    if problem.has_constraints:
        metrics |= {
            "feasible": float(result.feasible),
            "infeasibility": problem.infeasibility(result.solution),
        }
    return Measurement(
        parameters={"solve_time": task.seconds},
        objective=result.objective,
        values=result.solution,
        objectives=[result.objective],
        energies=problem.energies_of(result.solution[None]),
        syncs=np.array([result.sync]),
        device=device,
        backend=result.details.get("backend", ""),
        metrics=metrics,
        found_by=result.details["found_by"],
        parts=result.details["parts"],
    )
