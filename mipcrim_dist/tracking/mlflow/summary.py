"""Says on the parent run what won, and marks the winner's and the default's runs."""

from collections.abc import Mapping
from typing import Any

from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.mlflow import views
from mipcrim_dist.tracking.mlflow.contents import record_tag
from mipcrim_dist.tracking.mlflow.description import description, description_tags
from mipcrim_dist.tracking.mlflow.store import Store, as_texts
from mipcrim_dist.tracking.outcome import verdict_of, winner_of
from mipcrim_dist.tracking.records import cells

_WINNING, _ROLE = "winner.", "role"
_MOST_COMPARED = 8


class Summary:
    """A resume can change the winner, and MLflow's params cannot change, so all of this is in tags."""

    def __init__(self, sweep: SweepReader, store: Store, parent: str, runs: Mapping[str, str]) -> None:
        self._sweep, self._store, self._parent, self._runs = sweep, store, parent, runs
        self._verdict, self._winner = verdict_of(sweep), winner_of(sweep)

    def write(self, scores: Mapping[int, float]) -> None:
        """`scores` are those of the complete trials."""
        parent = self._store.get(self._parent)
        held = parent.data.tags if parent else {}
        winning = self._winning_parameters()
        tags = {_WINNING + name: value for name, value in winning.items()}
        if self._verdict:
            tags["default_kept"] = str(self._verdict.default_kept).lower()
        tags |= description_tags(held, description(self._sweep, winning, self._links(scores)))
        self._store.log(self._parent, tags=tags)
        ours = {name for name in held if name.startswith(_WINNING) or name == "default_kept"}
        self._store.untag(self._parent, ours - as_texts(tags).keys())
        self._mark_roles()

    def _run_of(self, trial: int | None) -> str | None:
        return None if trial is None else self._runs.get(record_tag(("tuning", trial)))

    def _winning_parameters(self) -> dict[str, Any]:
        if self._verdict and self._verdict.strategy:
            return self._verdict.strategy
        trial = next((each for each in self._sweep.trials() if each.key == ("tuning", self._winner)), None)
        if not (trial and trial.evaluations):
            return {}
        return cells(trial.evaluations[0].parameters) | {"replicas": len(trial.evaluations[0].energies)}

    def _links(self, scores: Mapping[int, float]) -> dict[str, str]:
        experiment, links = self._store.experiment_id, {}
        if (self._sweep.path / "report.html").is_file():
            links["Report"] = views.run_page(experiment, self._parent, "report.html")
        if winner := self._run_of(self._winner):
            links["The winner's run"] = views.run_page(experiment, winner)
        tuning = {"sweep_run": self._parent, "stage": "tuning"}
        links["All trials, best first"] = views.listing_page(experiment, tuning, "score", True)
        trials = [self._winner, 0 if self._verdict else None, *sorted(scores, key=scores.__getitem__)]
        compared = list(dict.fromkeys(filter(None, map(self._run_of, trials))))[:_MOST_COMPARED]
        if len(compared) > 1:
            links["Compare the best trials"] = views.comparison_page(experiment, compared)
        return links

    def _mark_roles(self) -> None:
        roles = {self._run_of(0): "default"} if self._verdict else {}
        roles[self._run_of(self._winner)] = "winner"
        for run in list(self._store.find({"sweep_run": self._parent, _ROLE: "winner"})):
            if run.info.run_id not in roles:
                self._store.untag(run.info.run_id, [_ROLE])
        for run_id in filter(None, roles):
            marked = self._store.get(run_id)
            if marked and marked.info.lifecycle_stage == "active":
                self._store.log(run_id, tags={_ROLE: roles[run_id]})
