"""Which MLflow a folder's runs go to, and the environment that MLflow gets."""

import json
import os
import ssl
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking.folder.files import save
from mipcrim_dist.tracking.folder.manifest import as_json
from mipcrim_dist.tracking.redaction import MASK, redact

ARTIFACTS = "mlartifacts"
_LOCATION = "tracking.json"
# The writer retries by itself. MLflow's own retries take minutes, and a repeated POST can make a second run.
_REQUIRED = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true"}
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "PGCONNECT_TIMEOUT": "10",
}


def mlflow_environment() -> dict[str, str]:
    """The environment of a process that is about to import MLflow."""
    return _DEFAULTS | dict(os.environ) | _REQUIRED


def chosen_uri(uri: str | None) -> str | None:
    """None stands for the folder's own store."""
    return (uri or os.environ.get("MLFLOW_TRACKING_URI", "")).strip() or None


def remember_location(
    folder: Path, uri: str | None, experiment_id: str, run_id: str, saved_view: bool
) -> None:
    stored = {"uri": uri and redact(uri), "experiment_id": experiment_id, "run_id": run_id}
    save(folder / _LOCATION, as_json({"format_version": 1, **stored, "saved_view": saved_view}).encode())


def last_location(folder: Path) -> dict[str, Any]:
    """Where the runs last went. It is only a hint, so a missing or damaged file means nowhere."""
    with suppress(OSError, ValueError, KeyError, AttributeError):
        stored = json.loads((folder / _LOCATION).read_bytes())
        stored.setdefault("saved_view", False)
        return {name: stored[name] for name in ("uri", "experiment_id", "run_id", "saved_view")}
    return {}


def last_uri(folder: Path) -> str | None:
    uri: str | None = last_location(folder).get("uri")
    if uri and MASK in uri:
        raise InputError(
            f"the runs of {folder} went to {uri}, whose secret is not stored. "
            "Give the whole URI in MLFLOW_TRACKING_URI."
        )
    return uri


def server_address(uri: str) -> str | None:
    """Where a browser finds the server of a URI whose secrets are masked. A database has no such address."""
    if not uri.startswith(("http://", "https://")):
        return None
    return uri.replace(f"{MASK}@", "").partition("?")[0].rstrip("/")


def answers(server: str, page: str = "health") -> bool:
    """Whether an MLflow server is there and has the page. One that asks for a login is taken to."""
    parts = urlsplit(redact(server).replace(f"{MASK}@", ""))
    address = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}/{page}"
    # A proxy of the user's would not reach this machine's own ports.
    direct = [ProxyHandler({})] if parts.hostname in ("127.0.0.1", "localhost", "::1") else []
    try:
        build_opener(*direct).open(address, timeout=5).close()
    except HTTPError as error:
        return error.code < 500 and error.code != 404
    except (OSError, HTTPException, ValueError) as error:
        # MLflow's client may have been told of a certificate that this check does not know.
        return isinstance(getattr(error, "reason", error), ssl.SSLError)
    return True
