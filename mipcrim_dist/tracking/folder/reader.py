"""Reads a sweep folder. It takes no lock, so a running sweep can be read too."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking.folder.encoding import decode
from mipcrim_dist.tracking.folder.journal import Cursor
from mipcrim_dist.tracking.folder.manifest import read_manifest, require_known_version
from mipcrim_dist.tracking.folder.upgrade import Upgrade
from mipcrim_dist.tracking.incumbent import Incumbent
from mipcrim_dist.tracking.records import (
    Best,
    Elite,
    Ended,
    Entry,
    Key,
    Note,
    Numbers,
    Opened,
    SearchPoint,
    Trial,
)

logger = logging.getLogger(__name__)


class SweepReader:
    """The state of a sweep when it was opened. Trials stay on disk, and `trials` streams them."""

    def __init__(
        self, path: str | PathLike[str], problems: Sequence[Problem] = (), *, warn: bool = True
    ) -> None:
        """`problems` are the instances, if they are at hand. Only an earlier release's records need them."""
        self.path = Path(path).resolve()
        self.manifest = read_manifest(Path(path))
        self.info = self.manifest.info
        self.incumbents = [Incumbent(instance.maximize) for instance in self.info.instances]
        self.openings: list[Opened] = []
        self.ended: Ended | None = None
        self.counts: Counter[tuple[str, str]] = Counter()  # trials by stage and state
        # For each trial that was confirmed, whether each of its reruns was feasible on the first instance.
        self.feasible_reruns: defaultdict[int, list[bool]] = defaultdict(list)
        self._gains: dict[Key, dict[int, float]] = {}  # of every recorded trial
        self._search: list[SearchPoint] = []
        self._notes: dict[str, Any] = {}
        self._upgrade = Upgrade(self.info, problems)
        self._cursor = self.cursor(warn=warn)
        self.refresh()
        if warn and self._upgrade.corrected:
            logger.warning(
                "An earlier release wrongly recorded which solutions in %s are feasible. The best solution, "
                "the report and the tables correct that, but the trials keep their scores. Check the "
                "solution files that it wrote with `mipcrim verify`.",
                self.path,
            )

    def cursor(self, *, warn: bool = False) -> Cursor:
        """At the journal's start."""
        return Cursor(self.path, self._upgrade.entry, warn=warn)

    def refresh(self) -> None:
        """Take in what a running sweep has recorded since."""
        for entry in self._cursor.read():
            self._absorb(entry)

    def trials(self) -> Iterator[Trial]:
        """Every trial of every stage once, in the order in which they finished."""
        seen: set[Key] = set()
        for entry in self.cursor().read():
            if isinstance(entry, Trial) and entry.key not in seen:
                seen.add(entry.key)
                yield entry

    def trial(self, number: int, stage: str = "tuning") -> Trial:
        for trial in self.trials():
            if trial.key == (stage, number):
                return trial
        numbers = [each for its_stage, each in self._gains if its_stage == stage]
        held = f"they run from {min(numbers)} to {max(numbers)}" if numbers else "it has none"
        raise InputError(f"{self.path} has no {stage} trial {number}: {held}")

    def count(self, stage: str | None = None) -> int:
        return sum(count for (its_stage, _), count in self.counts.items() if stage in (None, its_stage))

    def best(self, instance: int = 0) -> Best | None:
        """The best solution of any stage: feasible first, then by exact objective."""
        return self.incumbents[instance].best

    def gains(self, trial: Trial) -> dict[int, float]:
        """For each instance whose best solution a recorded trial became, its gain over the one before."""
        return self._gains[trial.key]

    def search_history(self, instance: int = 0) -> list[SearchPoint]:
        """The search stage's points, without their solutions."""
        return [point for point in self._search if point.instance == instance]

    def load_elite(self, instance: int = 0) -> tuple[Numbers, Numbers] | None:
        """The solutions, one to a row, and their energies."""
        path = self._elite_path(instance)
        elite = decode(path.read_bytes()) if path.is_file() else None
        if not isinstance(elite, Elite):
            return None
        require_known_version(path, elite.format_version)
        rows: Any = elite.solutions
        if elite.spins is not None:
            rows = [self._upgrade.solution(instance, spins) for spins in elite.spins]
        return None if any(row is None for row in rows) else (np.array(rows), elite.energies)

    def recall(self, name: str, default: Any = None) -> Any:
        return self._notes.get(name, default)

    def _elite_path(self, instance: int) -> Path:
        return self.path / f"elite-{instance}.json"

    def _absorb(self, entry: Entry) -> None:
        match entry:
            case Trial() if entry.key not in self._gains:
                self._absorb_trial(entry)
            case SearchPoint():
                self._search.append(replace(entry, solution=None, spins=None))
                self.incumbents[entry.instance].tighten(entry.bound)
                if entry.solution is not None or entry.spins is not None:
                    self.incumbents[entry.instance].offer(entry)
            case Note():
                self._notes[entry.name] = entry.value
            case Opened():
                self.openings.append(entry)
                self.ended = None
            case Ended():
                self.ended = entry

    def _absorb_trial(self, trial: Trial) -> None:
        self.counts[trial.stage, trial.state] += 1
        if trial.confirms is not None and trial.evaluations:
            self.feasible_reruns[trial.confirms].append(not trial.evaluations[0].infeasibility)
        bests = (self.incumbents[each.instance].offer(each, trial) for each in trial.evaluations)
        self._gains[trial.key] = {best.instance: best.gain for best in bests if best}
