"""A batch from start to end."""

import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

from mipcrim_dist.cluster.batch_worker import BatchWorker
from mipcrim_dist.driver.actors import Actors
from mipcrim_dist.driver.batch.plan import BatchPlan, plan_batch
from mipcrim_dist.driver.batch.result import BatchResult
from mipcrim_dist.driver.batch.solving import Solving
from mipcrim_dist.driver.ending import finish_tracking, recording_any_stop
from mipcrim_dist.driver.status import Status
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.formats.reading import counted
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.tracking import Tracker
from mipcrim_dist.tracking.batch.export import export_batch, restore_solutions
from mipcrim_dist.tracking.batch.folder import BatchFolder
from mipcrim_dist.tracking.batch.tables import CSV

logger = logging.getLogger(__name__)

_RESUME = "The finished instances are safe in %s, and the same command resumes."
_MOST_THREADS = 256


def batch(
    instances: Any,
    time_limit: float | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    name: str | None = None,
    cluster: Mapping[str, Any] | None = None,
    tracking: Mapping[str, Any] | None = None,
    **options: Any,
) -> BatchResult:
    """Solve many instances on Ray actors, and keep a table, the solutions and an MLflow run for each.

    The same call with the same `out` solves only what is new or changed. Ctrl-C returns what is done.

    Args:
        instances: A folder or a pattern; a list or an iterator of those, of files, or of anything that
            `solve` takes; or a mapping from names to instances.
        time_limit: Seconds for each instance.
        out: The folder for the results. It is batches/NAME by default.
        workers: The number of actors. By default there is one for each GPU and each other core.
        cluster, tracking: Those sections of a sweep's config (docs/sweeps.md).
        options: The keywords of `solve` and `load`, for every instance. `threads` is an actor's, and
            `device` is "auto", "cpu" or "cuda".
    """
    settings = {"out": out, "name": name, "cluster": cluster, "tracking": tracking}
    return run_batch(
        plan_batch(instances, {"time_limit": time_limit, "workers": workers, **options}, settings)
    )


def run_batch(
    plan: BatchPlan,
    observer: Callable[[Status], None] = lambda _: None,
    worker_class: Callable[..., Any] = BatchWorker,
) -> BatchResult:
    began, cluster = time.perf_counter(), plan.config.cluster
    with (
        Interrupts() as interrupts,
        BatchFolder.open(plan.out, plan.info) as folder,
        Tracker(folder.path, plan.config.tracking.uri) as tracker,
    ):
        actors = Actors(
            cluster=cluster,
            tracker=tracker,
            interrupts=interrupts,
            factory=partial(worker_class, reading=plan.reading, searching=plan.searching),
            backend=plan.searching["backend"],
            # A core for each instance solves the most. A set number of actors share all the cores.
            most_threads=_MOST_THREADS if cluster.workers else 1,
        )
        solving = Solving(plan, folder, actors, observer)

        def after_a_stop(_: bool) -> None:
            if folder.rows:
                logger.warning(_RESUME, plan.out)
                with suppress(MipcrimError):
                    export_batch(folder)

        with closing(actors), recording_any_stop(folder, tracker, interrupts, after_a_stop):
            if folder.rows:
                logger.info("Resuming %s after %s", plan.out, counted(len(folder.rows), "instance"))
            restore_solutions(folder)
            finished = _solve(solving, tracker, interrupts)
            folder.end("finished" if finished else "stopped")
            # The table does not wait for MLflow, which may be far behind.
            export_batch(folder)
            tracker.begin_to_finish()
            actors.close()
            synced = finish_tracking(
                tracker,
                interrupts,
                plan.out,
                lambda: observer(Status("saving", tracker.sent, folder.count(), "runs")),
            )
        if not finished:
            logger.warning(_RESUME, plan.out)
        return BatchResult(
            instances=len(folder.rows),
            **{
                status: folder.statuses[status] for status in ("optimal", "feasible", "infeasible", "unknown")
            },
            errors=folder.statuses["error"],
            solved_now=solving.solved,
            finished=finished,
            out=plan.out,
            results_file=plan.out / CSV,
            tracking_uri=tracker.uri,
            run_id=tracker.run_id,
            run_url=tracker.run_url,
            synced=synced,
            seconds=time.perf_counter() - began,
        )


def _solve(solving: Solving, tracker: Tracker, interrupts: Interrupts) -> bool:
    """Whether the batch ran to its end. Ctrl-C is an early end, not an error."""
    try:
        solving.run()
        tracker.ready()
    except KeyboardInterrupt:
        if interrupts.terminated:
            raise
        return False
    return True
