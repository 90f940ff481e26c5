"""Reads a sweep folder. It takes no lock, so a running sweep can be read too."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking.folder.encoding import decode
from mipcrim_dist.tracking.folder.journal import Cursor
from mipcrim_dist.tracking.folder.manifest import read_manifest, require_known_version
from mipcrim_dist.tracking.records import (
    Ask,
    Best,
    Elite,
    Ended,
    Entry,
    Evaluation,
    Key,
    Note,
    Numbers,
    Opened,
    SearchPoint,
    Spins,
    Trial,
)


class SweepReader:
    """The state of a sweep when it was opened. Trials stay on disk, and `trials` streams them."""

    def __init__(self, path: str | PathLike[str], *, warn: bool = True) -> None:
        self.path = Path(path).resolve()
        self.manifest = read_manifest(Path(path))
        self.info = self.manifest.info
        self.openings: list[Opened] = []
        self.ended: Ended | None = None
        self.counts: Counter[tuple[str, str]] = Counter()  # trials by stage and state
        # For each trial that was confirmed, whether each of its reruns was feasible on the first instance.
        self.feasible_reruns: defaultdict[int, list[bool]] = defaultdict(list)
        self._recorded: set[Key] = set()
        self._pending: dict[Key, Ask] = {}
        self._best: dict[int, Best] = {}
        self._search: list[SearchPoint] = []
        self._notes: dict[str, Any] = {}
        self._cursor = Cursor(self.path, warn=warn)
        self.refresh()

    def refresh(self) -> None:
        """Take in what a running sweep has recorded since."""
        for entry in self._cursor.read():
            self._absorb(entry)

    def trials(self) -> Iterator[Trial]:
        """Every trial of every stage once, in the order in which they finished."""
        seen: set[Key] = set()
        for entry in Cursor(self.path).read():
            if isinstance(entry, Trial) and entry.key not in seen:
                seen.add(entry.key)
                yield entry

    def trial(self, number: int, stage: str = "tuning") -> Trial:
        for trial in self.trials():
            if trial.key == (stage, number):
                return trial
        numbers = [each for its_stage, each in self._recorded if its_stage == stage]
        held = f"they run from {min(numbers)} to {max(numbers)}" if numbers else "it has none"
        raise InputError(f"{self.path} has no {stage} trial {number}: {held}")

    def count(self, stage: str | None = None) -> int:
        return sum(count for (its_stage, _), count in self.counts.items() if stage in (None, its_stage))

    def pending(self) -> list[Ask]:
        """The asks that no trial has answered."""
        return list(self._pending.values())

    def best(self, instance: int = 0) -> Best | None:
        """The best solution of any stage: feasible first, then by exact objective."""
        return self._best.get(instance)

    def search_history(self, instance: int = 0) -> list[SearchPoint]:
        """The search stage's points, without their spins."""
        return [point for point in self._search if point.instance == instance]

    def load_elite(self, instance: int = 0) -> tuple[Spins, Numbers] | None:
        path = self._elite_path(instance)
        elite = decode(path.read_bytes()) if path.is_file() else None
        if not isinstance(elite, Elite):
            return None
        require_known_version(path, elite.format_version)
        return elite.spins, elite.energies

    def recall(self, name: str, default: Any = None) -> Any:
        return self._notes.get(name, default)

    def _elite_path(self, instance: int) -> Path:
        return self.path / f"elite-{instance}.json"

    def _absorb(self, entry: Entry) -> None:
        match entry:
            case Trial() if entry.key not in self._recorded:
                self._absorb_trial(entry)
            case Ask() if entry.key not in self._recorded:
                self._pending[entry.key] = entry
            case SearchPoint():
                self._search.append(replace(entry, spins=None))
                if entry.spins is not None:
                    self._offer(entry, entry.spins, entry.energy, entry.sync)
            case Note():
                self._notes[entry.name] = entry.value
            case Opened():
                self.openings.append(entry)
                self.ended = None
            case Ended():
                self.ended = entry

    def _absorb_trial(self, trial: Trial) -> None:
        self._recorded.add(trial.key)
        self._pending.pop(trial.key, None)
        self.counts[trial.stage, trial.state] += 1
        if trial.confirms is not None and trial.evaluations:
            self.feasible_reruns[trial.confirms].append(not trial.evaluations[0].infeasibility)
        for each in trial.evaluations:
            replica = np.argmin(each.energies)
            self._offer(each, each.spins, each.energies[replica], each.syncs[replica], trial)

    def _offer(
        self,
        found: Evaluation | SearchPoint,
        spins: Spins,
        energy: float,
        sync: float,
        by: Trial | None = None,
    ) -> None:
        best = self.best(found.instance)
        info = self.info.instances[found.instance]
        if best is None or info.improves(
            found.objective, best.objective, found.infeasibility, best.infeasibility
        ):
            self._best[found.instance] = Best(
                instance=found.instance,
                objective=found.objective,
                energy=float(energy),
                sync=float(sync),
                spins=np.array(spins, dtype=np.int8),
                stage=by.stage if by else "search",
                trial=by.number if by else None,
                confirms=by.confirms if by else None,
                infeasibility=found.infeasibility,
            )
