"""The search stage: all actors work on one instance, and trade their elite solutions through the driver."""

import itertools
import time
from typing import Any

import numpy as np

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.cluster.worker import SearchReport
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.stages import StageRecord, search_stage
from mipcrim_dist.driver.trials import Trials
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.problems import Result
from mipcrim_dist.tracking import SearchPoint
from mipcrim_dist.tuning.strategies.space import point_of

# How long past the end the stage waits for an actor's last slice.
_GRACE_SECONDS = 30.0
# Start-up may add this share to a time limit. A search that takes the rest makes up for so much more.
_USUAL_START_UP, _MOST_MADE_UP = 0.1, 0.2


class Exchange:
    """One instance's search. An actor that returns from a slice leaves at once with the others' finds."""

    def __init__(self, context: Context, instance: int, trials: Trials) -> None:
        self._context, self._instance, self._trials = context, instance, trials
        self._strategy, self._market = trials.search_strategy(instance), trials.markets[instance]
        plan, folder = context.plan, context.folder
        self._problem = plan.problems[instance]
        self._earlier = max((point.seconds for point in folder.search_history(instance)), default=0.0)
        self._began: float | None = None
        self._calls = itertools.count()
        self._spent: dict[str, dict[str, Any]] = {}  # by each actor, as it last reported

        # A resume with more trials has a new winner to search with, so its budget starts afresh.
        self._key, count = f"search-{instance}", trials.states.total()
        limit = plan.config.time_limit or 0.0
        self._round = folder.recall(self._key, {"trials": None})
        if self._round["trials"] != count:
            late = max(context.start_up_seconds - limit * _USUAL_START_UP, 0.0)
            start_up = min(late, limit * _MOST_MADE_UP)
            self._round = {"trials": count, "origin": self._earlier, "completed": 0.0, "start_up": start_up}
            folder.remember(self._key, self._round)
        rest = limit - trials.seconds - self._round["origin"] - self._round.get("start_up", 0.0)
        self._budget, self._optimal = rest if plan.search_seconds is None else plan.search_seconds, False
        self._end: float = self._round["origin"] + self._budget

        if stored := folder.load_elite(instance):
            self._market.take(*stored)
        if best := folder.best(instance):
            self._market.take(best.spins[None], np.array([best.energy]))

    def run(self) -> None:
        context = self._context
        if self._round["completed"] < self._budget and not context.target_reached:
            self._stage.strategy = point_of(self._strategy) if self._strategy else "the default"
            context.work(self._next_job, self._finished, self._tick)
            if not context.target_reached:
                context.folder.remember(self._key, self._round | {"completed": self._budget})

    @property
    def _stage(self) -> StageRecord:
        name = search_stage(self._instance, len(self._context.plan.problems))
        return self._trials.stages.setdefault(name, StageRecord(name))

    @property
    def _seconds(self) -> float:
        """The clock starts with the first slice, so presolving and compiling do not use up the stage."""
        return self._earlier + (time.monotonic() - self._began if self._began else 0.0)

    def _next_job(self) -> Job | None:
        # The time already spent sets a resumed search apart from the one before it.
        entropy = [
            self._context.plan.config.seed,
            self._instance,
            round(self._earlier * 1e6),
            next(self._calls),
        ]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        task = self._market.task(self._strategy, seed, self._budget, self._end - self._seconds)
        return Job("A slice of the search", "search", task, expected_seconds=task.seconds) if task else None

    def _tick(self) -> bool:
        left = self._end - self._seconds
        self._context.show("searching", self._budget - max(left, 0.0), self._budget, "s")
        return self._optimal or self._context.target_reached or left < -_GRACE_SECONDS

    def _finished(self, done: Done) -> None:
        if done.error is not None:
            raise MipcrimError(f"the search stage failed: {done.error}")
        report: SearchReport = done.answer
        self._optimal |= report.optimal
        first_slice = min(done.job.task.seconds, time.time() - done.job.started)
        self._began = self._began or time.monotonic() - first_slice
        self._stage.seconds = self._seconds
        self._stage.spend(self._spent.get(done.worker, {}), -1)
        self._stage.spend(report.parts)
        self._spent[done.worker] = report.parts
        _, before = self._market.held()
        self._market.take(np.array([self._problem.encode(row) for row in report.values]), report.energies)
        self._record(report, done.worker)
        if not np.array_equal(before, (held := self._market.held())[1]):
            self._context.folder.save_elite(self._instance, *held)

    def _record(self, report: SearchReport, worker: str) -> None:
        """Every slice marks the time, for a resume. One that beats the best so far brings its spins."""
        best, seconds = self._context.folder.best(self._instance), self._seconds
        assert best is not None
        objective, energy, sync, spins = best.objective, best.energy, best.sync, None
        info, infeasibility = self._context.plan.info.instances[self._instance], best.infeasibility
        reported = self._problem.infeasibility(report.values[0])
        if info.improves(report.objective, objective, reported, infeasibility):
            spins, energy, infeasibility = (
                self._problem.encode(report.values[0]),
                float(report.energies[0]),
                reported,
            )
            result = Result.of(self._problem, spins, seconds)
            objective, sync = result.objective, result.sync
            self._stage.improve(report.found_by, objective, None if best.infeasibility else best.objective)
            self._trials.save_stages()
        self._context.folder.record_search(
            SearchPoint(
                instance=self._instance,
                seconds=seconds,
                objective=objective,
                energy=energy,
                sync=sync,
                infeasibility=infeasibility,
                spins=spins,
                worker=worker,
            )
        )
