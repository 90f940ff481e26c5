"""Brings MLflow level with a sweep's journal: exactly one run for each trial.

A run is ended last, so MLflow itself says what is done: an ended run is whole, and a running one is finished
by sending it all again. Any method may fail at any point and be called again, by this process or the next.
"""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from urllib.parse import urlsplit

from mlflow.entities import Run

from mipcrim_dist.tracking.folder.manifest import as_json
from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.folder.tables import write_trial_tables
from mipcrim_dist.tracking.incumbent import Incumbent
from mipcrim_dist.tracking.mlflow import contents
from mipcrim_dist.tracking.mlflow.contents import PARENT_TAG, Point, record_tag
from mipcrim_dist.tracking.mlflow.store import Store
from mipcrim_dist.tracking.mlflow.summary import Summary
from mipcrim_dist.tracking.records import Evaluation, SearchPoint, Trial, as_float

_PARENT_FILES = ("best_*", "trials.parquet", "search.parquet", "report.html")
_CURVE_INTERVAL = 2.0
# A run takes six requests one after another, so a server is sent several runs at a time.
_SERVER_LANES = 4
logger = logging.getLogger(__name__)


class Mirror:
    def __init__(self, sweep: SweepReader, store: Store) -> None:
        self.sweep, self.store = sweep, store
        self.run_id = ""
        self._lanes = _SERVER_LANES if store.is_server else 1
        self._threads = ThreadPoolExecutor(self._lanes)
        self._start_over()

    @property
    def sent(self) -> int:
        return len(self._whole)

    def _start_over(self) -> None:
        self._entries = self.sweep.cursor()
        self._whole: dict[str, str] = {}  # record tag to run id
        self._half_sent: dict[str, str] = {}
        self._attached = self._surveyed = False
        self._in_hand: list[Trial] = []
        self._in_doubt: set[str] = set()  # records whose last sending failed, who knows how far along
        self._curves: list[Point] = []
        self._curves_due = 0.0
        self._tuned = 0
        self._incumbents = [Incumbent(instance.maximize) for instance in self.sweep.info.instances]
        self._scores: dict[int, float] = {}

    def attach(self) -> None:
        """Find or make the parent run and upload the config, which proves that the store takes both."""
        parent = contents.parent_contents(self.sweep)
        found = self.store.find(sweep_id=self.sweep.manifest.sweep_id, stage="sweep")
        # A twin is left by a call that timed out and then went through. It never got the tag `state`.
        run = max(found, key=lambda each: "state" in each.data.tags, default=None)
        self._start_over()
        self._surveyed = run is None
        run = run or self.store.create(parent)
        self.run_id = run.info.run_id
        self.store.reopen(self.run_id)
        params = {} if run.data.params else parent.params
        self.store.log(self.run_id, params=params, tags=parent.tags | {"state": "running"})
        self.store.log_instances(self.run_id, self.sweep.info.instances)
        with tempfile.TemporaryDirectory(prefix="mipcrim-") as scratch:
            Path(scratch, "config.json").write_text(as_json(self.sweep.info.config), encoding="utf-8")
            self.store.upload(self.run_id, Path(scratch))
        self._attached = True
        if self.store.is_server and urlsplit(run.info.artifact_uri).scheme in ("", "file"):
            logger.warning(
                "The MLflow server does not proxy artifacts, so they go to %s on this machine. "
                "Its UI shows them only if it shares that folder.",
                Path(urlsplit(run.info.artifact_uri).path).parents[1],
            )

    def recover(self) -> None:
        """Call after a failure. The server may have come back empty, or a user deleted the parent."""
        parent = self.store.get(self.run_id)
        if not self._attached or parent is None or parent.info.lifecycle_stage != "active":
            self.store.open_experiment()
            self.attach()

    def send(self, enough: Callable[[], bool]) -> bool:
        """Send trials until `enough` says so. True means that the journal has no more."""
        if not self._surveyed and not self._survey(enough):
            return False
        while not enough():
            if not self._in_hand:
                self._in_hand = list(islice(self._unsent_trials(), self._lanes))
            if time.monotonic() > self._curves_due:
                self._send_curves()
            if not self._in_hand:
                return True
            self._send_in_hand()
        return False

    def close(self) -> None:
        """Leave no run running: finish those in hand, end the parent, and remove any twins."""
        if self._in_doubt:
            self._send_in_hand()
        self.sweep.refresh()
        status, tags = contents.ending(self.sweep)
        at = self.sweep.ended.at if self.sweep.ended else time.time()
        self._curves += contents.summary_points(self.sweep, at)
        self._send_curves(tags)
        self.store.end(self.run_id, status, at)
        for run in list(self.store.find(sweep_id=self.sweep.manifest.sweep_id, running=True)):
            # An earlier writer's half-sent run goes too, if its turn has not come: it will be made anew.
            self._half_sent.pop(run.data.tags.get("record", ""), None)
            self.store.discard(run.info.run_id)
        self._summarise()

    def upload_results(self) -> None:
        for pattern in _PARENT_FILES:
            for path in sorted(filter(Path.is_file, self.sweep.path.glob(pattern))):
                self.store.upload(self.run_id, path)
        if (plots := self.sweep.path / "plots").is_dir():
            self.store.upload(self.run_id, plots, "plots")
        self._summarise()  # again, now that there is a report to link to

    def _summarise(self) -> None:
        Summary(self.sweep, self.store, self.run_id, self._whole).write(self._scores)

    def _survey(self, enough: Callable[[], bool]) -> bool:
        for run in self.store.find(sweep_run=self.run_id, deleted=True):
            self._note(run)
            if enough():
                return False
        self._surveyed = True
        return True

    def _note(self, run: Run) -> None:
        record, info = run.data.tags["record"], run.info
        # A whole run that a user deleted stays deleted. A killed one is a twin that `close` removed.
        if info.status in ("FINISHED", "FAILED"):
            self._whole[record] = info.run_id
        elif info.lifecycle_stage == "active":
            self._half_sent[record] = info.run_id

    def _unsent_trials(self) -> Iterator[Trial]:
        for entry in self._entries.read():
            if isinstance(entry, SearchPoint) and not entry.infeasibility:
                point = Point(
                    "search_objective", as_float(entry.objective), entry.at, round(entry.seconds * 1000)
                )
                self._curves += contents.instance_points(self.sweep.info, entry.instance, point)
                self._offer(entry, entry.at, self._tuned + 1)
            elif isinstance(entry, Trial):
                self._count(entry)
                if record_tag(entry.key) not in self._whole:
                    yield entry

    def _count(self, trial: Trial) -> None:
        tuning = trial.stage == "tuning"
        self._tuned += tuning
        if tuning and trial.state == "complete" and trial.score is not None:
            self._scores[trial.number] = trial.score
        for each in trial.evaluations:
            self._offer(each, trial.finished, self._tuned + (not tuning))

    def _offer(self, found: Evaluation | SearchPoint, at: float, step: int) -> None:
        """The step counts tuning trials. What later stages find comes one step after the last of them."""
        if not found.infeasibility and self._incumbents[found.instance].offer(found):
            value = as_float(found.objective)
            for point in (Point("best_so_far", value, at, step), Point("objective", value, at)):
                self._curves += contents.instance_points(self.sweep.info, found.instance, point)

    def _send_curves(self, tags: dict[str, str] | None = None) -> None:
        if self._curves or tags:
            self.store.log(self.run_id, self._curves, tags=tags)
            self._curves.clear()
            self._curves_due = time.monotonic() + _CURVE_INTERVAL

    def _send_in_hand(self) -> None:
        # A confirmation needs the run id of the trial that it reruns.
        for stage in ("tuning", "confirmation"):
            sendings = [
                self._threads.submit(self._send_trial, each) for each in self._in_hand if each.stage == stage
            ]
            for sending in wait(sendings).done:
                sending.result()
        self._in_hand = []

    def _send_trial(self, trial: Trial) -> None:
        record = record_tag(trial.key)
        if record in self._in_doubt:
            for run in self.store.find(sweep_run=self.run_id, record=record, deleted=True):
                self._note(run)
        if record not in self._whole:
            self._in_doubt.add(record)
            self._whole[record] = self._write_run(trial, self._half_sent.pop(record, None))
        self._in_doubt.discard(record)

    def _write_run(self, trial: Trial, run_id: str | None) -> str:
        child = contents.trial_contents(self.sweep.manifest, trial)
        # A confirmation goes under the trial that it reruns, so the parent's children are the trials alone.
        confirmed = (
            None if trial.confirms is None else self._whole.get(record_tag(("tuning", trial.confirms)))
        )
        child.tags |= {PARENT_TAG: confirmed or self.run_id, "sweep_run": self.run_id}
        with tempfile.TemporaryDirectory(prefix="mipcrim-") as scratch:
            write_trial_tables(Path(scratch), self.sweep.info, trial)
            return self.store.write_finished(child, Path(scratch), run_id)
