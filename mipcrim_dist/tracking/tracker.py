"""The driver's handle on the writer process.

MLflow spends tens of milliseconds of Python on each run. In a process of its own, that never holds up the
driver's loop, and it can still end the parent run after the driver was killed.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.tracking.folders import read_folder
from mipcrim_dist.tracking.mlflow.location import chosen_uri, mlflow_environment, server_address
from mipcrim_dist.tracking.mlflow.views import run_page
from mipcrim_dist.tracking.redaction import redact
from mipcrim_dist.tracking.systems import require_posix

logger = logging.getLogger("mipcrim_dist.tracking")
_PATIENCE, _TICK_SECONDS = 30.0, 0.5


@dataclass(frozen=True)
class Delivery:
    """What reached MLflow. If it is not complete, `mipcrim sync` does the rest."""

    complete: bool
    unsent: int
    error: str | None = None


class Tracker:
    """Keeps MLflow level with the journal in `folder`. It needs no call for each trial."""

    def __init__(self, folder: str | PathLike[str], uri: str | None = None, plots: bool = True) -> None:
        require_posix("sending runs to MLflow")
        self._reader = read_folder(folder, warn=False)
        self._secret_uri = chosen_uri(uri)
        self.uri = redact(self._secret_uri or "")
        self.run_id = self._experiment_id = ""
        self.sent = 0
        self._outcome: dict[str, Any] = {}
        self._last_words: deque[str] = deque(maxlen=5)
        self._checked, self._over = threading.Event(), threading.Event()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mipcrim_dist.tracking.writer"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=mlflow_environment() | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            process_group=0,  # Ctrl-C is for the driver, which decides how the writer ends
        )
        self._order(folder=str(Path(folder).resolve()), uri=self._secret_uri, plots=plots)
        threading.Thread(target=self._listen, name="tracker", daemon=True).start()

    @property
    def run_url(self) -> str | None:
        """The parent run's page, if it is on a server."""
        server = server_address(self.uri)
        return f"{server}/{run_page(self._experiment_id, self.run_id)}" if server and self.run_id else None

    def ready(self) -> None:
        """Wait until MLflow has taken the parent run and one artifact, or raise the reason why not."""
        self._checked.wait()
        if not self.run_id:
            raise (InputError if self._outcome.get("bad_input") else MipcrimError)(self._error())

    def begin_to_finish(self, patience: float = _PATIENCE) -> None:
        """Set off what `finish` waits for."""
        self._order(patience=patience)

    def finish(self, patience: float = _PATIENCE, tick: Callable[[], None] = lambda: None) -> Delivery:
        """Send the rest, end the parent and write the tables and the report.

        It waits for as long as MLflow takes runs, and for `patience` seconds if it does not.
        """
        self.begin_to_finish(patience)
        while not self._over.wait(_TICK_SECONDS):
            tick()
        return self._delivery()

    def stop(self, seconds: float = 2.0) -> Delivery:
        """End the open runs now. A writer that needs longer than `seconds` ends by itself a little later."""
        self._order(stop=True)
        if not self._checked.is_set():
            self._process.terminate()  # it reads no orders while it loads MLflow, and has no run open yet
        self._over.wait(seconds)
        return self._delivery()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _order(self, **order: Any) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # the writer has ended, and `_listen` knows how
            os.write(self._process.stdin.fileno(), json.dumps(order).encode() + b"\n")

    def _listen(self) -> None:
        assert self._process.stdout is not None
        try:
            with self._process:
                for line in self._process.stdout:
                    if line.startswith(b'{"event":'):
                        self._hear(json.loads(line))
                    elif text := self._redact(line.decode(errors="replace").strip()):
                        self._last_words.append(text)
                        logger.debug("%s", text)
            if self.run_id and not self._outcome:
                logger.warning("%s. Results are safe on disk, and `mipcrim sync` sends them.", self._error())
        finally:
            self._checked.set()
            self._over.set()

    def _hear(self, message: dict[str, Any]) -> None:
        self.sent = message.get("sent", self.sent)
        self.run_id = message.get("run_id", self.run_id)
        match message["event"]:
            case "ready":
                self.uri, self._experiment_id = message["uri"], message["experiment_id"]
                self._checked.set()
            case "warning":
                logger.warning("%s", self._redact(message["text"]))
            case "refused" | "done":
                self._outcome = message

    def _delivery(self) -> Delivery:
        self._reader.refresh()
        complete = bool(self._outcome.get("complete"))
        return Delivery(complete, max(self._reader.count() - self.sent, 0), self._error())

    def _error(self) -> str | None:
        if self._outcome or self._process.returncode is None:
            return self._outcome.get("error")
        said = f": {self._last_words[-1]}" if self._last_words else ""
        return f"The MLflow writer ended with status {self._process.returncode}{said}"

    def _redact(self, text: str) -> str:
        return redact(text, self._secret_uri or "")
