"""Optuna studies: a new one, and the text of Optuna's journal file for one."""

import copy
import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import optuna
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage, JournalStorage
from optuna.storages.journal import BaseJournalBackend
from optuna.trial import FrozenTrial, TrialState, create_trial


def new_study(storage: BaseStorage | None = None, sampler: BaseSampler | None = None) -> optuna.Study:
    """An empty study, made without Optuna's log line."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(storage=storage, sampler=sampler, study_name="tuning")
    finally:
        optuna.logging.set_verbosity(verbosity)


class StudyLog(BaseJournalBackend):
    """The lines that hold a study's ended trials. None is ever running, so a killed driver leaves none so.

    The study itself stays in memory: on a journal, each ask scans all trials and each value takes a lock.
    """

    def __init__(self, format_version: int) -> None:
        self.lines: list[bytes] = []
        self._copy = new_study(JournalStorage(self))
        self._copy.set_user_attr("format_version", format_version)
        self._held_back: dict[int, FrozenTrial] = {}
        self._next = 0

    def add(self, trial: FrozenTrial, started: float, finished: float) -> None:
        """A journal numbers trials as they come, so one is held back until all before it have ended."""
        trial = self._held_back[trial.number] = copy.copy(trial)
        trial.datetime_start, trial.datetime_complete = map(datetime.fromtimestamp, (started, finished))
        while self._next in self._held_back:
            self._write_next()

    def complete(self) -> None:
        """Write those held back too. A trial before them that never ended is waiting, for a resume to run."""
        while self._held_back:
            self._write_next()

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self.lines += [json.dumps(log, separators=(",", ":")).encode() + b"\n" for log in logs]

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        return map(json.loads, self.lines[log_number_from:])

    def _write_next(self) -> None:
        ended = self._held_back.pop(self._next, None)
        self._copy.add_trial(ended or create_trial(state=TrialState.WAITING))
        self._next += 1
