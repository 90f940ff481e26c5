"""The record of what ran: each stage's strategy, and the time and the gains of its parts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.records import Trial


def search_stage(instance: int, instances: int) -> str:
    """The name of an instance's search stage."""
    return "search" if instances == 1 else f"search-{instance}"


@dataclass
class StageRecord:
    """A part's gain is by how much it moved the sweep's best objective. Its seconds are all actors'."""

    stage: str
    strategy: Any = None
    seconds: float = 0.0
    parts: dict[str, dict[str, float]] = field(default_factory=dict)
    found_by: str | None = None  # the part behind the stage's last improvement

    def spend(self, parts: Mapping[str, Mapping[str, Any]], times: int = 1) -> None:
        for name, spent in parts.items():
            for key in ("seconds", "calls"):
                self._part(name)[key] += times * spent[key]

    def add(self, trial: Trial, gains: Mapping[int, float]) -> None:
        """Count a trial's work, and its gain on the first instance. The first release recorded no parts."""
        for parts in trial.extra.get("parts", ()):
            self.spend(parts)
        if 0 in gains and "found_by" in trial.extra:
            self.credit(trial.extra["found_by"][0], gains[0])

    def credit(self, found_by: str, gain: float) -> None:
        self.found_by = found_by
        self._part(found_by)["gain"] += gain

    def _part(self, name: str) -> dict[str, float]:
        return self.parts.setdefault(name, {"seconds": 0.0, "gain": 0.0, "calls": 0})


def stages_of(sweep: SweepReader) -> list[StageRecord]:
    """The driver's note "stages", without the parts that did nothing. The first release kept none."""
    stages = [StageRecord(**note) for note in sweep.recall("stages", ())]
    # Earlier releases also counted a step from one infeasible solution to another as a gain.
    no_gain = {"gain": 0.0} if (best := sweep.best()) and best.infeasibility else {}
    for stage in stages:
        stage.parts = {name: part | no_gain for name, part in stage.parts.items() if any(part.values())}
    return stages
