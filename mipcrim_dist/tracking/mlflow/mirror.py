"""Brings MLflow level with a journal: a parent run, and exactly one run for each trial or answer.

A run is ended last, so MLflow itself says what is done: an ended run is whole, and a running one is finished
by sending it all again. Any method may fail at any point and be called again, by this process or the next.
"""

import logging
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from typing import Any, Generic, TypeVar
from urllib.parse import urlsplit

from mlflow.entities import Run

from mipcrim_dist.tracking.folder.journal import Cursor
from mipcrim_dist.tracking.folder.manifest import as_json
from mipcrim_dist.tracking.folders import Reader
from mipcrim_dist.tracking.mlflow.contents import PARENT_TAG, Contents, Point, ending, record_tag
from mipcrim_dist.tracking.mlflow.store import Store
from mipcrim_dist.tracking.records import Answer, Trial

_CURVE_INTERVAL = 2.0
# A run takes six requests one after another, so a server is sent several runs at a time.
_SERVER_LANES = 4
logger = logging.getLogger(__name__)
Record = TypeVar("Record", Trial, Answer)


class Mirror(ABC, Generic[Record]):
    kind: str  # the parent's tag `stage`. All its runs have the tag KIND_id, and those under it KIND_run
    parent_files: tuple[str, ...]

    def __init__(self, reader: Reader, identity: str, store: Store) -> None:
        self.reader, self.store, self._ours = reader, store, {f"{self.kind}_id": identity}
        self.run_id = ""
        self._lanes = _SERVER_LANES if store.is_server else 1
        self._threads = ThreadPoolExecutor(self._lanes)
        self._start_over()

    @property
    def sent(self) -> int:
        return len(self._whole)

    def _start_over(self) -> None:
        self._entries: Cursor = self.reader.cursor()
        self._whole: dict[str, str] = {}  # record tag to run id
        self._deleted: set[str] = set()  # of those
        self._half_sent: dict[str, str] = {}
        self._attached = self._surveyed = False
        self._in_hand: list[Record] = []
        self._in_doubt: set[str] = set()  # records whose last sending failed, who knows how far along
        self._curves: list[Point] = []
        self._curves_due = 0.0

    def attach(self) -> None:
        """Find or make the parent run and upload the config, which proves that the store takes both."""
        parent = self._parent()
        found = self.store.find(self._ours | {"stage": self.kind})
        # A twin is left by a call that timed out and then went through. It never got the tag `state`.
        run = max(found, key=lambda each: "state" in each.data.tags, default=None)
        self._start_over()
        self._surveyed = run is None
        run = run or self.store.create(parent)
        self.run_id = run.info.run_id
        self.store.reopen(self.run_id)
        params = {} if run.data.params else parent.params
        self.store.log(self.run_id, params=params, tags=parent.tags | {"state": "running"})
        if parent.instances:
            self.store.log_instances(self.run_id, parent.instances)
        with tempfile.TemporaryDirectory(prefix="mipcrim-") as scratch:
            Path(scratch, "config.json").write_text(as_json(self.reader.info.config), encoding="utf-8")
            self.store.upload(self.run_id, Path(scratch))
        self._attached = True
        if self.store.is_server and urlsplit(run.info.artifact_uri).scheme in ("", "file"):
            logger.warning(
                "The MLflow server does not proxy artifacts, so they go to %s on this machine. "
                "Its UI shows them only if it shares that folder.",
                Path(urlsplit(run.info.artifact_uri).path).parents[1],
            )

    def recover(self) -> None:
        """Call after a failure. The server may have come back empty, or a user deleted the parent."""
        parent = self.store.get(self.run_id)
        if not self._attached or parent is None or parent.info.lifecycle_stage != "active":
            self.store.open_experiment()
            self.attach()

    def send(self, enough: Callable[[], bool]) -> bool:
        """Send records until `enough` says so. True means that the journal has no more."""
        if not self._surveyed and not self._survey(enough):
            return False
        while not enough():
            if not self._in_hand:
                unsent = (each for each in self._records() if record_tag(each.key) not in self._whole)
                self._in_hand = list(islice(unsent, self._lanes))
            if time.monotonic() > self._curves_due:
                self._send_curves()
            if not self._in_hand:
                return True
            self._send_in_hand()
        return False

    def close(self) -> None:
        """Leave no run running: finish those in hand, end the parent, and remove any twins."""
        if self._in_doubt:
            self._send_in_hand()
        self.reader.refresh()
        status, tags = ending(self.reader.ended)
        at = self.reader.ended.at if self.reader.ended else time.time()
        points, own_tags = self._totals(at)
        self._curves += points
        self._send_curves(tags | own_tags)
        self.store.end(self.run_id, status, at)
        for run in list(self.store.find(self._ours, running=True)):
            # An earlier writer's half-sent run goes too, if its turn has not come: it will be made anew.
            self._half_sent.pop(run.data.tags.get("record", ""), None)
            self.store.discard(run.info.run_id)
        self._summarise()

    def upload_results(self) -> None:
        for pattern in self.parent_files:
            for path in sorted(self.reader.path.glob(pattern)):
                self.store.upload(self.run_id, path, path.name if path.is_dir() else None)
        self._summarise()  # again, now that there is a report to link to

    @abstractmethod
    def _parent(self) -> Contents: ...

    @abstractmethod
    def _records(self) -> Iterator[Record]:
        """Those that follow in the journal."""

    @abstractmethod
    def _child(self, record: Record, files: Path) -> Contents:
        """A record's run. Its artifacts are written to the folder `files`."""

    @abstractmethod
    def _totals(self, at: float) -> tuple[list[Point], dict[str, Any]]:
        """The metrics and tags that the parent ends with."""

    @abstractmethod
    def _summarise(self) -> None: ...

    def _rounds(self, records: list[Record]) -> Sequence[list[Record]]:
        """The groups that may be sent at once."""
        return [records]

    @property
    def _under_parent(self) -> dict[str, str]:
        return {f"{self.kind}_run": self.run_id}

    def _survey(self, enough: Callable[[], bool]) -> bool:
        for run in self.store.find(self._under_parent, deleted=True):
            self._note(run)
            if enough():
                return False
        self._surveyed = True
        return True

    def _note(self, run: Run) -> None:
        record, info = run.data.tags["record"], run.info
        # A whole run that a user deleted stays deleted. A killed one is a twin that `close` removed.
        if info.status in ("FINISHED", "FAILED"):
            self._whole[record] = info.run_id
            if info.lifecycle_stage != "active":
                self._deleted.add(record)
        elif info.lifecycle_stage == "active":
            self._half_sent[record] = info.run_id

    def _send_curves(self, tags: dict[str, str] | None = None) -> None:
        if self._curves or tags:
            self.store.log(self.run_id, self._curves, tags=tags)
            self._curves.clear()
            self._curves_due = time.monotonic() + _CURVE_INTERVAL

    def _send_in_hand(self) -> None:
        for records in self._rounds(self._in_hand):
            for sending in wait([self._threads.submit(self._send, each) for each in records]).done:
                sending.result()
        self._in_hand = []

    def _send(self, record: Record) -> None:
        tag = record_tag(record.key)
        if tag in self._in_doubt:
            for run in self.store.find(self._under_parent | {"record": tag}, deleted=True):
                self._note(run)
        if tag not in self._whole:
            self._in_doubt.add(tag)
            with tempfile.TemporaryDirectory(prefix="mipcrim-") as scratch:
                child = self._child(record, Path(scratch))
                child.tags = {PARENT_TAG: self.run_id} | child.tags | self._under_parent
                self._whole[tag] = self.store.write_finished(
                    child, Path(scratch), self._half_sent.pop(tag, None)
                )
        self._in_doubt.discard(tag)
