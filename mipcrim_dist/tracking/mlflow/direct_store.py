"""Writes runs straight into a folder's SQLite store. It is used only on a schema that it is tested on."""

import math
import shutil
import sys
import uuid
from pathlib import Path
from typing import Any

import sqlalchemy
from mlflow.entities import Metric
from mlflow.store.tracking.dbmodels.models import SqlLatestMetric, SqlMetric, SqlParam, SqlRun, SqlTag

from mipcrim_dist.tracking.mlflow.contents import Contents
from mipcrim_dist.tracking.mlflow.location import BUSY_SECONDS
from mipcrim_dist.tracking.mlflow.store import Store, as_metrics, as_texts, milliseconds


class DirectStore(Store):
    """Writes each finished run in one transaction, through MLflow's own table definitions.

    MLflow's client has no call for several runs, and takes three times as long over each, which is more
    than a sweep of a small instance can spare: see docs/results.md. All else goes through the client.
    """

    def __init__(self, uri: str, experiment: str, artifacts: Path) -> None:
        super().__init__(uri, experiment)
        self._artifacts = artifacts.resolve()
        self._engine = sqlalchemy.create_engine(self.uri, connect_args={"timeout": BUSY_SECONDS})

    def write_finished(self, contents: Contents, files: Path, run_id: str | None = None) -> str:
        if run_id is not None:
            return super().write_finished(contents, files, run_id)
        run_id = uuid.uuid4().hex
        artifacts = self._artifacts / run_id / "artifacts"
        try:
            shutil.copytree(files, artifacts, copy_function=shutil.copyfile)
            artifacts.chmod(artifacts.parent.stat().st_mode)  # `files` is private to its owner
            with self._engine.begin() as connection:
                for model, rows in self._rows(contents, artifacts):
                    if rows:
                        connection.execute(
                            model.__table__.insert(), [row | {"run_uuid": run_id} for row in rows]
                        )
        except Exception:
            shutil.rmtree(artifacts.parent, ignore_errors=True)
            raise
        return run_id

    def _rows(self, contents: Contents, artifacts: Path) -> list[tuple[Any, list[dict[str, Any]]]]:
        tags = self.first_tags(contents)
        run = {
            "name": tags["mlflow.runName"],
            "experiment_id": int(self.experiment_id),
            "user_id": tags["mlflow.user"],
            "status": contents.status,
            "start_time": milliseconds(contents.started),
            "end_time": milliseconds(contents.ended or contents.started),
            "artifact_uri": artifacts.as_uri(),
            "source_type": "UNKNOWN",
            **dict.fromkeys(("source_name", "source_version", "entry_point_name"), ""),
        }
        metrics = sorted(set(as_metrics(contents.metrics)), key=lambda each: (each.step, each.timestamp))
        latest = {each.key: each for each in metrics}
        return [
            (SqlRun, [run]),
            (SqlTag, [{"key": key, "value": value} for key, value in tags.items()]),
            (SqlParam, [{"key": key, "value": value} for key, value in as_texts(contents.params).items()]),
            (SqlMetric, [_metric_row(each) for each in metrics]),
            (SqlLatestMetric, [_metric_row(each) for each in latest.values()]),
        ]


def _metric_row(metric: Metric) -> dict[str, Any]:
    # As MLflow stores them: NaN as 0 with a flag, and an infinity as the largest float.
    missing = math.isnan(metric.value)
    value = 0.0 if missing else max(-sys.float_info.max, min(metric.value, sys.float_info.max))
    return {
        "key": metric.key,
        "value": value,
        "timestamp": metric.timestamp,
        "step": metric.step,
        "is_nan": missing,
    }
