"""Serves the MLflow UI on a folder's runs."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import quote

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.tracking.folder.journal import JOURNAL
from mipcrim_dist.tracking.folders import MANIFESTS, Reader, read_folder
from mipcrim_dist.tracking.mlflow.local_store import DATABASE, holds_run, prepare
from mipcrim_dist.tracking.mlflow.location import (
    answers,
    chosen_uri,
    last_location,
    last_uri,
    mlflow_environment,
    server_address,
)
from mipcrim_dist.tracking.mlflow.views import runs_page
from mipcrim_dist.tracking.redaction import redact
from mipcrim_dist.tracking.systems import require_posix

HOST = "127.0.0.1"


def latest_sweep(here: Path) -> Path:
    places = "", "*/", "sweeps/*/", "batches/*/"
    found = [path for place in places for name in MANIFESTS for path in here.glob(place + name)]
    if not found:
        raise InputError(
            f"there is no sweep or batch in {here.resolve()}, its sweeps/ or its batches/. Name the folder."
        )
    return max(found, key=lambda path: path.stat().st_mtime).parent


def server_of(folder: Path) -> str | None:
    """The address, with no secret, of the server that the sweep's runs went to."""
    return server_address(last_location(folder).get("uri") or "")


def remote_page(server: str, folder: Path) -> str | None:
    """The sweep's page on the server, unless that is down or another one has taken its port."""
    where = last_location(folder)
    if not answers(server, f"api/2.0/mlflow/runs/get?run_id={quote(where['run_id'])}"):
        return None
    return f"{server}/{runs_page(where['experiment_id'], saved_view=where['saved_view'])}"


def serve(folder: Path, port: int, announce: Callable[[str], None]) -> None:
    """Run MLflow's server until it is interrupted. `announce` gets the page once it answers."""
    require_posix("`mipcrim ui`")
    port = _free_port(port)
    uri, experiment_id = _store(folder)
    address = f"http://{HOST}:{port}"
    # One worker and no job runner are enough to read with, and start in a fraction of the time.
    options = [f"--host={HOST}", f"--port={port}", "--workers=1", "--no-serve-artifacts"]
    # A checkout that was never installed has no entry points, and gets MLflow's plain first page.
    if has_presets := bool(entry_points(group="mlflow.app", name="mipcrim")):
        options.append("--app-name=mipcrim")
    saved_view = not has_presets and last_location(folder).get("saved_view", False)
    page = runs_page(experiment_id, saved_view=saved_view) if experiment_id else "#/experiments"
    settings = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with tempfile.TemporaryFile("w+", errors="replace") as log, _ending_on_signals():
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "mlflow", "server", *options],
            env=mlflow_environment() | settings,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=0,
        )
        try:
            while server.poll() is None and not answers(address):
                time.sleep(0.2)
            if server.poll() is None:
                announce(f"{address}/{page}")
            if server.wait():
                log.seek(0)
                raise MipcrimError(f"the MLflow server failed:\n{redact(log.read(), uri)[-1500:]}")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _store(folder: Path) -> tuple[str, str | None]:
    """The URI and the experiment to show: where the runs went, or else the folder's own copy of them."""
    where = last_location(folder)
    if where.get("uri") and not server_of(folder):
        given = chosen_uri(None)
        uri = given if given and redact(given) == where["uri"] else str(last_uri(folder))
        return uri, where["experiment_id"]
    if (folder / DATABASE).is_file():
        uri = prepare(folder)
        if not (folder / JOURNAL).exists() or holds_run(folder, where.get("run_id")):
            return uri, where.get("experiment_id")
    return _copy_of_runs(read_folder(folder))


def _copy_of_runs(reader: Reader) -> tuple[str, str]:
    """Fill the folder's own store from the journal. A later `sync` still goes where the runs last went."""
    os.environ.update(mlflow_environment())
    from mipcrim_dist.tracking.mlflow.mirrors import mirror_of

    mirror = mirror_of(reader, None)
    mirror.attach()
    mirror.store.save_view()
    mirror.send(lambda: False)
    mirror.close()
    mirror.upload_results()
    return mirror.store.uri, mirror.store.experiment_id


def _free_port(port: int) -> int:
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"cannot listen on port {port}: {cause}. Choose another with --port.") from None


@contextmanager
def _ending_on_signals() -> Iterator[None]:
    """Ctrl-C is the ordinary way out. A kill or a closed terminal must take the server along too."""
    earlier = {
        each: signal.signal(each, signal.default_int_handler) for each in (signal.SIGTERM, signal.SIGHUP)
    }
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for each, handler in earlier.items():
            signal.signal(each, handler)
