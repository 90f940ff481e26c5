"""A batch in MLflow: a run for each instance. A replaced answer's goes to the deleted runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mipcrim_dist.tracking.batch.findings import findings, headline
from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.mlflow import views
from mipcrim_dist.tracking.mlflow.contents import PARENT_TAG, SOLVER, Contents, Point, code_tags, record_tag
from mipcrim_dist.tracking.mlflow.description import as_markdown, description_tags, joined, link_line
from mipcrim_dist.tracking.mlflow.mirror import Mirror
from mipcrim_dist.tracking.mlflow.store import Store
from mipcrim_dist.tracking.records import ANSWER, STATUSES, Answer

_MOST_LISTED = 5
# Under the names that a sweep's parent run has for them.
_METRICS = {"gap": "gap_percent"} | {
    name: name for name in ("objective", "feasible", "bound", "gap_to_bound", "sync", "seconds", "variables")
}


class BatchMirror(Mirror[Answer]):
    kind = "batch"
    parent_files = ("results.csv", "results.parquet", "report.html")

    def __init__(self, batch: BatchReader, store: Store) -> None:
        self._batch, info = batch, batch.info
        self._tags = {"solver": SOLVER} | info.tags | {"batch": info.name, "batch_id": info.batch_id}
        super().__init__(batch, info.batch_id, store)

    def _parent(self) -> Contents:
        batch = self._batch
        tags = (
            self._tags | {"stage": self.kind} | (code_tags(batch.openings[-1].code) if batch.openings else {})
        )
        return Contents(name=batch.info.name, started=batch.info.created, tags=tags)

    def _records(self) -> Iterator[Answer]:
        return (entry for entry in self._entries.read() if isinstance(entry, Answer))

    def _child(self, record: Answer, files: Path) -> Contents:
        figures = dict(record.figures)
        # In a list of runs, an infeasible objective would outrank the true ones.
        if not figures.get("feasible"):
            figures["objective"] = figures["gap"] = figures["gap_to_bound"] = None
        if record.content is not None:
            (files / Path(record.solution_file).name).write_bytes(record.content.tobytes())
        own = {
            name: getattr(record, name)
            for name in ("instance", "source", "error", "worker", "node", "device")
        }
        own |= {name: figures.get(name) for name in ("kind", "sense", "found_by", "stopped")}
        own |= {
            "stage": ANSWER,
            "state": record.status,
            "record": record_tag(record.key),
            PARENT_TAG: self.run_id,
        }
        return Contents(
            name=record.instance,
            started=record.started,
            ended=record.finished,
            status="FAILED" if record.error else "FINISHED",
            tags=self._tags | {name: value for name, value in own.items() if value},
            params=record.settings | ({"seed": figures["seed"]} if "seed" in figures else {}),
            metrics=[
                Point(metric, figures[name], record.finished)
                for name, metric in _METRICS.items()
                if figures.get(name) is not None
            ],
        )

    def _totals(self, at: float) -> tuple[list[Point], dict[str, Any]]:
        counts = {f"instances_{status}": self._batch.statuses[status] for status in STATUSES}
        return [Point(*each, at) for each in (counts | {"instances": len(self._batch.rows)}).items()], {}

    def _summarise(self) -> None:
        batch, experiment = self._batch, self.store.experiment_id
        standing = {record_tag((ANSWER, row.number)) for row in batch.rows.values()}
        for record in self._whole.keys() - standing - self._deleted:
            self.store.delete(self._whole[record])
            self._deleted.add(record)
        links = {"All instances": views.listing_page(experiment, self._under_parent, "gap_to_bound", False)}
        if (batch.path / "report.html").is_file():
            links = {"Report": views.run_page(experiment, self.run_id, "report.html")} | links
        sections = [f"**{headline(batch)}.**", link_line(links)]
        for title, listed, more in findings(batch, _MOST_LISTED):
            lines = [f"- {as_markdown(name)}: {as_markdown(text[:150])}" for name, text in listed]
            sections.append("\n".join([f"**{title}**\n", *lines, *[f"- and {more} more"] * bool(more)]))
        parent = self.store.get(self.run_id)
        self.store.log(
            self.run_id, tags=description_tags(parent.data.tags if parent else {}, joined(sections))
        )
