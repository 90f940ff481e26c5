"""A sweep with simulated actors. They take turns in this process, and the clock is each one's processor time.

All but Ray and MLflow is the real code: the stages, the tuner, the workers, the exchange and the folder.
"""

import heapq
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver import actors as actors_module
from mipcrim_dist.driver import exchange
from mipcrim_dist.driver.actors import Actors
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.run import run_stages
from mipcrim_dist.driver.trials import Trials
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems import Problem
from mipcrim_dist.search import budget
from mipcrim_dist.tracking import SweepFolder, SweepReader


@contextmanager
def processor_clock() -> Iterator[None]:
    """Let searches on one thread go by this process's processor time, which other programs do not take."""
    with patch.object(budget, "now", time.process_time), threadpool_limits(1):
        yield


class SimulatedPool:
    """Each job runs at once, and counts as ending when its processor time has passed."""

    capacity, overdue, is_stalled = 1, 0, False

    def __init__(self, workers: list[Any]) -> None:
        self._workers, self.size, self.now = workers, len(workers), 1.0

    def run(self, next_job: Callable[[], Job | None], tick: Callable[[], bool | None]) -> Iterator[Done]:
        idle, order = list(range(self.size)), itertools.count()
        ending: list[tuple[float, int, int, Done]] = []
        while not tick():
            while idle and (job := next_job()) is not None:
                actor, began = idle.pop(0), time.process_time()
                job.attempts, job.started = 1, self.now
                answer = getattr(self._workers[actor], job.method)(job.task)
                done = Done(job, answer, None, f"actor-{actor}", None, "cpu")
                heapq.heappush(ending, (self.now + time.process_time() - began, next(order), actor, done))
            if not ending:
                return
            self.now, _, actor, done = heapq.heappop(ending)
            idle.append(actor)
            yield done


def simulated_sweep(
    problem: Problem | list[Problem], out: Path, actors: int, **settings: Any
) -> tuple[SweepReader, Trials]:
    """Run or resume the stages of a sweep with these config keys."""
    plan = make_plan(
        load_config(None, {"out": out, **settings}), problem if isinstance(problem, list) else [problem]
    )
    pool = SimulatedPool(
        [Worker(plan.problems, **plan.worker_settings, device="cpu", threads=1) for _ in range(actors)]
    )
    clock = SimpleNamespace(monotonic=lambda: pool.now, time=lambda: pool.now)
    with (
        processor_clock(),
        patch.object(actors_module, "time", clock),
        patch.object(exchange, "time", clock),
        patch.object(Actors, "_start_pool", lambda _: pool),
        Interrupts() as interrupts,
        SweepFolder.open(plan.out, plan.info, plan.problems) as folder,
    ):
        no_tracker = cast(Any, SimpleNamespace(ready=lambda: None))
        context = Context(plan, folder, no_tracker, interrupts, Worker, None)
        trials = Trials(context)
        if not run_stages(context, trials):
            raise KeyboardInterrupt
        trials.winner()
        trials.save_stages()
    return SweepReader(plan.out), trials
