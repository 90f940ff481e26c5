"""The compose file's MLflow service, run without Docker on a PostgreSQL that the test starts."""

import contextlib
import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import tempfile
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import pytest

from experiments.local_cluster import SWEEP, clean_environment, free_ports, run, wait_until
from experiments.tracked import finished_trials, proxied_table
from tests.deploy.files import read_yaml

SERVICES = read_yaml("docker/compose.yaml")["services"]
PROGRAMS = max((path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)
PASSWORD = secrets.token_hex(16)

pytestmark = pytest.mark.skipif(PROGRAMS is None, reason="PostgreSQL is absent: apt-get install postgresql")


@dataclass
class Server:
    port: int
    artifacts: Path
    log: Path

    @property
    def uri(self):
        return f"http://127.0.0.1:{self.port}"


def environment_of(service):
    settings = SERVICES[service]["environment"]
    return {key: re.sub(r"\$\{POSTGRES_PASSWORD:.*\}", PASSWORD, value) for key, value in settings.items()}


@contextlib.contextmanager
def serving(command, health_check, log, **options):
    """Runs a server until its health check passes. SIGINT is the quick, clean stop of both servers."""
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)

    def healthy():
        assert process.poll() is None, log.read_text()
        return run(health_check, check=False).returncode == 0

    try:
        wait_until(healthy, command[0])
        yield
    finally:
        with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(20)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def database():
    """The address of a database set up as the postgres image does from the service's environment."""
    pytest.importorskip("psycopg2", reason="psycopg2-binary is absent; it comes with the dev extra")
    settings, (port,) = environment_of("postgres"), free_ports(1)
    user, name = settings["POSTGRES_USER"], settings["POSTGRES_DB"]
    # PostgreSQL refuses to run as root, and no other user can enter pytest's own folders.
    with tempfile.TemporaryDirectory() as temporary:
        folder, owner = Path(temporary), {"user": "postgres"} if os.geteuid() == 0 else {}
        (folder / "password").write_text(settings["POSTGRES_PASSWORD"])
        if owner:
            try:
                shutil.chown(folder, **owner)
                shutil.chown(folder / "password", **owner)
            except OSError:
                pytest.skip("PostgreSQL cannot run as the root of a user namespace, which has no other user")
        initdb = [PROGRAMS / "initdb", "data", "-U", user, "--pwfile=password", "--auth=scram-sha-256"]
        subprocess.run([*initdb, "--no-sync", "--locale=C", "-E", "UTF8"], cwd=folder, check=True, **owner)
        command = [PROGRAMS / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", ""]
        _, program, *options = SERVICES["postgres"]["healthcheck"]["test"]
        health_check = [PROGRAMS / program, *options, f"--port={port}"]
        with serving(command, health_check, folder / "log", cwd=folder, **owner):
            create = [PROGRAMS / "createdb", "-h", "127.0.0.1", "-p", port, "-U", user, name]
            run(create, clean_environment() | {"PGPASSWORD": PASSWORD})
            yield f"127.0.0.1:{port}"


@pytest.fixture(scope="module")
def server(database, tmp_path_factory):
    """Only addresses and the artifact folder differ from the compose file."""
    folder, (port,) = tmp_path_factory.mktemp("mlflow"), free_ports(1)
    server = Server(port, folder / "artifacts", folder / "log")
    settings = environment_of("mlflow")
    settings |= {
        "MLFLOW_HOST": "127.0.0.1",
        "MLFLOW_PORT": str(port),
        "MLFLOW_BACKEND_STORE_URI": settings["MLFLOW_BACKEND_STORE_URI"].replace("postgres:5432", database),
        "MLFLOW_ARTIFACTS_DESTINATION": str(server.artifacts),
    }
    service = SERVICES["mlflow"]
    health_check = [word.replace(":5000", f":{port}") for word in service["healthcheck"]["test"][1:]]
    with serving(
        service["command"], health_check, server.log, cwd=folder, env=clean_environment() | settings
    ):
        yield server


def status_for(server, host):
    url = f"{server.uri}/api/2.0/mlflow/experiments/get?experiment_id=0"
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, headers={"Host": host}), timeout=60
        ) as answer:
            return answer.status
    except urllib.error.HTTPError as error:
        return error.code


def test_server_answers_to_the_names_that_the_head_and_a_browser_use(server):
    from_head = SERVICES["head"]["environment"]["MLFLOW_TRACKING_URI"].removeprefix("http://")
    hosts = [from_head, "localhost:5000", "127.0.0.1:5000", "other.example:5000"]
    assert [status_for(server, host) for host in hosts] == [200, 200, 200, 403]


@pytest.mark.ray
def test_sweep_lands_in_postgresql_with_proxied_artifacts(database, server, cluster, tmp_path):
    options = ["--trials", 4, "--workers", 1, "--search", 0, "--out", tmp_path / "sweep", "--json"]
    options += ["--set", "cluster.device=cpu", "--set", "confirm=0", "--set", "tracking.plots=false"]
    done = run([*SWEEP, "sk:n=40,seed=0", *options], cluster.env | {"MLFLOW_TRACKING_URI": server.uri})

    _, trials = finished_trials(server.uri, json.loads(done.stdout)["run_id"])
    for trial in trials:
        energies = proxied_table(server.uri, trial, "replicas")["energy"]
        assert min(energies) == pytest.approx(trial.data.metrics["energy_best"])
    assert len(list(server.artifacts.rglob("replicas.parquet"))) == 4

    query = "SELECT value FROM tags WHERE key = 'trial' ORDER BY value"
    psql = [PROGRAMS / "psql", "-XAtc", query, f"postgresql://mlflow@{database}/mlflow"]
    assert run(psql, clean_environment() | {"PGPASSWORD": PASSWORD}).stdout.split() == ["0", "1", "2", "3"]
    assert PASSWORD not in server.log.read_text()
