"""A batch's folder in the hands of its one driver."""

import os
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Self

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking.batch.reader import MANIFEST, BatchInfo, BatchReader, read_info
from mipcrim_dist.tracking.batch.tables import CSV, PARQUET
from mipcrim_dist.tracking.folder.files import save, writing
from mipcrim_dist.tracking.folder.journal import JOURNAL
from mipcrim_dist.tracking.folder.manifest import as_json
from mipcrim_dist.tracking.folder.recorder import Recorder, locked
from mipcrim_dist.tracking.records import Answer, Entry
from mipcrim_dist.tracking.redaction import redact_all

SOLUTIONS, _REPLACED = "solutions", "replaced"
_WRITTEN = (JOURNAL, CSV, PARQUET, SOLUTIONS, _REPLACED, "report.html")


class BatchFolder(BatchReader, Recorder):
    """Made by `open`."""

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        super().__init__(path)
        self._take_over(self._cursor.offset, cleanup)

    @classmethod
    def open(cls, path: Path, info: BatchInfo) -> Self:
        """Start the batch in `path`, or resume it. Files that it did not write are never replaced."""
        if not os.path.exists(path / MANIFEST):
            for name in _WRITTEN:
                if os.path.lexists(path / name):
                    raise InputError(
                        f"{path} has {name} already, but is no batch's folder. Choose another --out."
                    )
        with ExitStack() as cleanup:
            cleanup.enter_context(locked(path, "Stop it, or choose another --out.", "batch"))
            if (path / MANIFEST).exists():
                stored = read_info(path)
                info = replace(info, batch_id=stored.batch_id, created=stored.created)
            save(path / MANIFEST, as_json(redact_all(asdict(info))).encode())
            return cls(path, cleanup)

    def record(self, answer: Answer) -> None:
        """At any moment, an instance's solution file is either missing or that of its row."""
        if answer.instance in self.rows:
            [earlier] = self.answers([answer.instance])
            # A bad file is tried again by every resume.
            if answer.error and (answer.error, answer.digest) == (earlier.error, earlier.digest):
                return
            if earlier.solution_file:
                self._set_aside(self.path / earlier.solution_file, earlier.number)
        self._append(replace(answer, number=self.next_number))
        if answer.content is not None:
            self.write_file(answer.solution_file, answer.content.tobytes())

    def refresh(self) -> None:
        if not self.openings:  # after the first reading, all that is new comes through `_append`
            super().refresh()

    def _set_aside(self, file: Path, number: int) -> None:
        with writing(file), suppress(FileNotFoundError):
            (self.path / _REPLACED).mkdir(exist_ok=True)
            file.replace(self.path / _REPLACED / f"{file.stem}.{number}{file.suffix}")

    def _appended(self, entry: Entry, offset: int) -> None:
        self._absorb(entry, offset)
