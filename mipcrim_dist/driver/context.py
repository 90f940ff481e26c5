"""What a sweep's stages share: the record, the clock and the actors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mipcrim_dist.driver.actors import Actors
from mipcrim_dist.driver.plan import Plan
from mipcrim_dist.driver.status import Status
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.tracking import SweepFolder, Tracker

# The CPU kernel gives each thread whole blocks of this many replicas.
_REPLICAS_PER_THREAD = 16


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
        config = self.plan.config
        self.actors = Actors(
            cluster=config.cluster,
            tracker=self.tracker,
            interrupts=self.interrupts,
            factory=partial(self.worker_class, **self.plan.worker_settings),
            problems=self.plan.problems,
            backend=config.backend,
            most_threads=max(1, config.replicas // _REPLICAS_PER_THREAD),
        )

    @property
    def clock(self) -> float:
        """Seconds of work, over all resumes. Starting Ray and compiling do not count."""
        return self.earlier_seconds + self.actors.seconds

    @property
    def target_reached(self) -> bool:
        return self.folder.incumbents[0].reaches(self.plan.config.target)

    def is_late(self) -> bool:
        """Whether the time limit has passed. A sweep that has no trial yet has nothing to end with."""
        return self.clock > (self.plan.config.time_limit or math.inf) and self.folder.count() > 0

    def show(self, stage: str, done: float, total: float, unit: str) -> None:
        if self.observer is not None:
            status = Status(stage, done, total, unit, self.actors.size, self.actors.overdue)
            if len(self.plan.problems) == 1 and (best := self.folder.best(0)):
                bound = self.folder.incumbents[0].bound
                status = replace(status, best=best.objective, feasible=not best.infeasibility, bound=bound)
            self.observer(status)

    def close(self) -> None:
        self.actors.close()
