"""The search stage: all actors work on one instance, and trade their elite solutions through the driver."""

import itertools
import time
from dataclasses import replace
from typing import Any

import numpy as np

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.cluster.worker import SearchReport
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.trials import Trials
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.tracking import SearchPoint
from mipcrim_dist.tracking.stages import StageRecord, search_stage
from mipcrim_dist.tuning.strategies.space import point_of

# What the first slices may take on top, to presolve and to load kernels.
_OPENING_SECONDS = 10.0
# Start-up may add this share to a time limit. A search that takes the rest makes up for so much more.
_USUAL_START_UP, _MOST_MADE_UP = 0.1, 0.2


class Exchange:
    """One instance's search. An actor that returns from a slice leaves at once with the others' finds."""

    def __init__(self, context: Context, instance: int, trials: Trials) -> None:
        self._context, self._instance, self._trials = context, instance, trials
        self._strategy, self._market = trials.search_strategy(instance), trials.markets[instance]
        plan, folder = context.plan, context.folder
        self._problem, self._incumbent = plan.problems[instance], folder.incumbents[instance]
        self._earlier = max((point.seconds for point in folder.search_history(instance)), default=0.0)
        self._began: float | None = None
        self._calls = itertools.count()
        self._spent: dict[str, dict[str, Any]] = {}  # by each actor, as it last reported

        # A resume with more trials has a new winner to search with, so its budget starts afresh.
        self._key, count = f"search-{instance}", trials.states.total()
        limit = plan.config.time_limit or 0.0
        self._round = folder.recall(self._key, {"trials": None})
        if self._round["trials"] != count:
            late = max(context.actors.start_up_seconds - limit * _USUAL_START_UP, 0.0)
            # Time since the last trial, as for a silent host, has gone too.
            start_up = min(late, limit * _MOST_MADE_UP) + max(context.clock - trials.seconds, 0.0)
            self._round = {"trials": count, "origin": self._earlier, "completed": 0.0, "start_up": start_up}
            folder.remember(self._key, self._round)
        rest = limit - trials.seconds - self._round["origin"] - self._round.get("start_up", 0.0)
        self._budget = rest if plan.search_seconds is None else plan.search_seconds
        self._end: float = self._round["origin"] + self._budget

        if stored := folder.load_elite(instance):
            self._market.take(*stored)
        if (best := self._incumbent.best) and best.solution is not None:
            self._market.take(best.solution[None], np.array([best.energy]))

    def run(self) -> None:
        context = self._context
        if self._round["completed"] < self._budget and not self._is_answered:
            self._stage.strategy = point_of(self._strategy) if self._strategy else "the default"
            context.actors.work(self._next_job, self._finished, self._tick, self._is_late)
            if not context.target_reached:
                context.folder.remember(self._key, self._round | {"completed": self._budget})

    @property
    def _is_answered(self) -> bool:
        return self._incumbent.proven or self._context.target_reached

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
        config = self._context.plan.config
        entropy = [config.seed, self._instance, round(self._earlier * 1e6), next(self._calls)]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        if not (task := self._market.task(self._strategy, seed, self._budget, self._end - self._seconds)):
            return None
        seconds = task.seconds + (0.0 if self._began else _OPENING_SECONDS)
        return Job(
            "A slice of the search", "search", task, expected_seconds=seconds, timed=True, repeatable=False
        )

    def _is_late(self) -> bool:
        return self._seconds > self._end if self._began else self._context.is_late()

    def _tick(self) -> bool:
        left = self._end - self._seconds
        self._context.show("searching", self._budget - max(left, 0.0), self._budget, "s")
        return self._is_answered

    def _finished(self, done: Done) -> None:
        if done.error is not None:
            raise MipcrimError(f"the search stage failed: {done.error}")
        report: SearchReport = done.answer
        first_slice = min(done.job.task.seconds, time.time() - done.job.started)
        self._began = self._began or time.monotonic() - first_slice
        self._stage.seconds = self._seconds
        self._stage.spend(self._spent.get(done.worker, {}), -1)
        self._stage.spend(report.parts)
        self._spent[done.worker] = report.parts
        _, before = self._market.held()
        self._market.take(report.values, report.energies)
        self._record(report, done.worker)
        if not np.array_equal(before, (held := self._market.held())[1]):
            self._context.folder.save_elite(self._instance, *held)

    def _record(self, report: SearchReport, worker: str) -> None:
        """Every slice marks the time, for a resume. One that beats the best so far brings its solution."""
        incumbent, values = self._incumbent, report.values[0]
        best = incumbent.best
        assert best is not None
        incumbent.tighten(report.bound)
        infeasibility = self._problem.infeasibility(values)
        point = SearchPoint(
            instance=self._instance,
            seconds=self._seconds,
            objective=best.objective,
            energy=best.energy,
            sync=best.sync,
            infeasibility=best.infeasibility,
            bound=incumbent.bound,
            worker=worker,
        )
        if incumbent.beaten_by(report.objective, infeasibility):
            point = replace(
                point,
                solution=values.copy(),
                objective=report.objective,
                energy=float(report.energies[0]),
                sync=self._problem.sync(values),
                infeasibility=infeasibility,
                found_by=report.found_by,
            )
        self._context.folder.record_search(point)
        if (found := incumbent.best) and found is not best:
            self._stage.credit(report.found_by, found.gain)
            self._trials.save_stages()
