"""A page is one file with no script and no link to anything, so MLflow and mail can show it."""

import base64
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mipcrim_dist.tracking.folder.files import save
from mipcrim_dist.tracking.folder.manifest import as_json
from mipcrim_dist.tracking.outcome import origin, shown, with_error
from mipcrim_dist.tracking.records import cells, varying

REPORT = "report.html"


def render(template: str, path: Path, **values: Any) -> None:
    pages = Environment(
        loader=PackageLoader("mipcrim_dist.tracking.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "shown": shown,
        "with_error": with_error,
        "cells": cells,
        "varying": lambda trials: varying([trial.sample for trial in trials]),
        "origin": origin,
        "json": as_json,
        "inline": lambda image: "data:image/png;base64," + base64.b64encode(image).decode(),
        "date": lambda at: f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M} UTC",
    }
    save(path, pages.get_template(template).render(values).encode(errors="replace"))
