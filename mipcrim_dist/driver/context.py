"""What a sweep's stages share: the record, the clock, and actors that start on first use."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from mipcrim_dist.cluster.jobs import Done, Job, Patience
from mipcrim_dist.cluster.slots import Demand
from mipcrim_dist.driver.plan import Plan
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems.arrays import Number
from mipcrim_dist.solver.table import backends_on
from mipcrim_dist.tracking import SweepFolder, Tracker, redact

if TYPE_CHECKING:
    from mipcrim_dist.cluster.pool import Pool

# The CPU kernel gives each thread whole blocks of this many replicas.
_REPLICAS_PER_THREAD = 16


@dataclass(frozen=True)
class Status:
    """How far a stage has come, and the first instance's best objective."""

    stage: str
    done: float
    total: float
    unit: str
    best: Number | None
    actors: int
    feasible: bool = True  # of the solution with that objective
    bound: Number | None = None


@dataclass(eq=False)
class Context:
    plan: Plan
    folder: SweepFolder
    tracker: Tracker
    interrupts: Interrupts
    worker_class: Callable[..., Any]
    observer: Callable[[Status], None] | None
    earlier_seconds: float = 0.0  # the time that trials took before this resume

    def __post_init__(self) -> None:
        self._ray = ExitStack()
        self._pool: Pool | None = None
        self._first_job: float | None = None
        self._made = time.monotonic()

    @property
    def start_up_seconds(self) -> float:
        """How long it took until an actor could work."""
        return self._first_job - self._made if self._first_job else 0.0

    @property
    def clock(self) -> float:
        """Seconds of work, over all resumes. Starting Ray and compiling do not count."""
        return self.earlier_seconds + (time.monotonic() - self._first_job if self._first_job else 0.0)

    @property
    def actors(self) -> int:
        return self._pool.size if self._pool else 0

    @property
    def capacity(self) -> int:
        return self._pool.capacity if self._pool else 1

    @property
    def target_reached(self) -> bool:
        return self.folder.incumbents[0].reaches(self.plan.config.target)

    def show(self, stage: str, done: float, total: float, unit: str) -> None:
        if self.observer is not None:
            best = self.folder.best(0)
            objective, feasible = (best.objective, not best.infeasibility) if best else (None, True)
            bound = self.folder.incumbents[0].bound
            self.observer(Status(stage, done, total, unit, objective, self.actors, feasible, bound))

    def work(
        self,
        next_job: Callable[[], Job | None],
        finished: Callable[[Done], None],
        tick: Callable[[], bool | None],
    ) -> None:
        """Keep the actors busy until `next_job` has nothing more, or `tick` returns True."""

        def timed_job() -> Job | None:
            self._first_job = self._first_job or time.monotonic()
            return next_job()

        def guarded_tick() -> bool | None:
            self.interrupts.check()
            return tick()

        pool = self._pool = self._pool or self._start_pool()
        with self.interrupts.deferred():
            for done in pool.run(timed_job, guarded_tick):
                finished(done)

    def close(self) -> None:
        """End the actors, and Ray too if this sweep started it."""
        self._ray.close()

    def _start_pool(self) -> "Pool":
        from mipcrim_dist.cluster.pool import Pool
        from mipcrim_dist.cluster.session import ray_session

        config, cluster = self.plan.config, self.plan.config.cluster
        try:
            embedded = self._ray.enter_context(ray_session(cluster.address))
        finally:
            self.interrupts.arm()
        needs_gpu = not backends_on(config.backend, "cpu")
        demand = Demand(
            workers=cluster.workers,
            gpus=cluster.gpus_per_worker,
            threads=cluster.threads_per_worker,
            device="cuda" if needs_gpu and cluster.device == "auto" else cluster.device,
            most_threads=max(1, config.replicas // _REPLICAS_PER_THREAD),
        )
        factory = partial(self.worker_class, **self.plan.worker_settings)
        patience = Patience(cluster.max_attempts, cluster.placement_timeout)
        pool = Pool(factory, self.plan.problems, demand, patience, embedded, redact)
        self._ray.callback(pool.close)
        # The tracking store was being checked while Ray started. No trial runs before it has passed.
        self.tracker.ready()
        return pool
