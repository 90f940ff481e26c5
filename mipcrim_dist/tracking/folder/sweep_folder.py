"""A sweep folder in the hands of its one driver."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking import records
from mipcrim_dist.tracking.folder import manifest
from mipcrim_dist.tracking.folder.encoding import encode
from mipcrim_dist.tracking.folder.files import DiskFullError, save, writing
from mipcrim_dist.tracking.folder.journal import JOURNAL, Appender
from mipcrim_dist.tracking.folder.manifest import FORMAT_VERSION, MANIFEST, Manifest
from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.records import Entry, Evaluation, Numbers, SearchPoint, Status, SweepInfo, Trial
from mipcrim_dist.tracking.redaction import redact, redact_all

TRACE_POINTS = 256
# Room that is given back when the disk fills, so that the stop can be recorded here and in the local MLflow.
RESERVE, RESERVE_BYTES = ".reserve", 1 << 19
logger = logging.getLogger(__name__)


class SweepFolder(SweepReader):
    """Made by `open`. Every write raises `DiskFullError` on a full disk and leaves the folder resumable."""

    def __init__(self, path: Path, problems: Sequence[Problem], cleanup: ExitStack) -> None:
        super().__init__(path, problems)
        self._journal = Appender(self.path, self._cursor.offset)
        cleanup.callback(self._journal.close)
        cleanup.callback(self._free_reserve)
        with self._watching_space(), writing(self.path / RESERVE):
            (self.path / RESERVE).write_bytes(bytes(RESERVE_BYTES))
        self._append(records.Opened(code=manifest.code_version()))
        self._cleanup = cleanup.pop_all()

    @classmethod
    def open(cls, path: str | PathLike[str], info: SweepInfo, problems: Sequence[Problem] = ()) -> Self:
        """Start the sweep in `path`, or resume it. Another sweep there, or another driver, is refused."""
        folder = Path(path)
        with ExitStack() as cleanup:
            cleanup.enter_context(locked(folder, "Stop it, or choose another --out."))
            manifest.write_manifest(folder, _manifest_for(folder, manifest.as_stored(info)))
            return cls(folder, problems, cleanup)

    def record(self, trial: Trial) -> bool:
        """Put a trial on disk. False means that its key has a trial already, which stands."""
        if trial.key in self._gains:
            return False
        evaluations = tuple(map(_thinned, trial.evaluations))
        error = trial.error and redact(trial.error)
        self._append(replace(trial, evaluations=evaluations, error=error, tags=redact_all(trial.tags)))
        return True

    def record_search(self, point: SearchPoint) -> None:
        # A mark of the time is not worth waiting for the disk.
        self._append(point, durable=point.solution is not None)

    def save_elite(self, instance: int, solutions: Numbers, energies: Numbers) -> None:
        elite = records.Elite(format_version=FORMAT_VERSION, solutions=solutions, energies=energies)
        self.write_file(self._elite_path(instance).name, encode(elite))

    def remember(self, name: str, value: Any) -> None:
        self._append(records.Note(name=name, value=redact_all(value)))

    def write_file(self, name: str, content: bytes) -> Path:
        """Replace a file in the folder. Those named best_* become artifacts of the parent run."""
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
            logger.warning("The end of the sweep is not recorded: %s", error)

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def refresh(self) -> None:
        if not self.openings:  # after the first reading, all that is new comes through `_append`
            super().refresh()

    def _append(self, entry: Entry, *, durable: bool = True) -> None:
        with self._watching_space():
            self._journal.append(entry, durable=durable)
        self._absorb(self._upgrade.entry(entry))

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
def locked(folder: Path, advice: str) -> Iterator[None]:
    """The system releases this lock when its holder dies, so a killed driver leaves nothing to clean up."""
    lock = FileLock(folder / ".driver.lock", thread_local=False)
    with writing(folder):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(f"another driver is running the sweep in {folder}. {advice}") from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"cannot keep a sweep in {folder}: a file is in the way") from None
        except PermissionError as error:
            raise InputError(f"cannot keep a sweep in {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def _manifest_for(folder: Path, info: SweepInfo) -> Manifest:
    if not (folder / MANIFEST).exists() and not (folder / JOURNAL).exists():
        return Manifest(info=info)
    stored = manifest.read_manifest(folder)
    if changes := manifest.differences(stored.info, info):
        raise InputError(
            f"cannot resume the sweep in {folder}: {'; '.join(changes)}. "
            "Run it as before, or choose another --out for a new sweep."
        )
    return replace(stored, info=info, format_version=FORMAT_VERSION)


def _thinned(evaluation: Evaluation) -> Evaluation:
    kept = records.spread(len(evaluation.trace_steps), TRACE_POINTS)
    mean = evaluation.trace_mean
    return replace(
        evaluation,
        trace_steps=np.asarray(evaluation.trace_steps)[kept],
        trace_best=np.asarray(evaluation.trace_best)[kept],
        trace_mean=None if mean is None else np.asarray(mean)[kept],
    )
