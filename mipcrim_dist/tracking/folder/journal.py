"""The append-only file that holds a sweep's or a batch's records, one to a line."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from mipcrim_dist.formats.atomic import flush_names
from mipcrim_dist.tracking.folder.encoding import decode, encode
from mipcrim_dist.tracking.folder.files import writing
from mipcrim_dist.tracking.records import Entry

JOURNAL = "journal.jsonl"
logger = logging.getLogger(__name__)


class Cursor:
    """Reads a journal, perhaps while it grows: each `read` goes on where the last one ended."""

    def __init__(
        self, folder: Path, upgrade: Callable[[Entry], Entry] | None = None, *, warn: bool = False
    ) -> None:
        self.path = folder / JOURNAL
        self.start = self.offset = 0  # of the latest line, and of the next
        self._lines = 0
        self._upgrade, self._warn = upgrade, warn

    def read(self) -> Iterator[Entry]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return  # still being written, or cut short by a crash before it was acknowledged
                self.start, self.offset = self.offset, self.offset + len(line)
                self._lines += 1
                if (entry := decode(line)) is not None:
                    yield self._upgrade(entry) if self._upgrade else entry
                elif self._warn and line.strip():
                    logger.warning("%s, line %d: a damaged record is left out", self.path, self._lines)


def entries_at(folder: Path, offsets: Iterable[int]) -> Iterator[Entry | None]:
    for offset in offsets:
        with (folder / JOURNAL).open("rb") as file:
            file.seek(offset)
            yield decode(file.readline())


class Appender:
    """Adds to a journal whose whole lines end at `offset`. Only the holder of the folder's lock may."""

    def __init__(self, folder: Path, offset: int) -> None:
        self._path = folder / JOURNAL
        self._offset = offset
        self._torn = True
        with writing(self._path):
            self._file = self._path.open("ab", buffering=0)
        flush_names(folder)

    def append(self, entry: Entry, *, durable: bool = True) -> int:
        """Return its offset. Any entry outlives the process, and a durable one the machine too."""
        line = encode(entry)
        with writing(self._path):
            if self._torn:
                self._cut_torn_line()
            self._torn = True
            rest = memoryview(line)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._offset += len(line)
            self._torn = False
            if durable:
                os.fsync(self._file.fileno())
        return self._offset - len(line)

    def close(self) -> None:
        self._file.close()

    def _cut_torn_line(self) -> None:
        # An interrupt may come between a whole write and its count, and a reader may have seen that line.
        with self._path.open("rb") as file:
            file.seek(self._offset)
            self._offset += file.read().rfind(b"\n") + 1
        self._file.truncate(self._offset)
