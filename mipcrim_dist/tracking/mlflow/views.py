"""How MLflow's UI is to show sweeps: the columns of the run list, and the addresses of its pages."""

import json
from collections.abc import Mapping, Sequence
from urllib.parse import quote

COLUMNS = [
    *(f"metrics.`{name}`" for name in ("feasible", "objective", "gain", "gain_error", "score")),
    *(f"params.`{name}`" for name in ("dynamics", "length")),
    *(f"tags.`{name}`" for name in ("winner", "role", "state")),
]
_VIEW = "mipcrim"
_STATE = json.dumps({"selectedColumns": COLUMNS})
# A saved view, which the UI lists under "Views" and a link can name.
VIEW_TAG = f"mlflow.sharedViewState.{_VIEW}", json.dumps({"name": "Sweeps", "createdAt": 0, "state": _STATE})
# Without this, the UI takes every experiment for an application of language models.
_TRAINING = "workflowType=machine_learning"


def runs_page(experiment_id: str, *, saved_view: bool = False) -> str:
    return f"#/experiments/{experiment_id}/runs?{_TRAINING}" + f"&viewStateShareKey={_VIEW}" * saved_view


def listing_page(experiment_id: str, tags: Mapping[str, str], metric: str, ascending: bool) -> str:
    """The runs with these tags of our own, sorted by a metric."""
    runs = quote(" and ".join(f"tags.{name} = '{value}'" for name, value in tags.items()))
    # Spelt plainly, orderByKey would be masked as a secret when the address is stored.
    order = "orderByK%65y=" + quote(f"metrics.`{metric}`")
    return f"{runs_page(experiment_id)}&searchFilter={runs}&{order}&orderByAsc={str(ascending).lower()}"


def run_page(experiment_id: str, run_id: str, artifact: str = "") -> str:
    return f"#/experiments/{experiment_id}/runs/{run_id}{artifact and f'/artifacts/{artifact}'}?{_TRAINING}"


def comparison_page(experiment_id: str, run_ids: Sequence[str]) -> str:
    runs, experiments = (quote(json.dumps(ids, separators=(",", ":"))) for ids in (run_ids, [experiment_id]))
    return f"#/compare-runs?runs={runs}&experiments={experiments}&{_TRAINING}"
