"""The record of what ran: each stage's strategy, and the time and the gains of its parts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from mipcrim_dist.problems.arrays import Number
from mipcrim_dist.tracking.records import as_float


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

    def improve(self, found_by: str, objective: Number, before: Number | None) -> None:
        """`before` is the best feasible objective so far. Until there is one, an answer gains nothing."""
        self.found_by = found_by
        self._part(found_by)["gain"] += 0.0 if before is None else as_float(abs(objective - before))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def _part(self, name: str) -> dict[str, float]:
        return self.parts.setdefault(name, {"seconds": 0.0, "gain": 0.0, "calls": 0})
