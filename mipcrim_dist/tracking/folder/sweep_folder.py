"""A sweep folder in the hands of its one driver."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking import records
from mipcrim_dist.tracking.folder import manifest
from mipcrim_dist.tracking.folder.encoding import encode
from mipcrim_dist.tracking.folder.journal import JOURNAL
from mipcrim_dist.tracking.folder.manifest import FORMAT_VERSION, MANIFEST, Manifest
from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.folder.recorder import Recorder, locked
from mipcrim_dist.tracking.records import Entry, Evaluation, Numbers, SearchPoint, SweepInfo, Trial
from mipcrim_dist.tracking.redaction import redact, redact_all

TRACE_POINTS = 256


class SweepFolder(SweepReader, Recorder):
    """Made by `open`. Files named best_* become artifacts of the parent run."""

    def __init__(self, path: Path, problems: Sequence[Problem], cleanup: ExitStack) -> None:
        super().__init__(path, problems)
        self._take_over(self._cursor.offset, cleanup)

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

    def refresh(self) -> None:
        if not self.openings:  # after the first reading, all that is new comes through `_append`
            super().refresh()

    def _appended(self, entry: Entry, offset: int) -> None:
        self._absorb(self._upgrade.entry(entry))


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
