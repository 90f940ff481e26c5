"""The process that follows a journal and feeds MLflow. `Tracker` starts it and gives it orders.

Orders come as lines of JSON on standard input, the first with the settings, so that no secret shows in a
list of processes. Reports go back on standard output. The end of input means that the driver died.
"""

import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy.exc import DBAPIError

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.tracking.export import export
from mipcrim_dist.tracking.folders import read_folder
from mipcrim_dist.tracking.mlflow.location import remember_location
from mipcrim_dist.tracking.mlflow.mirrors import mirror_of
from mipcrim_dist.tracking.redaction import redact

_IDLE = 0.1
_LONGEST_PAUSE = 5.0
_PREFLIGHT_TRIES = 3
_LAST_CALL = 0.5  # seconds of sending that a stop still allows, out of the 3 that `ray job stop` leaves
_GRACE = 15.0  # seconds after a stop at which this process ends, whatever it is waiting for
_NICENESS = 5
_DRIVERS = {"boto3": "s3", "botocore": "s3", "psycopg": "postgres", "psycopg2": "postgres"}
logger = logging.getLogger("mipcrim_dist.tracking")


def report(event: str, **details: Any) -> None:
    with suppress(OSError):  # nobody listens once the driver is dead
        os.write(sys.stdout.fileno(), b"\n" + json.dumps({"event": event, **details}).encode() + b"\n")


class Orders:
    """What the driver has asked for so far."""

    def __init__(self) -> None:
        self.patience: float | None = None  # set by the order to finish
        self.finishing_since = self.stopped_at = float("inf")
        self.stopped = threading.Event()
        self.changed = threading.Event()

    def listen(self) -> None:
        # Unbuffered, as a thread that waits on sys.stdin holds a lock that the interpreter needs to exit.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
            for line in lines:
                if "patience" not in (order := json.loads(line)):
                    break
                self.finishing_since, self.patience = time.monotonic(), order["patience"]
                self.changed.set()
        self.stop()

    def stop(self) -> None:
        self.stopped_at = min(self.stopped_at, time.monotonic())
        self.stopped.set()
        self.changed.set()
        time.sleep(_GRACE)
        os._exit(1)

    def pause(self, seconds: float) -> None:
        if self.changed.wait(seconds):
            self.changed.clear()


class Writer:
    def __init__(self, orders: Orders, folder: str, uri: str | None, plots: bool) -> None:
        self._orders, self._folder, self._uri, self._plots = orders, Path(folder), uri, plots
        self._where = f"MLflow at {redact(uri)}" if uri else f"the MLflow store in {folder}"
        self._lock = FileLock(self._folder / ".writer.lock")
        self._error: str | None = None
        self._warned = False
        self._answered = time.monotonic()
        self._reported = -1

    def run(self) -> None:
        try:
            self._preflight()
        except MipcrimError as error:
            report("refused", error=self._describe(error), bad_input=isinstance(error, InputError))
            return
        # Trials come first when cores are short. The journal holds the backlog.
        os.nice(_NICENESS)
        parent, complete = None, False
        while parent != self._mirror.run_id:  # a parent that is lost on the way starts all over
            parent, complete = self._mirror.run_id, self._deliver()
        failure = None if complete else self._error
        report("done", run_id=parent, sent=self._mirror.sent, complete=complete, error=failure)

    def _deliver(self) -> bool:
        """The parent ends before the slow drawing of plots, so that a stop then finds nothing open."""
        level = self._persist(self._follow)
        closed = self._persist(self._mirror.close)
        exported = not self._orders.stopped.is_set() and self._export()
        return exported and level and closed and self._persist(self._mirror.upload_results)

    def _preflight(self) -> None:
        self._wait_for_lock()
        reader, mirror = read_folder(self._folder, warn=False), None
        for tries_left in reversed(range(_PREFLIGHT_TRIES)):
            try:
                self._require_going()
                mirror = mirror or mirror_of(reader, self._uri)
                self._require_going()
                mirror.attach()
                store = mirror.store
                remember_location(
                    self._folder, self._uri, store.experiment_id, mirror.run_id, store.save_view()
                )
            except Exception as error:
                if tries_left and not isinstance(error, MipcrimError):
                    self._orders.stopped.wait(0.5)
                    continue
                if mirror and mirror.run_id:
                    with suppress(Exception):
                        mirror.store.end(mirror.run_id, "FAILED")
                if isinstance(error, MipcrimError):
                    raise
                step = "write a run and upload a file to" if mirror else "use"
                raise MipcrimError(f"cannot {step} {self._where}: {self._describe(error)}") from error
            self._mirror = mirror
            report(
                "ready", run_id=mirror.run_id, experiment_id=store.experiment_id, uri=redact(mirror.store.uri)
            )
            return

    def _require_going(self) -> None:
        if self._orders.stopped.is_set():
            raise MipcrimError("tracking was stopped before it began")

    def _wait_for_lock(self) -> None:
        """The writer of a driver that was just killed may still be ending its runs."""
        try:
            self._lock.acquire(timeout=_GRACE + 5)
        except Timeout:
            raise InputError(f"another process is sending the runs of {self._folder} to MLflow") from None

    def _follow(self) -> None:
        """Send trials as they come, until there are no more to come or time is up."""
        orders = self._orders
        while time.monotonic() < orders.stopped_at + _LAST_CALL:
            last_round = orders.patience is not None or orders.stopped.is_set()
            if self._mirror.send(self._enough):
                self._enough()
                self._recovered()
                if last_round:
                    return
                orders.pause(_IDLE)

    def _enough(self) -> bool:
        if self._mirror.sent != self._reported:
            self._reported = self._mirror.sent
            report("sent", sent=self._reported)
            self._recovered()
        return time.monotonic() > self._orders.stopped_at + _LAST_CALL

    def _persist(self, action: Callable[[], None]) -> bool:
        """Try until it works. Only an order to finish or stop sets a limit."""
        # On a silent link, each further try would take a whole timeout.
        if self._error and not self._orders.stopped.is_set() and self._out_of_patience():
            return False
        pause = 0.0
        while True:
            try:
                if self._error is not None:
                    self._mirror.recover()
                action()
            except Exception as error:
                # A single failure is often only a connection that had gone idle.
                if self._error is None:
                    pause = 0.0
                elif not self._warned:
                    self._warned = True
                    logger.warning(
                        "Cannot write to %s. Results are safe on disk, and are sent when it is back. %s",
                        self._where,
                        self._describe(error),
                    )
                self._error = f"cannot write to {self._where}: {self._describe(error)}"
                if (pause or not self._orders.stopped.is_set()) and self._out_of_patience():
                    return False
                self._orders.pause(0 if self._orders.stopped.is_set() else pause)
                pause = min(2 * pause + 0.1, _LONGEST_PAUSE if self._orders.patience is None else 1.0)
            else:
                self._recovered()
                return True

    def _recovered(self) -> None:
        if self._warned:
            logger.warning("Writing to %s again.", self._where)
        self._error, self._warned, self._answered = None, False, time.monotonic()

    def _out_of_patience(self) -> bool:
        orders = self._orders
        waited = time.monotonic() - max(self._answered, orders.finishing_since)
        return orders.stopped.is_set() or (orders.patience is not None and waited >= orders.patience)

    def _export(self) -> bool:
        try:
            export(read_folder(self._folder, warn=False), plots=self._plots)
        except Exception as error:
            self._error = f"cannot write the tables and the report: {self._describe(error)}"
            return False
        return True

    def _describe(self, error: Exception) -> str:
        if isinstance(error, MipcrimError):
            return redact(str(error), self._uri or "")
        if isinstance(error, ModuleNotFoundError) and (extra := _DRIVERS.get(error.name or "")):
            return f"{error.name} is not installed; pip install 'mipcrim-dist[{extra}]' brings it"
        return redact(_cause(error), self._uri or "")[:600]


def _cause(error: BaseException) -> str:
    """The system's or the database's own words, if any, since each library in between only wraps them."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, DBAPIError) and inner.orig is not None:
            error = inner.orig
        if isinstance(inner, OSError) and isinstance(inner.strerror, str):
            return f"{inner.strerror}: {inner.filename}" if inner.filename else inner.strerror
        inner = inner.__cause__ or inner.__context__
    text = " ".join(str(error).split()) or type(error).__name__
    if "Invalid Host header" in text:
        return (
            "the server refuses this host name. List it, with its port, in MLFLOW_SERVER_ALLOWED_HOSTS there."
        )
    return text


class _ToDriver(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        report("warning", text=record.getMessage())


def main() -> None:
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
        settings = json.loads(lines.readline())
    orders = Orders()
    threading.Thread(target=orders.listen, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=orders.stop, daemon=True).start())
    logger.addHandler(_ToDriver())
    logger.propagate = False
    Writer(orders, **settings).run()
    os._exit(0)  # unloading MLflow takes longer than a stop can spare


if __name__ == "__main__":
    main()
