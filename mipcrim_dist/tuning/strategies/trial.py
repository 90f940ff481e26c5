"""One trial of a strategy: the search goes job by job until its cost is spent, and their ends are scored."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass
from statistics import fmean
from typing import Any

import numpy as np

from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.job import Job
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.tuning.measurement import Measurement, logged
from mipcrim_dist.tuning.strategies.calibration import SHORTEST
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.trial import PROBE_SHARE, Outcome

_REPLICAS_RECORDED = 16
# A last run that would have to be cut to less than this share of its length is left out.
_LEAST_OF_A_RUN = 1 / 4
# One call of an operator gets at most this share of the cost, so that no trial runs far over.
_MOST_FOR_AN_OPERATOR = 1 / 8
_ROUNDING = 1e-12
# The in-place update shares MiP-CRIM's class of parameters, but depends on these alone.
_IN_PLACE_HAS = ("update", "steps", "epochs", "lambda", "sigma", "sigma_decay", "schedule", "gamma")


@dataclass(frozen=True)
class StrategyTask:
    """All that a trial depends on. With `rivals` it is `solve --parameters`, and with no strategy `solve`."""

    strategy: Strategy | None
    rivals: bool
    seed: int
    cost: float
    scales: Sequence[float]
    goals: Sequence[float | None]  # each instance's lowest energy so far in the sweep
    prune_above: float | None = None
    # A strategy may just happen to fall into one instance's optimum. Then a variant of it tells.
    with_variants: bool = False


def run_strategy(testbeds: Sequence[Testbed], task: StrategyTask) -> tuple[Outcome, list[Measurement]]:
    """Search each instance. A probe with a share of the cost comes first, and may end the trial."""
    testbeds = [bed.fitting(task.strategy) for bed in testbeds]
    attempts = [
        _Attempt(bed, task, scale, goal)
        for bed, scale, goal in zip(testbeds, task.scales, task.goals, strict=True)
    ]

    def score_at(cost: float) -> float:
        return fmean(attempt.score_at(cost) for attempt in attempts)

    probe, pruned = None, False
    if task.prune_above is not None:
        probe = score_at(task.cost * PROBE_SHARE)
        pruned = probe > task.prune_above
    score = probe if probe is not None and pruned else score_at(task.cost)
    outcome = Outcome(score, probe, pruned, any(attempt.collapsed for attempt in attempts))
    measurements = [attempt.measurement() for attempt in attempts]
    if task.with_variants:
        for bed, scale, measurement in zip(testbeds, task.scales, measurements, strict=True):
            measurement.metrics.update(_on_variant(bed, task, scale))
    return outcome, measurements


def _on_variant(bed: Testbed, task: StrategyTask, scale: float) -> dict[str, float]:
    if (variant := bed.variant(task.seed)) is None:
        return {}
    (attempt := _Attempt(variant, task, scale, None)).score_at(task.cost)
    return {"variant_energy": min(attempt.ends), "variant_tail_energy": attempt.tail()}


def tail_energy(ends: Sequence[float], scale: float, cost: float) -> float:
    """The energy that is hit once in a unit of cost, if a result `scale` higher counts as 1/e of a hit.

    It is the lowest result where that stands alone, and falls by `scale` for e times as many hits.
    """
    lowest = min(ends)
    return lowest - scale * math.log(sum(math.exp((lowest - end) / scale) for end in ends) / cost)


class _Attempt:
    """A trial's work on one instance. A search that hits the goal starts afresh, so that hits add up."""

    def __init__(self, bed: Testbed, task: StrategyTask, scale: float, goal: float | None) -> None:
        self._bed, self._task, self._scale, self._goal = bed, task, scale, goal
        self._rng, self._parts = np.random.default_rng(task.seed), Parts()
        self._search = bed.search(task.strategy, task.rivals, self._rng, self._parts)
        self.ends: list[float] = []
        self._record = math.inf  # of the search under way
        self._trace: list[tuple[int, float, float]] = []
        self._best: tuple[Member, Job] | None = None
        self._spent = self._seconds = self._spin_steps = 0.0
        self._steps = self._hits = 0
        self.collapsed = False

    def score_at(self, cost: float) -> float:
        """Search until this much is spent in all. The score is per spin, and in typical fields."""
        began, strategy = time.perf_counter(), self._task.strategy or self._bed.default
        whole = self._bed.costs.longest(strategy.recipe, cost)
        least = max(SHORTEST, _LEAST_OF_A_RUN * min(strategy.length or 0, whole))
        operator_steps = cost * _MOST_FOR_AN_OPERATOR / self._bed.costs.operator(1)
        while (
            steps := self._bed.costs.longest(strategy.recipe, cost - self._spent)
        ) >= least or not self.ends:
            self._absorb(self._search.perform(max(steps, SHORTEST), operator_steps))
        self._seconds += time.perf_counter() - began
        return (self.tail() - self._bed.offset) / (max(self._bed.problem.n, 1) * self._bed.typical_field)

    def measurement(self) -> Measurement:
        """The run behind the best answer: its leading replicas, of which the first has become that answer."""
        assert self._best is not None
        began, (best, job), bed = time.perf_counter(), self._best, self._bed
        assert job.corners is not None
        rows = [best.state, *job.corners[:_REPLICAS_RECORDED]]
        descent = bed.descended(rows)
        kept = [0, *range(2, len(rows))]
        spins, energies = descent.spins[kept], descent.energies[kept]
        # Replicas that selection has copied are many, and an exact objective is costly on a dense problem.
        distinct = {row.tobytes(): row for row in spins}
        exact = {key: bed.problem.solution_of(bed.values_of(row)) for key, row in distinct.items()}
        solutions = [exact[row.tobytes()] for row in spins]
        first = min(range(len(solutions)), key=lambda place: solutions[place].rank)
        objectives, answer = [solution.objective for solution in solutions], solutions[first]
        feasibility = {"feasible": float(answer.feasible), "infeasibility": answer.infeasibility}
        steps, trace_best, trace_mean = map(np.array, zip(*self._trace, strict=True))
        return Measurement(
            parameters=described(job.order.strategy, bed.model.view.margin.gamma, job.order.length),
            objective=objectives[first],
            values=answer.values,
            objectives=objectives,
            energies=energies,
            syncs=descent.sync[kept],
            raw_energies=descent.energies_before[1:],
            raw_syncs=descent.sync_before[1:],
            trace_steps=steps,
            trace_best=trace_best,
            trace_mean=trace_mean,
            device=job.backend.device,
            backend=job.backend.name,
            metrics={
                "solve_seconds": self._seconds,
                "descent_seconds": time.perf_counter() - began,
                "spin_steps": self._spin_steps,
                "cost": self._spent,
                "runs": len(self.ends),
                "hits": self._hits,
                "tail_energy": self.tail(),
                **(feasibility if bed.problem.has_constraints else {}),
            },
            found_by=best.found_by,
            parts=self._parts.to_dict(),
        )

    def tail(self) -> float:
        # Many ends that are all infeasible must not add up to more than one that is feasible.
        if min(self.ends) > self._bed.problem.ceiling:
            return min(self.ends)
        return tail_energy(self.ends, self._scale, self._spent / self._task.cost)

    def _absorb(self, job: Job) -> None:
        bed, (run, *operators) = self._bed, job.stages
        self._spent += bed.costs.run(job.order.strategy.recipe, job.steps)
        self._spent += bed.costs.operator(sum(stage.cost.steps for stage in operators))
        self._steps += job.steps
        self._spin_steps += run.updates
        self.collapsed |= job.collapsed and not self._task.rivals
        # What a job makes of the elite counts only as a record, or one find would count again and again.
        fresh = (stage for stage in job.stages if not stage.on_elite or stage.after < self._record)
        self.ends.append(end := min(stage.after for stage in fresh))
        self._record = min(self._record, end)
        found = min(job.found, key=lambda member: member.energy)
        if self._best is None or found.energy < self._best[0].energy:
            self._best = found, job
        # A run of the moves has no energy of its own until it has been feasible.
        mean = job.mean_energy + float(bed.model.view.offset) if math.isfinite(job.mean_energy) else run.after
        self._trace.append((self._steps, self._best[0].energy, mean))
        if self._goal is not None and math.isclose(end, self._goal, rel_tol=_ROUNDING):
            self._hits, self._record = self._hits + 1, math.inf
            self._search = bed.search(self._task.strategy, self._task.rivals, self._rng, self._parts)


def described(strategy: Strategy, gamma: float, length: int) -> dict[str, Any]:
    """The parameters of a strategy's run, in a model's own units. What its dynamics lacks is left out."""
    recipe, plan = strategy.to_dict()["recipe"], strategy.recipe.parameters(gamma, length)
    values: dict[str, Any] = logged(plan, gamma) if is_dataclass(plan) else recipe | {"epochs": plan.epochs}
    if (dynamics := strategy.recipe.dynamics) == "in-place":
        values = {name: values[name] for name in _IN_PLACE_HAS}
    search = {"length": length, "selection": strategy.selection, "operators": list(strategy.operators)}
    return values | {"dynamics": dynamics, **search}
