"""MLflow's own server, with a first page that suits sweeps: `mlflow server --app-name mipcrim`.

The UI keeps its mode and its columns in the browser, and no tag of an experiment sets them. So the page gets
a script that fills in those that the user has not chosen. A UI that no longer reads them ignores them.
"""

import json
from typing import Any

from mipcrim_dist.tracking.mlflow.views import COLUMNS, VIEW_TAG

_SCRIPT = """<script>{
const preset = (key, value) => localStorage.getItem(key) ?? localStorage.setItem(key, JSON.stringify(value));
preset("mlflow.workflowType_v1", "machine_learning");
preset("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", true);
const stored = key => JSON.parse(localStorage.getItem(key) ?? "null");
fetch("ajax-api/2.0/mlflow/experiments/search?max_results=1000").then(answer => answer.json()).then(found => {
  for (const {experiment_id, tags} of found.experiments ?? []) try {
    const view = tags?.find(tag => tag.key === VIEW_TAG);
    const wanted = view ? JSON.parse(JSON.parse(view.value).state).selectedColumns : COLUMNS;
    // Each column is offered once, so one that the user hides stays hidden.
    const offers = `mipcrim.columns.${experiment_id}`, offered = stored(offers) ?? [];
    const page = `MLflowLocalStorage-1.1-ExperimentPage-["${experiment_id}"]-ReactComponentState`;
    const state = stored(page) ?? {}, added = wanted.filter(column => !offered.includes(column));
    state.selectedColumns = [...new Set([...state.selectedColumns ?? [], ...added])];
    localStorage.setItem(page, JSON.stringify(state));
    localStorage.setItem(offers, JSON.stringify([...offered, ...added]));
  } catch {}
});
}</script>""".replace("VIEW_TAG", json.dumps(VIEW_TAG)).replace("COLUMNS", json.dumps(COLUMNS))


def create_app() -> Any:
    from flask import Response, request
    from mlflow.server import app as pages
    from mlflow.server.fastapi_app import app

    @pages.after_request
    def add_presets(response: Response) -> Response:
        if request.path == "/" and response.status_code == 200 and response.mimetype == "text/html":
            response.direct_passthrough = False
            response.set_data(response.get_data().replace(b"</head>", _SCRIPT.encode() + b"</head>", 1))
        return response

    return app
