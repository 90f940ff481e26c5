"""A batch's one stage: each instance that is new or has changed goes to an actor."""

import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from mipcrim_dist.cluster.batch_worker import InstanceReport, InstanceTask
from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.driver.actors import Actors
from mipcrim_dist.driver.batch.plan import BatchPlan
from mipcrim_dist.driver.batch.sources import Instance, is_text, solution_name
from mipcrim_dist.driver.status import Status
from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.formats import load
from mipcrim_dist.formats.files import FileCopy
from mipcrim_dist.formats.loading import names_no_file
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.storage import read_stored
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking.batch.folder import SOLUTIONS, BatchFolder
from mipcrim_dist.tracking.batch.reader import WITHDRAWN
from mipcrim_dist.tracking.batch.tables import write_csv
from mipcrim_dist.tracking.records import Answer

_BYTES_READ_IN_A_SECOND = 1e6  # by a slow reader, from a packed file
# While the batch runs, results.csv is written anew this often, or less so as to keep within this share.
_TABLE_SECONDS, _TABLE_SHARE = 1.0, 1 / 50


class Solving:
    """The driver holds only the instances that are under way. An actor gets a file's bytes to read."""

    def __init__(
        self, plan: BatchPlan, folder: BatchFolder, actors: Actors, observer: Callable[[Status], None]
    ) -> None:
        self._plan, self._folder, self._actors, self._observer = plan, folder, actors, observer
        self.solved = self._kept = self._errors = self._in_table = 0
        self._table_due = 0.0
        # An error stands only for as long as its instance is in the batch.
        self._earlier_errors = {name for name, row in folder.rows.items() if row.status == "error"}

    def run(self) -> None:
        """Ray starts only if there is something to solve."""
        jobs = self._jobs()
        if first := next(jobs, None):
            jobs = chain([first], jobs)
            del first
            self._actors.work(lambda: next(jobs, None), self._finished, self._tick)
        if self._earlier_errors:
            self._folder.remember(WITHDRAWN, sorted(self._earlier_errors))
        self._show()

    def _jobs(self) -> Iterator[Job]:
        plan = self._plan
        for instance in plan.sources.instances({name: row.source for name, row in self._folder.rows.items()}):
            self._actors.interrupts.check()
            self._earlier_errors.discard(instance.name)
            answer = Answer(instance=instance.name, source=instance.source, digest="", settings=plan.settings)
            try:
                digest, sendable = self._examined(instance)
                row = self._folder.rows.get(instance.name)
                if row and row.digest == digest and row.status != "error":
                    self._kept += 1
                else:
                    yield self._job(replace(answer, digest=digest), sendable())
            except MipcrimError as error:
                self._record(replace(answer, error=str(error)))

    def _examined(self, instance: Instance) -> tuple[str, Callable[[], FileCopy | Problem]]:
        """Its digest, and a way to what an actor needs. A name costs nothing until then."""
        plan, given = self._plan, instance.given
        if isinstance(given, InputError):
            raise given
        if not is_text(given):
            problem = load(given, **plan.reading)
            return plan.digest(f"{problem.fingerprint()} {list(problem.labels)!r}".encode()), lambda: problem
        if names_no_file(name := os.fspath(given)):
            return plan.digest(os.fsencode(name)), lambda: load(name, **plan.reading)
        data = read_stored(Path(os.path.expanduser(name)), Reading(name))
        return plan.digest(data), lambda: FileCopy(name, data)

    def _job(self, answer: Answer, instance: FileCopy | Problem) -> Job:
        searching, timeout = self._plan.searching, self._plan.config.cluster.trial_timeout
        # Only JSON holds a list of solutions.
        file = f"{SOLUTIONS}/{solution_name(answer.instance)}.{'json' if searching['solutions'] else 'csv'}"
        reading = len(instance.data) / _BYTES_READ_IN_A_SECOND if isinstance(instance, FileCopy) else 0.0
        limit = searching["time_limit"]
        return Job(
            name=answer.instance,
            method="solve",
            task=InstanceTask(instance, file),
            context=answer,
            expected_seconds=reading + (limit or 0.0),
            timed=bool(limit),
            # With a budget in steps, no instance says how long another may take.
            timeout=timeout if timeout or limit else math.inf,
        )

    def _finished(self, done: Done) -> None:
        report: InstanceReport = done.answer or InstanceReport("error", f"its actor failed: {done.error}")
        answer = replace(
            done.job.context,
            status=report.status,
            error=report.error,
            figures=dict(report.figures),
            started=done.job.started or time.time(),
            finished=time.time(),
            worker=done.worker,
            node=done.place.node if done.place else "",
            device=done.device,
        )
        if not report.error:
            content = np.frombuffer(report.content, np.uint8)
            answer = replace(answer, solution_file=done.job.task.solution_file, content=content)
        self._record(answer)

    def _record(self, answer: Answer) -> None:
        self._folder.record(answer)
        self.solved += not answer.error
        self._errors += bool(answer.error)

    def _tick(self) -> None:
        self._show()
        if (began := time.monotonic()) > self._table_due and self._in_table != self._folder.count():
            write_csv(self._folder)
            self._in_table = self._folder.count()
            self._table_due = began + max(_TABLE_SECONDS, (time.monotonic() - began) / _TABLE_SHARE)

    def _show(self) -> None:
        done, actors = self.solved + self._kept + self._errors, self._actors
        total = self._plan.sources.count
        self._observer(
            Status("solving", done, total, "instances", actors.size, actors.overdue, errors=self._errors)
        )
