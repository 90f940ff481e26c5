"""The writing side of a folder, a sweep's or a batch's. It has one driver at a time."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.tracking import records
from mipcrim_dist.tracking.folder.files import DiskFullError, save, writing
from mipcrim_dist.tracking.folder.journal import Appender
from mipcrim_dist.tracking.folder.manifest import code_version
from mipcrim_dist.tracking.records import Entry, Status
from mipcrim_dist.tracking.redaction import redact, redact_all

# Room that is given back when the disk fills, so that the stop can be recorded here and in the local MLflow.
RESERVE, RESERVE_BYTES = ".reserve", 1 << 19
logger = logging.getLogger(__name__)


class Recorder(ABC):
    """Every write raises `DiskFullError` on a full disk and leaves the folder resumable."""

    path: Path

    def remember(self, name: str, value: Any) -> None:
        self._append(records.Note(name=name, value=redact_all(value)))

    def write_file(self, name: str, content: bytes) -> Path:
        """Replace a file in the folder."""
        with self._watching_space():
            save(self.path / name, content)
        return self.path / name

    def append_to_file(self, name: str, content: bytes) -> None:
        """For a file that a resume writes anew, so nothing waits for the disk."""
        with self._watching_space(), writing(self.path / name), (self.path / name).open("ab") as file:
            file.write(content)

    def end(self, status: Status, winner: int | None = None, reason: str = "") -> None:
        """Record how this driver's work ended. It runs while other errors travel, so it raises none."""
        self._free_reserve()
        try:
            self._append(records.Ended(status=status, winner=winner, reason=redact(reason)))
        except MipcrimError as error:
            logger.warning("The end is not recorded: %s", error)

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _appended(self, entry: Entry, offset: int) -> None:
        """Take in an entry that now stands at this place in the journal."""

    def _take_over(self, offset: int, cleanup: ExitStack) -> None:
        """Go on with a journal whose whole lines end at `offset`. `cleanup` holds the folder's lock."""
        self._journal = Appender(self.path, offset)
        cleanup.callback(self._journal.close)
        cleanup.callback(self._free_reserve)
        with self._watching_space(), writing(self.path / RESERVE):
            (self.path / RESERVE).write_bytes(bytes(RESERVE_BYTES))
        self._append(records.Opened(code=code_version()))
        self._cleanup = cleanup.pop_all()

    def _append(self, entry: Entry, *, durable: bool = True) -> None:
        with self._watching_space():
            offset = self._journal.append(entry, durable=durable)
        self._appended(entry, offset)

    @contextmanager
    def _watching_space(self) -> Iterator[None]:
        try:
            yield
        except DiskFullError:
            self._free_reserve()
            raise

    def _free_reserve(self) -> None:
        with suppress(OSError):
            (self.path / RESERVE).unlink()


@contextmanager
def locked(folder: Path, advice: str, what: str = "sweep") -> Iterator[None]:
    """The system releases this lock when its holder dies, so a killed driver leaves nothing to clean up."""
    lock = FileLock(folder / ".driver.lock", thread_local=False)
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(f"another driver is running the {what} in {folder}. {advice}") from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"cannot keep a {what} in {folder}: a file is in the way") from None
        except PermissionError as error:
            raise InputError(f"cannot keep a {what} in {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
