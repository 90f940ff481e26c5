"""The actors of a sweep or a batch. Ray and the pool start on first use."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mipcrim_dist.cluster.jobs import Done, Job, Patience
from mipcrim_dist.cluster.slots import Demand
from mipcrim_dist.driver.config import ClusterConfig
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems import Problem
from mipcrim_dist.solver.table import backends_on
from mipcrim_dist.tracking import Tracker, redact

if TYPE_CHECKING:
    from mipcrim_dist.cluster.pool import Pool


@dataclass(eq=False, kw_only=True)
class Actors:
    cluster: ClusterConfig
    tracker: Tracker
    interrupts: Interrupts
    factory: Callable[..., Any]  # of an actor's worker
    problems: Sequence[Problem] = ()  # those that every actor keeps
    backend: str
    most_threads: int  # that a job can use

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
    def seconds(self) -> float:
        """Since then."""
        return time.monotonic() - self._first_job if self._first_job else 0.0

    @property
    def size(self) -> int:
        return self._pool.size if self._pool else 0

    @property
    def overdue(self) -> int:
        return self._pool.overdue if self._pool else 0

    @property
    def capacity(self) -> int:
        return self._pool.capacity if self._pool else 1

    def work(
        self,
        next_job: Callable[[], Job | None],
        finished: Callable[[Done], None],
        tick: Callable[[], bool | None],
        is_late: Callable[[], bool] = lambda: False,
    ) -> None:
        """Keep them busy until `next_job` has nothing more, or `tick` returns True.

        Once it `is_late`, the jobs under way are waited for only while one of them is on time.
        """

        def timed_job() -> Job | None:
            self._first_job = self._first_job or time.monotonic()
            return next_job()

        def guarded_tick() -> bool:
            self.interrupts.check()
            return bool(tick() or (self._first_job and is_late() and pool.is_stalled))

        pool = self._pool = self._pool or self._start_pool()
        with self.interrupts.deferred():
            for done in pool.run(timed_job, guarded_tick):
                finished(done)

    def close(self) -> None:
        """End the actors, and Ray too if it was started for them."""
        self._ray.close()

    def _start_pool(self) -> "Pool":
        from mipcrim_dist.cluster.pool import Pool
        from mipcrim_dist.cluster.session import ray_session

        cluster = self.cluster
        try:
            embedded = self._ray.enter_context(ray_session(cluster.address))
        finally:
            self.interrupts.arm()
        needs_gpu = not backends_on(self.backend, "cpu")
        demand = Demand(
            workers=cluster.workers,
            gpus=cluster.gpus_per_worker,
            threads=cluster.threads_per_worker,
            device="cuda" if needs_gpu and cluster.device == "auto" else cluster.device,
            most_threads=self.most_threads,
        )
        patience = Patience(cluster.max_attempts, cluster.placement_timeout)
        pool = Pool(self.factory, self.problems, demand, patience, embedded, redact)
        self._ray.callback(pool.close)
        # The tracking store was being checked while Ray started. No job runs before it has passed.
        self.tracker.ready()
        return pool
