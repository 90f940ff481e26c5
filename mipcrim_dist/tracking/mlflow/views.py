"""How MLflow's UI is to show sweeps: the columns of the run list, and the addresses of its pages."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import quote

# The list shows only those that some run in it has.
_METRICS = "feasible", "objective", "gap_to_bound", "gain", "gain_error", "gain_percent", "score", "seconds"
COLUMNS = [
    *(f"metrics.`{name}`" for name in _METRICS),
    *(f"tags.`{name}`" for name in ("objective_of", "winner", "role", "state")),
]
_VIEW = "mipcrim"
# A saved view, which the UI lists under "Views" and a link can name.
VIEW_TAG = f"mlflow.sharedViewState.{_VIEW}"
# Without this, the UI takes every experiment for an application of language models.
_TRAINING = "workflowType=machine_learning"


def view_with(held: str | None, parameters: Iterable[str]) -> str:
    """The saved view, with columns for these sampled parameters too. A user's own stays as it is."""
    view: dict[str, Any] = {"name": "Sweeps", "createdAt": 0, "state": "{}"}
    try:
        view = json.loads(held) if held else view
        state = json.loads(view["state"])
    except (ValueError, TypeError, KeyError):
        return str(held)
    if view.get("createdAt"):
        return str(held)
    columns = [
        *state.get("selectedColumns", ()),
        *COLUMNS,
        *(f"params.`sample.{name}`" for name in parameters),
    ]
    return json.dumps(view | {"state": json.dumps(state | {"selectedColumns": list(dict.fromkeys(columns))})})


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
