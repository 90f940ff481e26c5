"""Drives clusters/local.sh, for the benchmarks and tests that need several nodes or `ray job submit`."""

import contextlib
import os
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self, TypeVar

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = ROOT / "clusters" / "local.sh"
SUBMIT = ["ray", "job", "submit", "--runtime-env", "clusters/runtime-env.yaml", "--working-dir", "."]
SWEEP = ["python", "-m", "mipcrim_dist", "sweep"]
DEADLINE = 400

T = TypeVar("T")
Done = subprocess.CompletedProcess[str]


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def wait_until(condition: Callable[[], T], what: str) -> T:
    deadline = time.monotonic() + DEADLINE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.2)
    return value


def clean_environment() -> dict[str, str]:
    """This interpreter's programs first, and none of this process's Ray or MLflow settings."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("RAY_", "MLFLOW_"))}
    return kept | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "RAY_USAGE_STATS_ENABLED": "0",
    }


def run(command: Iterable[object], env: dict[str, str] | None = None, check: bool = True) -> Done:
    done = subprocess.run(
        [str(word) for word in command],
        cwd=ROOT,
        env=env or clean_environment(),
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert not check or done.returncode == 0, f"{done.args} failed:\n{done.stdout}\n{done.stderr}"
    return done


class LocalCluster:
    """Nodes node1 (the head), node2, ... at 127.0.0.2, 127.0.0.3, ..., and an MLflow server.

    `env` is the environment of a client. A job's relative `out` lands under `home`.
    """

    def __init__(self, folder: str | Path, nodes: int = 2, cpus: int = 1, gpus: int = 0) -> None:
        self.folder = Path(folder) / "cluster"
        self.home = Path(folder) / "home"
        self._shape = ["--nodes", nodes, "--cpus", cpus, "--gpus", gpus]
        self.env = clean_environment() | {
            "MIPCRIM_HOME": str(self.home),
            # Ray notices a dead node in 3 s instead of 15.
            "RAY_health_check_period_ms": "1000",
            "RAY_health_check_failure_threshold": "3",
        }

    def __enter__(self) -> Self:
        ray, dashboard, mlflow = free_ports(3)
        self.script(
            "start", *self._shape, "--port", ray, "--dashboard-port", dashboard, "--mlflow-port", mlflow
        )
        words = shlex.split(self.script("env").stdout)
        self.env |= dict(word.split("=", 1) for word in words if "=" in word)
        return self

    def __exit__(self, *_: object) -> None:
        self.script("stop")

    @property
    def tracking_uri(self) -> str:
        return self.env["MLFLOW_TRACKING_URI"]

    def script(self, *arguments: object, check: bool = True) -> Done:
        return run([SCRIPT, *arguments, "--dir", self.folder], self.env, check)

    def add_node(self, cpus: int = 1, gpus: int = 0) -> str:
        return self.script("add", "--cpus", cpus, "--gpus", gpus).stdout.strip()

    def kill_node(self, name: str) -> None:
        self.script("kill", name)

    @staticmethod
    def address_of(name: str) -> str:
        return f"127.0.0.{int(name.removeprefix('node')) + 1}"

    def submit_sweep(
        self, *arguments: object, job_id: str | None = None, wait: bool = True, check: bool = True
    ) -> Done:
        """Submit a sweep as the README does. With `wait`, the job's log is in the result's stdout."""
        options = (["--submission-id", job_id] if job_id else []) + ([] if wait else ["--no-wait"])
        return run([*SUBMIT, *options, "--", *SWEEP, *arguments], self.env, check)

    def job(self, action: str, job_id: str) -> str:
        """The output of `ray job stop`, `status` or `logs`."""
        return run(["ray", "job", action, job_id], self.env).stdout
