"""A sweep in MLflow: a run for each trial, and the best so far as curves of the parent."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.folder.tables import write_trial_tables
from mipcrim_dist.tracking.incumbent import Incumbent
from mipcrim_dist.tracking.mlflow import contents
from mipcrim_dist.tracking.mlflow.contents import PARENT_TAG, Contents, Point, record_tag
from mipcrim_dist.tracking.mlflow.mirror import Mirror
from mipcrim_dist.tracking.mlflow.store import Store
from mipcrim_dist.tracking.mlflow.summary import Summary
from mipcrim_dist.tracking.records import Evaluation, SearchPoint, Trial, as_float, varying


class SweepMirror(Mirror[Trial]):
    kind = "sweep"
    parent_files = ("best_*", "trials.parquet", "search.parquet", "report.html", "plots")

    def __init__(self, sweep: SweepReader, store: Store) -> None:
        self.sweep = sweep
        super().__init__(sweep, sweep.manifest.sweep_id, store)

    def _start_over(self) -> None:
        super()._start_over()
        self._tuned = 0
        self._incumbents = [Incumbent(instance.maximize) for instance in self.sweep.info.instances]
        self._scores: dict[int, float] = {}
        self._samples: list[dict[str, Any]] = []

    def _parent(self) -> Contents:
        return contents.parent_contents(self.sweep)

    def _totals(self, at: float) -> tuple[list[Point], dict[str, Any]]:
        return list(contents.summary_points(self.sweep, at)), contents.answer_tags(self.sweep)

    def _summarise(self) -> None:
        Summary(self.sweep, self.store, self.run_id, self._whole).write(self._scores)
        self.store.save_view(varying(self._samples))

    def _records(self) -> Iterator[Trial]:
        for entry in self._entries.read():
            if isinstance(entry, SearchPoint) and not entry.infeasibility:
                point = Point(
                    "search_objective", as_float(entry.objective), entry.at, round(entry.seconds * 1000)
                )
                self._curves += contents.instance_points(self.sweep.info, entry.instance, point)
                self._offer(entry, entry.at, self._tuned + 1)
            elif isinstance(entry, Trial):
                self._count(entry)
                yield entry

    def _rounds(self, records: list[Trial]) -> list[list[Trial]]:
        """A confirmation needs the run id of the trial that it reruns."""
        return [[each for each in records if each.stage == stage] for stage in ("tuning", "confirmation")]

    def _child(self, record: Trial, files: Path) -> Contents:
        child = contents.trial_contents(self.sweep.manifest, record)
        # A confirmation goes under the trial that it reruns, so the parent's children are the trials alone.
        confirmed = record.confirms is not None and self._whole.get(record_tag(("tuning", record.confirms)))
        child.tags[PARENT_TAG] = confirmed or self.run_id
        write_trial_tables(files, self.sweep.info, record)
        return child

    def _count(self, trial: Trial) -> None:
        tuning = trial.stage == "tuning"
        self._tuned += tuning
        if tuning and trial.state == "complete" and trial.score is not None:
            self._scores[trial.number] = trial.score
            self._samples.append(trial.sample)
        for each in trial.evaluations:
            self._offer(each, trial.finished, self._tuned + (not tuning))

    def _offer(self, found: Evaluation | SearchPoint, at: float, step: int) -> None:
        """The step counts tuning trials. What later stages find comes one step after the last of them."""
        if not found.infeasibility and self._incumbents[found.instance].offer(found):
            value = as_float(found.objective)
            for point in (Point("best_so_far", value, at, step), Point("objective", value, at)):
                self._curves += contents.instance_points(self.sweep.info, found.instance, point)
