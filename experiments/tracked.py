"""Reads back what a sweep left on an MLflow server."""

import io
import json
import urllib.request
from typing import Any

import pyarrow.parquet as pq


def printed_result(output: str) -> Any:
    """The JSON object of `sweep --json`, from among the lines of a job's log."""
    return json.JSONDecoder().raw_decode(output, output.index("\n{") + 1)[0]


def finished_trials(tracking_uri: str, run_id: str) -> tuple[Any, list[Any]]:
    """The parent run and its trials in order, having checked that no run was left unfinished."""
    from mlflow import MlflowClient

    client = MlflowClient(tracking_uri)
    parent = client.get_run(run_id)
    children = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{run_id}'")
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}
    trials = [run for run in children if "trial" in run.data.tags]
    return parent, sorted(trials, key=lambda run: int(run.data.tags["trial"]))


def proxied_table(tracking_uri: str, run: Any, name: str) -> Any:
    """A Parquet artifact, fetched through the server as a client with no shared disk would."""
    scheme, path = run.info.artifact_uri.split(":", 1)
    assert scheme == "mlflow-artifacts"
    url = f"{tracking_uri}/api/2.0/mlflow-artifacts/artifacts{path}/{name}.parquet"
    with urllib.request.urlopen(url, timeout=60) as response:
        return pq.read_table(io.BytesIO(response.read())).to_pydict()
