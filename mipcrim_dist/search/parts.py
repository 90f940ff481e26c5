"""Where a search's time went, and what each part gained."""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from mipcrim_dist.search.budget import Cost


@dataclass
class _Share:
    """What a part did on one device."""

    seconds: float = 0.0  # summed over the threads
    work: float = 0.0  # the same, counted in steps
    gain: float = 0.0  # by how much it moved the best answer
    calls: int = 0
    updates: int = 0  # of one spin in one replica, by its runs: a step does far more of them on a GPU


class Parts:
    """A part is a dynamics, an operator or a stage such as presolve, under the name that `found_by` has."""

    def __init__(self) -> None:
        self._parts: dict[str, dict[str, _Share]] = defaultdict(lambda: defaultdict(_Share))
        self._best = math.inf

    def spend(self, name: str, cost: Cost, device: str = "cpu", updates: int = 0) -> None:
        share = self._parts[name][device]
        share.seconds += cost.seconds
        share.work += cost.steps
        share.calls += 1
        share.updates += updates

    def reach(self, name: str, energy: float, device: str = "cpu") -> None:
        """Credit a part with what this energy gains on the best so far. The first answer gains nothing."""
        if energy < self._best < math.inf:
            self._parts[name][device].gain += self._best - energy
        self._best = min(self._best, energy)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Each part's totals. If a GPU took part, each also has them under `devices`, by device."""
        by_device = any(shares.keys() != {"cpu"} for shares in self._parts.values())
        parts: dict[str, dict[str, Any]] = {}
        for name, shares in self._parts.items():
            devices = {device: asdict(share) for device, share in shares.items()}
            totals = {key: sum(each[key] for each in devices.values()) for key in asdict(_Share())}
            parts[name] = totals | ({"devices": devices} if by_device else {})
        return parts
