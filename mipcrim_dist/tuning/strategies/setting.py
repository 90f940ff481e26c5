"""A trial as a search with one strategy. Runs follow until its cost is spent, and their ends are scored."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import TIE
from mipcrim_dist.search import Searcher, Strategy
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.tasks import RunTask
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.memory import SMALLEST_BATCH
from mipcrim_dist.solver.table import inadmissible
from mipcrim_dist.tuning.measurement import Measurement, logged, measure
from mipcrim_dist.tuning.strategies.testbed import SHORTEST, Testbed
from mipcrim_dist.tuning.trial import PROBE_SHARE, TrialTask


@dataclass(frozen=True)
class SearchSetting:
    """With no strategy, it is the default: the presets of an untuned `solve`."""

    strategy: Strategy | None = None
    cost: float = 0.0
    scale: float = 1.0  # the energy by which a result is worth e times less

    @property
    def broken(self) -> str | None:
        return inadmissible(self.strategy.recipe) if self.strategy else None

    def testbed(self, problem: Problem, device: str, threads: int = 1) -> Testbed:
        return Testbed(problem, device)

    def warm_up(self, bed: Testbed) -> int:
        Searcher(bed.problem).warm_up()
        bed.warm_up()
        return bed.capacity

    def attempt(self, bed: Testbed, task: TrialTask, goal: float | None) -> "_Attempt":
        return _Attempt(self, bed.fitting(self.strategy), task, goal)


def tail_energy(ends: Sequence[float], scale: float, cost: float) -> float:
    """The energy that is hit once in a unit of cost, if a result `scale` higher counts as 1/e of a hit.

    It is the lowest result where that stands alone, and falls by `scale` for e times as many hits.
    """
    lowest = min(ends)
    return lowest - scale * math.log(sum(math.exp((lowest - end) / scale) for end in ends) / cost)


class _Attempt:
    """A search that hits the goal starts afresh, so that hits add up."""

    def __init__(self, setting: SearchSetting, bed: Testbed, task: TrialTask, goal: float | None) -> None:
        self._setting, self._bed, self._task, self._goal = setting, bed, task, goal
        self._rng, self._parts = np.random.default_rng(task.seed), Parts()
        self._start_afresh()
        self.ends: list[float] = []
        self._trace: list[tuple[int, float, float]] = []
        self._best: tuple[Member, RunTask] | None = None
        self._spent = self._seconds = self._spin_steps = 0.0
        self._steps = self._hits = 0
        self.collapsed = False

    def score_at(self, share: float) -> float:
        began, bed, cost = time.perf_counter(), self._bed, share * self._setting.cost
        recipe = (self._setting.strategy or bed.default).recipe
        # No call of an operator may cost more than a probe, so that no trial runs far over.
        operator_steps = cost * PROBE_SHARE / bed.costs.operator(1)
        while (steps := bed.costs.longest(recipe, cost - self._spent)) >= SHORTEST or not self.ends:
            self._absorb(self._search.perform(max(steps, SHORTEST), operator_steps))
        self._seconds += time.perf_counter() - began
        return (self.tail() - bed.offset) / (max(bed.problem.n, 1) * bed.typical_field)

    def measurement(self) -> Measurement:
        """The run behind the best answer: its leading replicas, of which the first has become that answer."""
        assert self._best is not None
        on_variant = self._on_variant()
        began, (best, performed), bed = time.perf_counter(), self._best, self._bed
        assert performed.corners is not None
        descent = bed.descended([best.state, *performed.corners[:SMALLEST_BATCH]])
        # The answer takes the place of the first replica, but for the figures from before the descent.
        kept, raw = [0, *range(2, len(descent.spins))], (descent.energies_before[1:], descent.sync_before[1:])
        return measure(
            bed.problem,
            Descent(descent.spins[kept], descent.energies[kept], descent.sync[kept], *raw),
            bed.values_of,
            self._trace,
            {
                "solve_seconds": self._seconds,
                "descent_seconds": time.perf_counter() - began,
                "spin_steps": self._spin_steps,
                "cost": self._spent,
                "runs": len(self.ends),
                "hits": self._hits,
                "tail_energy": self.tail(),
                **on_variant,
            },
            parameters=_described(
                performed.order.strategy, bed.model.view.margin.gamma, performed.order.length
            ),
            device=performed.backend.device,
            backend=performed.backend.name,
            found_by=best.found_by,
            parts=self._parts.to_dict(),
        )

    def tail(self) -> float:
        # Many ends that are all infeasible must not add up to more than one that is feasible.
        if min(self.ends) > self._bed.problem.ceiling:
            return min(self.ends)
        return tail_energy(self.ends, self._setting.scale, self._spent / self._setting.cost)

    def _on_variant(self) -> dict[str, float]:
        if not (variant := self._task.with_variants and self._bed.variant(self._task.seed)):
            return {}
        (attempt := _Attempt(self._setting, variant, self._task, None)).score_at(1)
        return {"variant_energy": min(attempt.ends), "variant_tail_energy": attempt.tail()}

    def _start_afresh(self) -> None:
        self._search = self._bed.search(self._setting.strategy, self._task.rivals, self._rng, self._parts)
        self._record = math.inf  # of this search

    def _absorb(self, performed: RunTask) -> None:
        bed, goal, (run, *operators) = self._bed, self._goal, performed.stages
        self._spent += bed.costs.run(performed.order.strategy.recipe, performed.steps)
        self._spent += bed.costs.operator(sum(stage.cost.steps for stage in operators))
        self._steps += performed.steps
        self._spin_steps += run.updates
        self.collapsed |= performed.collapsed and not self._task.rivals
        # What operators make of the elite counts only as a record, or one find would count again and again.
        fresh = (stage for stage in performed.stages if not stage.on_elite or stage.after < self._record)
        self.ends.append(end := min(stage.after for stage in fresh))
        self._record = min(self._record, end)
        found = min(performed.found, key=lambda member: member.energy)
        if self._best is None or found.energy < self._best[0].energy:
            self._best = found, performed
        # A run of the moves has no energy of its own until it has been feasible.
        mean = (
            performed.mean_energy + float(bed.model.view.offset)
            if math.isfinite(performed.mean_energy)
            else run.after
        )
        self._trace.append((self._steps, self._best[0].energy, mean))
        if goal is not None and math.isclose(end, goal, rel_tol=TIE):
            self._hits += 1
            self._start_afresh()


def _described(strategy: Strategy, gamma: float, length: int) -> dict[str, Any]:
    """The parameters of a strategy's run, in a model's own units. What its dynamics lacks is left out."""
    recipe, run = strategy.to_dict()["recipe"], strategy.recipe.parameters(gamma, length)
    values: dict[str, Any] = logged(run, gamma) if is_dataclass(run) else recipe | {"epochs": run.epochs}
    search = {"length": length, "selection": strategy.selection, "operators": list(strategy.operators)}
    return values | {"dynamics": strategy.recipe.dynamics, **search}
