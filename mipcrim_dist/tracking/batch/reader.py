"""Reads a batch's folder. It takes no lock, so a running batch can be read too."""

import json
import re
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking.folder.encoding import restored
from mipcrim_dist.tracking.folder.journal import Cursor, entries_at
from mipcrim_dist.tracking.folder.manifest import require_known_version
from mipcrim_dist.tracking.records import Answer, Ended, Entry, Note, Opened

FORMAT_VERSION = 1
MANIFEST = "batch.json"
WITHDRAWN = "withdrawn"  # a note with the names of instances whose rows are taken back


@dataclass(frozen=True, kw_only=True)
class BatchInfo:
    """What batch.json holds. A resume may change all but `batch_id` and `created`."""

    format_version: int = FORMAT_VERSION
    batch_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    created: float = field(default_factory=time.time)
    name: str
    experiment: str = "mipcrim"
    tags: dict[str, str] = field(default_factory=dict)
    config: dict[str, Any] = field(default_factory=dict)


class Row(NamedTuple):
    """All that stays in memory of an instance's latest answer."""

    number: int
    offset: int  # in the journal
    source: str
    digest: str
    status: str


def read_info(folder: Path) -> BatchInfo:
    path = folder / MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        require_known_version(path, stored["format_version"], FORMAT_VERSION)
        return restored(BatchInfo, stored | {"batch_id": stored["batch_id"]})
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no {error}") from error
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


class BatchReader:
    """The state of a batch when it was opened. A later answer for an instance replaces the earlier one."""

    def __init__(self, path: str | PathLike[str], *, warn: bool = True) -> None:
        self.path, self.info = Path(path).resolve(), read_info(Path(path))
        self.rows: dict[str, Row] = {}
        self.statuses: Counter[str] = Counter()  # of the rows
        self.openings: list[Opened] = []
        self.ended: Ended | None = None
        self.next_number = self._count = 0
        self._cursor = self.cursor(warn=warn)
        self.refresh()

    def cursor(self, *, warn: bool = False) -> Cursor:
        """At the journal's start."""
        return Cursor(self.path, warn=warn)

    def refresh(self) -> None:
        """Take in what a running batch has recorded since."""
        for entry in self._cursor.read():
            self._absorb(entry, self._cursor.start)

    def count(self) -> int:
        """The answers on record, with those that were replaced."""
        return self._count

    def answers(self, names: Iterable[str] | None = None) -> Iterator[Answer]:
        """Those of these instances, or of all in the order of their names. They are read one at a time."""
        names = sorted(self.rows, key=_natural) if names is None else names
        for entry in entries_at(self.path, (self.rows[name].offset for name in names)):
            assert isinstance(entry, Answer)
            yield entry

    def _absorb(self, entry: Entry, offset: int) -> None:
        match entry:
            case Answer():
                self._drop(entry.instance)
                self.rows[entry.instance] = Row(
                    entry.number, offset, entry.source, entry.digest, entry.status
                )
                self.statuses[entry.status] += 1
                self.next_number, self._count = max(self.next_number, entry.number + 1), self._count + 1
            case Note() if entry.name == WITHDRAWN:
                for name in entry.value:
                    self._drop(name)
            case Opened():
                self.openings.append(entry)
                self.ended = None
            case Ended():
                self.ended = entry

    def _drop(self, name: str) -> None:
        if row := self.rows.pop(name, None):
            self.statuses[row.status] -= 1


def _natural(name: str) -> str:
    """So that G2 comes before G10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name.casefold())
